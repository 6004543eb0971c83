//! The Newton system, solved by preconditioned conjugate gradients.
//!
//! The Hessian is the Laplacian of a graph: a unit edge for each cell with mass, and for each
//! finite penalty a hub, the multiplier of the total, tied to every node of its side. Vectors hold
//! the nodes and then the two hubs.

use std::ops::Range;

use super::cells::Cell;
use crate::dense::dot;

const NONE: usize = usize::MAX;
const MOST_ITERATIONS: usize = 300;
/// The fall in the residual's energy at which a direction is good enough.
const REDUCTION: f64 = 1e-4;

/// The graph of the cells with mass, and a spanning forest of it.
pub(super) struct Graph {
    starts: Vec<usize>,
    neighbours: Vec<u32>,
    /// The nodes by component, parents before children.
    order: Vec<usize>,
    parent: Vec<usize>,
    components: Vec<Range<usize>>,
}

impl Graph {
    pub fn new(nodes: usize, cells: &[Cell]) -> Self {
        let edges = || cells.iter().filter(|cell| cell.level > 0.0).map(Cell::ends);
        let mut starts = vec![0; nodes + 1];
        for (i, j) in edges() {
            starts[i + 1] += 1;
            starts[j + 1] += 1;
        }
        for node in 0..nodes {
            starts[node + 1] += starts[node];
        }
        let (mut next, mut neighbours) = (starts.clone(), vec![0; starts[nodes]]);
        for (i, j) in edges() {
            (neighbours[next[i]], neighbours[next[j]]) = (j as u32, i as u32);
            next[i] += 1;
            next[j] += 1;
        }
        let (mut order, mut components) = (Vec::with_capacity(nodes), Vec::new());
        let (mut parent, mut seen) = (vec![NONE; nodes], vec![false; nodes]);
        for root in 0..nodes {
            if std::mem::replace(&mut seen[root], true) {
                continue;
            }
            let (first, mut visited) = (order.len(), order.len());
            order.push(root);
            while let Some(&node) = order.get(visited) {
                for &other in &neighbours[starts[node]..starts[node + 1]] {
                    if !std::mem::replace(&mut seen[other as usize], true) {
                        parent[other as usize] = node;
                        order.push(other as usize);
                    }
                }
                visited += 1;
            }
            components.push(first..visited);
        }
        Self {
            starts,
            neighbours,
            order,
            parent,
            components,
        }
    }

    pub fn degree(&self, node: usize) -> usize {
        self.starts[node + 1] - self.starts[node]
    }

    pub fn components(&self) -> impl Iterator<Item = &[usize]> {
        self.components.iter().map(|span| &self.order[span.clone()])
    }
}

/// One side's hub, and the weight of its edges.
#[derive(Clone)]
pub(super) struct Hub {
    pub nodes: Range<usize>,
    pub weight: f64,
}

impl Hub {
    /// Whether the nodes' steps are measured from the hub's. Under a heavy weight they differ from
    /// it by less than its rounding.
    pub fn carries(&self) -> bool {
        self.weight > 1.0
    }

    /// How far the hub moves ahead of a node.
    pub fn lead(&self, hub: f64, node: f64) -> f64 {
        if self.carries() { -node } else { hub - node }
    }
}

pub(super) struct System<'a> {
    pub graph: &'a Graph,
    pub hubs: &'a [Hub; 2],
    /// A diagonal term that bounds the step of a component with too much or too little mass.
    pub damping: &'a [f64],
}

/// The forest with the full diagonal, factored, plus a shift of each component with cycles. It is
/// exact on a forest, and no worse than the diagonal on a dense graph.
struct Preconditioner {
    /// Inverse pivots of the nodes and hubs.
    pivots: Vec<f64>,
    /// The inverse stiffness of each component's shift, or 0.
    shifts: Vec<f64>,
}

impl System<'_> {
    /// The nodes' own steps, whether or not a hub carries them.
    pub fn moves(&self, x: &[f64], out: &mut Vec<f64>) {
        let (nodes, hubs) = x.split_at(self.damping.len());
        out.clear();
        for (hub, &step) in self.hubs.iter().zip(hubs) {
            let base = if hub.carries() { step } else { 0.0 };
            out.extend(nodes[hub.nodes.clone()].iter().map(|own| base + own));
        }
    }

    fn apply(&self, x: &[f64], moves: &mut Vec<f64>, out: &mut [f64]) {
        self.moves(x, moves);
        for (node, span) in self.graph.starts.windows(2).enumerate() {
            // Differences first, so that a large shift of a component cancels exactly.
            let (own, others) = (moves[node], &self.graph.neighbours[span[0]..span[1]]);
            let flow: f64 = others
                .iter()
                .map(|&other| own - moves[other as usize])
                .sum();
            out[node] = flow + self.damping[node] * own;
        }
        for (hub, index) in self.hubs.iter().zip(moves.len()..) {
            out[index] = 0.0;
            for node in hub.nodes.clone() {
                let flow = hub.weight * hub.lead(x[index], x[node]);
                out[index] += if hub.carries() { out[node] } else { flow };
                out[node] -= flow;
            }
        }
    }

    fn factor(&self) -> Preconditioner {
        let graph = self.graph;
        let invert = |value: f64| if value > 1e-200 { value.recip() } else { 0.0 };
        // Tracking each diagonal's excess over its forest edges avoids every subtraction.
        let mut excess = self.damping.to_vec();
        let mut pivots = vec![0.0; excess.len()];
        for hub in self.hubs {
            let nodes = hub.nodes.clone();
            pivots.push(invert(if hub.carries() {
                nodes
                    .clone()
                    .map(|node| graph.degree(node) as f64 + excess[node])
                    .sum()
            } else {
                hub.weight * nodes.len() as f64
            }));
            excess[nodes]
                .iter_mut()
                .for_each(|value| *value += hub.weight);
        }
        let shift = |nodes: &[usize]| {
            let ends: usize = nodes.iter().map(|&node| graph.degree(node)).sum();
            let stiffness = nodes.iter().map(|&node| excess[node]).sum();
            if ends / 2 < nodes.len() {
                0.0
            } else {
                invert(stiffness)
            }
        };
        let shifts = graph.components().map(shift).collect();
        let mut spare: Vec<usize> = (0..excess.len()).map(|node| graph.degree(node)).collect();
        for &node in graph.order.iter().rev() {
            let parent = graph.parent[node];
            let up = usize::from(parent != NONE);
            let own = excess[node] + (spare[node] - up) as f64;
            pivots[node] = invert(own + up as f64);
            if parent != NONE {
                excess[parent] += own * pivots[node];
                spare[parent] -= 1;
            }
        }
        Preconditioner { pivots, shifts }
    }

    fn precondition(&self, factors: &Preconditioner, residual: &[f64], out: &mut [f64]) {
        let (graph, pivots) = (self.graph, &factors.pivots);
        out.copy_from_slice(residual);
        for (nodes, &shift) in graph.components().zip(&factors.shifts) {
            for &node in nodes[1..].iter().rev() {
                out[graph.parent[node]] += out[node] * pivots[node];
            }
            out[nodes[0]] *= pivots[nodes[0]];
            for &node in &nodes[1..] {
                out[node] = (out[node] + out[graph.parent[node]]) * pivots[node];
            }
            if shift > 0.0 {
                let step = shift * nodes.iter().map(|&node| residual[node]).sum::<f64>();
                nodes.iter().for_each(|&node| out[node] += step);
            }
        }
        for hub in graph.order.len()..out.len() {
            out[hub] *= pivots[hub];
        }
    }

    /// An approximate solution, which is always a direction of ascent.
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let factors = self.factor();
        let [mut x, mut search, mut image] = [(); 3].map(|()| vec![0.0; right.len()]);
        let (mut residual, mut moves) = (right.to_vec(), Vec::new());
        self.precondition(&factors, &residual, &mut search);
        let mut energy = dot(&residual, &search);
        let goal = REDUCTION * energy;
        for _ in 0..MOST_ITERATIONS {
            self.apply(&search, &mut moves, &mut image);
            let length = energy / dot(&search, &image);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            x.iter_mut()
                .zip(&search)
                .for_each(|(x, p)| *x += length * p);
            residual
                .iter_mut()
                .zip(&image)
                .for_each(|(r, q)| *r -= length * q);
            self.precondition(&factors, &residual, &mut image);
            let next = dot(&residual, &image);
            if next <= goal {
                break;
            }
            let keep = next / energy;
            search
                .iter_mut()
                .zip(&image)
                .for_each(|(p, z)| *p = z + keep * *p);
            energy = next;
        }
        // Under a heavy hub a large residual has next to no energy, so it is cleared directly.
        for hub in self.hubs.iter().filter(|hub| hub.carries()) {
            for node in hub.nodes.clone() {
                let diagonal = hub.weight + self.damping[node] + self.graph.degree(node) as f64;
                x[node] += residual[node] / diagonal;
            }
        }
        x
    }
}
