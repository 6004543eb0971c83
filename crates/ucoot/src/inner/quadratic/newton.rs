//! Damped semi-smooth Newton steps on the dual of one stage, measured in units of mass.

use super::cells::{Cell, Stage};
use super::laplacian::{Graph, Hub, System};
use super::problem::SIGN;
use super::start::Point;
use crate::dense::dot;
use crate::inner::wide::total;

/// The relative error of a sum of masses.
const NOISE: f64 = 4.0 * f64::EPSILON;
/// The damping per unit of gradient norm with which a stage begins.
const CAUTION: f64 = 0.1;

/// The dual's gradient: the marginals that the duals ask for, less those of the plan.
pub(super) struct Gradient {
    /// By node, then hub.
    values: Vec<f64>,
    masses: Vec<f64>,
    /// The L1 norm.
    pub norm: f64,
}

pub(super) struct Newton<'a> {
    stage: Stage<'a>,
    hubs: [Hub; 2],
    /// The damping per unit of gradient norm.
    caution: f64,
    spare: Vec<Cell>,
}

impl<'a> Newton<'a> {
    /// Starts a stage centred on the plan of `point`.
    pub fn new(stage: Stage<'a>, point: &mut Point) -> Self {
        point.cells.retain_mut(|cell| {
            cell.centre = cell.mass();
            cell.centre > 0.0
        });
        let mut spare = Vec::new();
        stage.refresh(&point.potentials, &mut point.cells);
        stage.gather(
            &point.cells,
            &point.potentials,
            &point.potentials,
            &mut spare,
        );
        std::mem::swap(&mut point.cells, &mut spare);
        let hubs = [0, 1].map(|side| Hub {
            nodes: stage.problem.side(side),
            weight: (stage.stiffness() / stage.problem.rho[side]).min(1e100),
        });
        Self {
            stage,
            hubs,
            caution: CAUTION,
            spare,
        }
    }

    pub fn gradient(&self, point: &Point) -> Gradient {
        let masses = point.masses();
        let mut values = vec![0.0; masses.len()];
        for (hub, sign) in self.hubs.iter().zip(SIGN) {
            for node in hub.nodes.clone() {
                values[node] = sign * (point.wanted[node] - masses[node]);
            }
            let held = if hub.carries() {
                &masses
            } else {
                &point.wanted
            };
            let missing = 1.0 - total(held[hub.nodes.clone()].iter().copied());
            values.push(if missing.abs() > NOISE {
                sign * missing
            } else {
                0.0
            });
        }
        let norm = values.iter().map(|value| value.abs()).sum();
        Gradient {
            values,
            masses,
            norm,
        }
    }

    /// Moves `point` uphill, unless rounding has left no way up.
    pub fn step(&mut self, point: &mut Point, mut gradient: Gradient) -> bool {
        let graph = Graph::new(point.wanted.len(), &point.cells);
        self.balance(&graph, &mut gradient);
        let damping = self.damping(point, &graph, &gradient);
        let system = System {
            graph: &graph,
            hubs: &self.hubs,
            damping: &damping,
        };
        let direction = system.solve(&gradient.values);
        let slope = dot(&direction, &gradient.values);
        if !(slope > 0.0 && slope.is_finite()) {
            return false;
        }
        let mut moves = Vec::new();
        system.moves(&direction, &mut moves);
        let stiffness = self.stage.stiffness();
        let moved = |length: f64| -> Vec<_> {
            let pairs = point.potentials.iter().zip(&moves);
            pairs
                .map(|(potential, step)| potential.plus(length * step * stiffness))
                .collect()
        };
        self.stage.gather(
            &point.cells,
            &point.potentials,
            &moved(1.0),
            &mut self.spare,
        );
        std::mem::swap(&mut point.cells, &mut self.spare);

        let (mut curvature, mut gains) = (0.0, Vec::with_capacity(moves.len()));
        for ((hub, sign), &own) in self.hubs.iter().zip(SIGN).zip(&direction[moves.len()..]) {
            for node in hub.nodes.clone() {
                let lead = hub.lead(own, direction[node]);
                curvature += hub.weight * lead * lead;
                gains.push(sign * hub.weight * lead);
            }
        }
        let length = search(&point.cells, &moves, slope, curvature);
        point.potentials = moved(length);
        for (wanted, gain) in point.wanted.iter_mut().zip(gains) {
            *wanted += length * gain;
        }
        self.stage.refresh(&point.potentials, &mut point.cells);
        let factor = if length > 0.9 {
            0.25
        } else {
            (0.5 / length).clamp(1.0, 16.0)
        };
        self.caution = (self.caution * factor).clamp(1e-60, 1e6);
        true
    }

    /// Clears imbalances of mere rounding, which would send a lightly damped component far away.
    fn balance(&self, graph: &Graph, gradient: &mut Gradient) {
        let problem = self.stage.problem;
        for nodes in graph.components().filter(|nodes| nodes.len() > 1) {
            let excess: f64 = nodes.iter().map(|&node| gradient.values[node]).sum();
            let mass: f64 = nodes.iter().map(|&node| gradient.masses[node]).sum();
            if excess.abs() <= NOISE * (1.0 + problem.anchors[2]) * mass {
                for &node in nodes {
                    gradient.values[node] -= excess * (gradient.masses[node] / mass);
                }
            }
        }
    }

    fn damping(&self, point: &Point, graph: &Graph, gradient: &Gradient) -> Vec<f64> {
        let problem = self.stage.problem;
        // Nothing else holds the common shift of all the potentials.
        let least = 1e-10 * self.hubs[0].weight.max(self.hubs[1].weight).min(1.0);
        let common = (self.caution * gradient.norm).max(least);
        let mut nearest = vec![f64::NEG_INFINITY; problem.nodes()];
        for cell in point.cells.iter().filter(|cell| cell.level <= 0.0) {
            let (i, j) = cell.ends();
            nearest[i] = nearest[i].max(cell.level);
            nearest[j] = nearest[j].max(cell.level);
        }
        let damp = |node: usize| {
            let (side, wanted) = (usize::from(node >= problem.rows), point.wanted[node]);
            if graph.degree(node) > 0 {
                return common;
            }
            if wanted <= NOISE * problem.weights[node] {
                return 0.0;
            }
            // The secant to where the nearest cell would hold the mass, however far that is.
            let cells = problem
                .side(1 - side)
                .map(|other| Cell::empty(node.min(other), node.max(other)));
            let levels = cells.map(|cell| self.stage.level(&point.potentials, &cell));
            wanted / (wanted - levels.fold(nearest[node], f64::max).min(0.0))
        };
        (0..problem.nodes()).map(damp).collect()
    }
}

/// A length up to 1 near the dual's maximum along `moves`. It works on the derivative, which keeps
/// its digits long after the value has stopped changing.
fn search(cells: &[Cell], moves: &[f64], slope: f64, curvature: f64) -> f64 {
    let (mut low, mut high, mut length) = (0.0, 1.0, 1.0);
    for _ in 0..100 {
        let (mut derivative, mut bend) = (slope - length * curvature, curvature);
        for cell in cells {
            let (i, j) = cell.ends();
            let rate = moves[i] - moves[j];
            if cell.level + length * rate > 0.0 {
                derivative -= rate * (length * rate + cell.level.min(0.0));
                bend += rate * rate;
            } else {
                derivative += rate * cell.mass();
            }
        }
        if derivative >= -1e-6 * slope && (length == 1.0 || derivative <= 0.01 * slope) {
            return length;
        }
        if derivative > 0.0 {
            low = length;
        } else {
            high = length;
        }
        length += derivative / bend;
        if !(low < length && length < high) {
            length = 0.5 * (low + high);
        }
    }
    low
}
