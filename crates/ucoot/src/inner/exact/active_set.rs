//! Transport with KL penalties on the marginals, by an active-set method on a forest.
//!
//! The total mass is left free, which only rescales the optimum. On one tree, `f + g = C` fixes the
//! duals up to a shift, the duals fix the marginals `a exp(-f / l1)` and `b exp(-g / l2)`, and one
//! shift makes their totals agree. The plan moves toward those marginals, and an edge that empties
//! on the way is dropped. A cell with `f + g > C` then joins two trees or replaces an edge of one.
//! Every step lowers the objective, as in Lawson and Hanson's non-negative least squares.

use super::costs::{Costs, lesser};
use super::forest::{Edge, Forest, NONE};
use super::shortlist::Shortlist;
use super::simplex::Simplex;
use super::start::mass;
use super::{ExactError, ExactPlan};
use crate::forbidden::FORBIDDEN;
use crate::inner::wide::total;

/// A node with no edge takes the dual at which its mass is `exp(-ABSENT)` of its weight.
const ABSENT: f64 = 400.0;
/// Flows up to this are dropped. It is under the mass of any absent node, so none comes and goes.
const FAINT: f64 = 1e-290;
/// The violation that counts as zero, relative to the penalty and the duals.
const TOLERANCE: f64 = 2e-14;
/// Finite penalties are clamped to this range, which keeps the duals and their rates finite.
const PENALTIES: [f64; 2] = [1e-200, 1e60];

/// The most sweeps over the shortlists between two over the whole matrix.
const LISTED_SWEEPS: usize = 50;

/// A plan supported on a forest, kept between solves.
#[derive(Clone, Debug, Default)]
pub(super) struct ActiveSet {
    forest: Forest<f64>,
    /// Which marginals the kept plan holds fixed.
    fixed: [bool; 2],
}

/// One solve. Per-node arrays list the rows and then the columns.
struct Descent<'a, T> {
    costs: Costs<'a, T>,
    forest: &'a mut Forest<f64>,
    weight: Vec<f64>,
    /// The inverse penalties: zero for a fixed marginal.
    rate: [f64; 2],
    /// Taken off the costs, so that the total mass is near 1 and the duals are small.
    offset: Vec<f64>,
    dual: Vec<f64>,
    /// The size of the numbers that each dual was computed from.
    reach: Vec<f64>,
    /// The flow above each node at its tree's own optimum, scaled to a total of 1.
    target: Vec<f64>,
    /// At a root: pivots have moved this tree's duals away from its marginals.
    stale: Vec<bool>,
    pending: Vec<usize>,
}

impl ActiveSet {
    /// Starts from the support of a balanced plan, which is near the optimum at large penalties.
    pub fn from_balanced(simplex: &Simplex, penalties: [f64; 2]) -> Self {
        let tree = &simplex.tree;
        let upward: Vec<usize> = tree.order.iter().rev().map(|&node| node as usize).collect();
        let edge: Vec<_> = tree
            .edge
            .iter()
            .map(|edge| Edge {
                cost: 0.0,
                flow: mass(edge.flow),
            })
            .collect();
        let parent = (0..tree.len()).map(|node| {
            if edge[node].flow > 0.0 {
                tree.parent[node]
            } else {
                NONE
            }
        });
        Self {
            forest: Forest::new(tree.rows, parent.collect(), edge, &upward),
            fixed: penalties.map(f64::is_infinite),
        }
    }

    /// Descends from the kept plan to the optimum. The weights are positive and sum to 1, and at
    /// least one penalty is finite.
    pub fn solve<T: Copy + Into<f64>>(
        &mut self,
        costs: Costs<T>,
        a: &[f64],
        b: &[f64],
        penalties: [f64; 2],
    ) -> Result<ExactPlan, ExactError> {
        let nodes = a.len() + b.len();
        let fixed = penalties.map(f64::is_infinite);
        let offset = offsets(costs, fixed)?;
        let forbidden = |node| {
            self.forest
                .cell(node)
                .is_some_and(|cell| costs.at(cell) >= FORBIDDEN)
        };
        if self.forest.len() != nodes || self.fixed != fixed || (0..nodes).any(forbidden) {
            *self = Self {
                forest: nearest_partners(costs, a, b, fixed, &offset),
                fixed,
            };
        }
        let rate = |penalty: f64| {
            if penalty.is_finite() {
                1.0 / penalty.clamp(PENALTIES[0], PENALTIES[1])
            } else {
                0.0
            }
        };
        let mut descent = Descent {
            costs,
            forest: &mut self.forest,
            weight: [a, b].concat(),
            rate: penalties.map(rate),
            offset,
            dual: vec![0.0; nodes],
            reach: vec![0.0; nodes],
            target: vec![0.0; nodes],
            stale: vec![true; nodes],
            pending: Vec::new(),
        };
        descent.run()?;
        descent.plan()
    }
}

/// The least cost of each node of a fixed side, or else the least of all, given to the rows.
fn offsets<T: Copy + Into<f64>>(costs: Costs<T>, fixed: [bool; 2]) -> Result<Vec<f64>, ExactError> {
    let mut offset = vec![0.0; costs.rows + costs.columns];
    let (rows, columns) = offset.split_at_mut(costs.rows);
    if fixed[0] {
        for (row, least) in rows.iter_mut().enumerate() {
            let best = costs.cheapest(row, [columns, columns], FORBIDDEN, |cost, _, _| cost);
            *least = best.map_or(FORBIDDEN, |(_, cost)| cost);
        }
    } else if fixed[1] {
        columns.copy_from_slice(&costs.column_minima());
    } else {
        rows.fill(costs.column_minima().into_iter().fold(FORBIDDEN, lesser));
    }
    if offset.iter().any(|&least| least >= FORBIDDEN) {
        return Err(ExactError::Infeasible);
    }
    Ok(offset)
}

/// A feasible start: each node of a fixed side sends its weight to its cheapest partner.
fn nearest_partners<T: Copy + Into<f64>>(
    costs: Costs<T>,
    a: &[f64],
    b: &[f64],
    fixed: [bool; 2],
    offset: &[f64],
) -> Forest<f64> {
    let (rows, nodes) = (a.len(), a.len() + b.len());
    let mut parent = vec![NONE; nodes];
    if fixed != [false; 2] {
        for row in 0..rows {
            for (&cost, column) in costs.row(row).iter().zip(rows..) {
                let (node, partner) = if fixed[0] {
                    (row, column)
                } else {
                    (column, row)
                };
                if cost.into() == offset[node] {
                    parent[node] = partner;
                }
            }
        }
    }
    let edge = a
        .iter()
        .chain(b)
        .map(|&flow| Edge { cost: 0.0, flow })
        .collect();
    let mut upward: Vec<usize> = (0..nodes).collect();
    if fixed[1] {
        upward.reverse();
    }
    Forest::new(rows, parent, edge, &upward)
}

impl<T: Copy + Into<f64>> Descent<'_, T> {
    fn run(&mut self) -> Result<(), ExactError> {
        for node in 0..self.forest.len() {
            if let Some(cell) = self.forest.cell(node) {
                self.forest.edge[node].cost = self.cost(cell);
            }
        }
        let rows = self.costs.scattered_rows();
        // Far more sweeps than any run needs; the limit only turns a fault into an error.
        for _ in 0..1000 + 20 * self.forest.len() {
            if !self.sweep(&rows, None) {
                return Ok(());
            }
            self.settle_stale();
            let tolls = (self.costs.rows..self.forest.len())
                .map(|column| -self.offset[column] - self.dual[column]);
            if let Some(list) = Shortlist::new(self.costs, &tolls.collect::<Vec<_>>()) {
                for _ in 0..LISTED_SWEEPS {
                    if !self.sweep(&rows, Some(&list)) {
                        break;
                    }
                }
            }
        }
        Err(ExactError::Unfinished)
    }

    fn settle_stale(&mut self) {
        for node in 0..self.forest.len() {
            if self.stale[node] && self.forest.parent[node] == NONE {
                self.settle(node);
            }
        }
    }

    /// Enters each row's most violated cell, of those in `list` if there is one. Returns whether any
    /// row had one.
    fn sweep(&mut self, rows: &[usize], list: Option<&Shortlist>) -> bool {
        self.settle_stale();
        let mut changed = false;
        for &row in rows {
            if let Some(column) = self.violated(row, list) {
                self.enter(row, column);
                changed = true;
            }
        }
        changed
    }

    fn side(&self, node: usize) -> usize {
        usize::from(node >= self.costs.rows)
    }

    fn cost(&self, (row, column): (usize, usize)) -> f64 {
        self.costs.at((row, column)) - self.offset[row] - self.offset[self.costs.rows + column]
    }

    /// The column node of the most violated cell of `row`, beyond what rounding explains.
    fn violated(&self, row: usize, list: Option<&Shortlist>) -> Option<usize> {
        let rows = self.costs.rows;
        let own = self.offset[row];
        let bound = self.dual[row] - TOLERANCE * self.reach[row];
        let columns = [&self.offset[rows..], &self.dual[rows..]];
        let fixed = |cost, offset, dual| (cost - offset) - dual;
        let free = |cost, _, dual| (cost - own) - dual;
        let (column, price) = match (list, self.rate[1] == 0.0) {
            (Some(list), true) => list.cheapest(row, columns, bound, fixed),
            (Some(list), false) => list.cheapest(row, columns, bound, free),
            (None, true) => self.costs.cheapest(row, columns, bound, fixed),
            (None, false) => self.costs.cheapest(row, columns, bound, free),
        }?;
        (price < bound - TOLERANCE * self.reach[rows + column]).then_some(rows + column)
    }

    fn enter(&mut self, row: usize, column: usize) {
        let cost = self.cost((row, column - self.costs.rows));
        let roots = [row, column].map(|node| self.forest.root(node));
        if roots[0] == roots[1] {
            // A pivot keeps the marginals and lowers the cost whatever the shift, so the far
            // dearer settling can wait for the end of the sweep.
            let reduced = cost - self.dual[row] - self.dual[column];
            let lower = self.forest.pivot(row, column, cost);
            let shift = if lower == row {
                [reduced, -reduced]
            } else {
                [-reduced, reduced]
            };
            for &node in &self.forest.order[self.forest.span(lower)] {
                let side = self.side(node as usize);
                self.dual[node as usize] += shift[side];
            }
            self.stale[roots[0]] = true;
            return;
        }
        let smaller =
            usize::from(self.forest.span(roots[1]).len() < self.forest.span(roots[0]).len());
        let ends = [row, column];
        self.forest
            .link(ends[smaller], ends[1 - smaller], Edge { cost, flow: 0.0 });
        self.settle(roots[1 - smaller]);
    }

    /// Moves one tree to the optimum on its own edges, splitting it wherever an edge empties.
    fn settle(&mut self, root: usize) {
        self.pending.push(root);
        while let Some(root) = self.pending.pop() {
            if self.forest.span(root).len() == 1 {
                self.isolate(root);
                continue;
            }
            let (root, log_mass) = self.aim(root);
            if let Some(emptied) = self.advance(root, log_mass) {
                self.forest.cut(emptied);
                self.pending.extend([root, emptied]);
            } else {
                self.stale[root] = false;
            }
        }
    }

    fn isolate(&mut self, node: usize) {
        // A fixed node is never left alone, for a leaf's edge carries its whole weight.
        let dual = ABSENT / self.rate[self.side(node)].max(1.0 / PENALTIES[1]);
        (self.dual[node], self.reach[node], self.stale[node]) = (dual, dual, false);
    }

    /// Sets a tree's duals and target flows. Returns its root and the log of its target mass,
    /// which can be far outside the range of a float.
    fn aim(&mut self, root: usize) -> (usize, f64) {
        let (rows, rate) = (self.costs.rows, self.rate);
        let span = self.forest.span(root);
        let nodes = || {
            self.forest.order[span.clone()]
                .iter()
                .map(|&node| (node as usize, usize::from(node as usize >= rows)))
        };

        let (mut least, mut reach) = ([f64::INFINITY; 2], 0.0_f64);
        self.dual[root] = 0.0;
        least[usize::from(root >= rows)] = 0.0;
        for (node, side) in nodes().skip(1) {
            let dual = self.forest.edge[node].cost - self.dual[self.forest.parent[node]];
            self.dual[node] = dual;
            least[side] = lesser(dual, least[side]);
            reach = -lesser(-dual.abs(), -reach);
        }
        let mut sum = [0.0; 2];
        for (node, side) in nodes() {
            let mass = self.weight[node] * ((least[side] - self.dual[node]) * rate[side]).exp();
            self.target[node] = mass;
            sum[side] += mass;
        }

        let penalty = 1.0 / (rate[0] + rate[1]);
        let share = rate.map(|rate| rate * penalty);
        let shift = penalty * (sum[0] / sum[1]).ln() - share[0] * least[0] + share[1] * least[1];
        let log_mass = share[1] * sum[0].ln() + share[0] * sum[1].ln()
            - share[0] * rate[1] * (least[0] + least[1]);
        let (shifts, scale) = ([shift, -shift], sum.map(f64::recip));
        let (mut heaviest, mut most) = (
            root,
            1e3 * self.target[root] * scale[usize::from(root >= rows)],
        );
        for (node, side) in nodes() {
            self.dual[node] += shifts[side];
            self.reach[node] = penalty + reach + shift.abs();
            self.target[node] *= scale[side];
            if self.target[node] > most {
                (heaviest, most) = (node, self.target[node]);
            }
        }
        // Rounding errors gather at the root, where they would swamp a light node.
        if heaviest != root {
            self.forest.reroot(heaviest);
        }
        for &node in self.forest.order[span.start + 1..span.end].iter().rev() {
            self.target[self.forest.parent[node as usize]] -= self.target[node as usize];
        }
        (heaviest, log_mass)
    }

    /// Moves a tree's flows toward their targets. Returns the node under an edge that emptied.
    fn advance(&mut self, root: usize, log_mass: f64) -> Option<usize> {
        let span = self.forest.span(root);
        let nodes = self.forest.order[span.start + 1..span.end]
            .iter()
            .map(|&node| node as usize);
        let edge = &mut self.forest.edge;
        let (mut ratio, mut emptied) = (f64::MAX, None);
        for node in nodes.clone() {
            if edge[node].flow + ratio * self.target[node] < 0.0 {
                (ratio, emptied) = (edge[node].flow / -self.target[node], Some(node));
            }
        }
        // The step is written with the ratio, as the target's mass may overflow when it is blocked.
        let [kept, added] = match emptied {
            Some(_) if ratio == 0.0 => return emptied,
            Some(_) => {
                let odds = ratio.ln() - log_mass;
                [
                    1.0 / (1.0 + odds.exp()),
                    1.0 / (ratio.recip() + (-log_mass).exp()),
                ]
            }
            None => [0.0, log_mass.min(ABSENT).exp()],
        };
        let mut faint = None;
        for node in nodes {
            edge[node].flow = (kept * edge[node].flow + added * self.target[node]).max(0.0);
            if edge[node].flow <= FAINT {
                faint = Some(node);
            }
        }
        emptied.or(faint)
    }

    fn plan(&self) -> Result<ExactPlan, ExactError> {
        let mut entries: Vec<_> = (0..self.forest.len())
            .filter_map(|node| {
                let (row, column) = self.forest.cell(node)?;
                Some((row as u32, column as u32, self.forest.edge[node].flow))
            })
            .collect();
        let mass = total(entries.iter().map(|entry| entry.2));
        if !mass.is_normal() || !self.dual.iter().all(|dual| dual.is_finite()) {
            return Err(ExactError::Unfinished);
        }
        entries.iter_mut().for_each(|entry| entry.2 /= mass);
        let mut f: Vec<f64> = self
            .dual
            .iter()
            .zip(&self.offset)
            .map(|(dual, offset)| dual + offset)
            .collect();
        let g = f.split_off(self.costs.rows);
        Ok(ExactPlan { entries, f, g })
    }
}
