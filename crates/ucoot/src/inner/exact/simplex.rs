//! Balanced transport by the primal network simplex.
//!
//! Two things keep small costs exact beside huge ones. A huge cost on a tree edge is lowered to a
//! cap: the optimum of that easier problem is the true one if those edges end up empty, and the cap
//! rises if they do not. And the last pivots are chosen with double-double potentials.

use super::costs::{Costs, small_scale};
use super::forest::{Forest, NONE};
use super::shortlist::Shortlist;
use super::start::{greedy_tree, mass};
use super::{ExactError, ExactPlan};
use crate::forbidden::FORBIDDEN;
use crate::inner::wide::Wide;

/// Mass that the rounding of the weights alone can force across an edge.
const DUST: f64 = 1e-14;
/// The ratio of the cap to the costs in use, and of one cap to the next.
const HEADROOM: f64 = 1024.0;
/// The reduced cost that counts as zero, relative to the costs involved.
const TOLERANCE: f64 = 2e-15;
/// Potentials this many times the small costs call for pricing with no rounding at all.
const STEEP: f64 = 1e6;
/// The same, relative to the largest potential, for plain and for double-double ones.
const DRIFT: [f64; 2] = [1e-12, 1e-27];

/// Rows priced per pivot, whole and by their shortlists. More rows save pivots, but measured no faster.
const BLOCK: usize = 2;
const LISTED_BLOCK: usize = 16;

/// A feasible spanning tree for fixed weights, and its potentials.
#[derive(Clone, Debug)]
pub(super) struct Simplex {
    pub tree: Forest<i128>,
    /// `f` for a row and `-g` for a column, so that a subtree shifts by one number.
    high: Vec<f64>,
    /// The rounding errors of `high`.
    low: Vec<f64>,
    /// The largest magnitude a potential has had since they were last computed from the tree.
    reach: f64,
    /// The order in which rows are priced, and the place reached in it.
    sweep: Vec<usize>,
    next: usize,
    pivots_left: usize,
}

impl Simplex {
    /// Starts from a greedy plan. The weights are positive and sum to 1.
    pub fn new<T: Copy + Into<f64>>(costs: Costs<T>, a: &[f64], b: &[f64]) -> Self {
        let tree = greedy_tree(costs, a, b);
        let (high, low) = (vec![0.0; tree.len()], vec![0.0; tree.len()]);
        Self {
            tree,
            high,
            low,
            reach: 0.0,
            sweep: costs.scattered_rows(),
            next: 0,
            pivots_left: 0,
        }
    }

    /// Pivots from the current tree to the optimum for `costs`.
    pub fn solve<T: Copy + Into<f64>>(&mut self, costs: Costs<T>) -> Result<ExactPlan, ExactError> {
        // Far more than any run needs; it only turns a fault into an error.
        self.pivots_left = (costs.values.len() + self.tree.len()).saturating_mul(1000);
        let mut cap = self.fitting_cap(costs);
        let mut raised = false;
        loop {
            self.load(costs, cap);
            self.optimise(costs)?;
            let loaded = (0..self.tree.len())
                .any(|node| self.is_capped(costs, node) && self.is_loaded(node));
            if loaded {
                // No path of allowed cells costs this much, so there is no way round.
                if cap > 2.0 * self.tree.len() as f64 * costs.magnitudes().fold(0.0, f64::max) {
                    return Err(ExactError::Infeasible);
                }
                (cap, raised) = (cap * HEADROOM, true);
                continue;
            }
            // The start may have used huge costs that the optimum does not.
            let fitting = self.fitting_cap(costs);
            if raised || self.tree.edge.iter().all(|edge| edge.cost <= fitting) || fitting >= cap {
                return Ok(self.plan(costs));
            }
            cap = fitting;
        }
    }

    fn is_loaded(&self, node: usize) -> bool {
        mass(self.tree.edge[node].flow) > DUST
    }

    fn is_capped<T: Copy + Into<f64>>(&self, costs: Costs<T>, node: usize) -> bool {
        let cost = self.tree.cell(node).map(|cell| costs.at(cell));
        cost.is_some_and(|cost| cost >= FORBIDDEN || cost > self.tree.edge[node].cost)
    }

    /// A cap well above every allowed cost that carries mass.
    fn fitting_cap<T: Copy + Into<f64>>(&self, costs: Costs<T>) -> f64 {
        let used = (0..self.tree.len())
            .filter(|&node| self.is_loaded(node))
            .filter_map(|node| self.tree.cell(node).map(|cell| costs.at(cell)))
            .filter(|&cost| cost < FORBIDDEN)
            .fold(0.0, |largest, cost| cost.abs().max(largest));
        let least = || costs.magnitudes().reduce(f64::min).unwrap_or(1.0);
        HEADROOM * if used > 0.0 { used } else { least() }
    }

    /// Copies the costs onto the tree's edges, none above `cap`.
    fn load<T: Copy + Into<f64>>(&mut self, costs: Costs<T>, cap: f64) {
        for node in 0..self.tree.len() {
            if let Some(cell) = self.tree.cell(node) {
                let cost = costs.at(cell);
                self.tree.edge[node].cost = if cost < FORBIDDEN { cost.min(cap) } else { cap };
            }
        }
    }

    /// Pivots until potentials fresh from the tree price every cell as not worth entering.
    fn optimise<T: Copy + Into<f64>>(&mut self, costs: Costs<T>) -> Result<(), ExactError> {
        self.refresh();
        while let Some(list) = Shortlist::new(costs, &self.high[costs.rows..]) {
            if self.round::<T, false>(costs, Some(&list))? == 0 {
                break;
            }
        }
        while self.round::<T, false>(costs, None)? >= self.tree.len() {}
        while self.round::<T, true>(costs, None)? > 0 {}
        Ok(())
    }

    /// Recomputes the potentials, then pivots until no cell is worth entering, or until one pivot
    /// per node has let them drift. Returns the number of pivots.
    fn round<T: Copy + Into<f64>, const WIDE: bool>(
        &mut self,
        costs: Costs<T>,
        list: Option<&Shortlist>,
    ) -> Result<usize, ExactError> {
        self.refresh();
        let scale = small_scale(self.tree.edge.iter().map(|edge| edge.cost.abs()));
        let scale = scale.unwrap_or(0.0);
        let steep = self.reach > STEEP * scale;
        for pivots in 0..self.tree.len() {
            let tolerance = TOLERANCE * scale + DRIFT[usize::from(WIDE)] * self.reach;
            let Some(cell) = self.entering::<T, WIDE>(costs, list, tolerance, steep) else {
                return Ok(pivots);
            };
            self.pivots_left = self
                .pivots_left
                .checked_sub(1)
                .ok_or(ExactError::Unfinished)?;
            self.pivot::<WIDE>(cell, costs.at(cell));
        }
        Ok(self.tree.len())
    }

    fn potential(&self, node: usize) -> Wide {
        Wide {
            high: self.high[node],
            low: self.low[node],
        }
    }

    fn refresh(&mut self) {
        self.reach = 0.0;
        for &node in &self.tree.order {
            let node = node as usize;
            let cost = self.tree.edge[node].cost;
            let value = match self.tree.parent[node] {
                NONE => Wide::default(),
                parent => self
                    .potential(parent)
                    .plus(if node < parent { cost } else { -cost }),
            };
            (self.high[node], self.low[node]) = (value.high, value.low);
            self.reach = self.reach.max(value.high.abs());
        }
    }

    /// The most violated cell in the next block of rows that has one.
    fn entering<T: Copy + Into<f64>, const WIDE: bool>(
        &mut self,
        costs: Costs<T>,
        list: Option<&Shortlist>,
        tolerance: f64,
        steep: bool,
    ) -> Option<(usize, usize)> {
        let columns = [&self.high[costs.rows..], &self.low[costs.rows..]];
        let (mut best, mut least) = (None, -tolerance);
        let block = list.map_or(BLOCK, |_| LISTED_BLOCK);
        for scanned in 1..=costs.rows {
            let row = self.sweep[self.next];
            self.next = if self.next + 1 == costs.rows {
                0
            } else {
                self.next + 1
            };
            let own = self.potential(row);
            let found = if WIDE && steep {
                costs.cheapest(row, columns, least, |cost, high, low| {
                    let gap = Wide::sum(high, -own.high);
                    (cost + gap.high) + (gap.low + (low - own.low))
                })
            } else if WIDE {
                costs.cheapest(row, columns, least, |cost, high, low| {
                    (cost + (high - own.high)) + (low - own.low) + TOLERANCE * cost.abs()
                })
            } else {
                let (bound, price) = (least + own.high, |cost, high, _| cost + high);
                let found = match list {
                    Some(list) => list.cheapest(row, columns, bound, price),
                    None => costs.cheapest(row, columns, bound, price),
                };
                found.map(|(column, price)| (column, price - own.high))
            };
            if let Some((column, price)) = found {
                (best, least) = (Some((row, column)), price);
            }
            if scanned >= block && best.is_some() {
                break;
            }
        }
        best
    }

    fn pivot<const WIDE: bool>(&mut self, (row, column): (usize, usize), cost: f64) {
        let column = self.tree.rows + column;
        let reduced = self
            .potential(column)
            .plus(self.potential(row).negated())
            .plus(cost);
        let lower = self.tree.pivot(row, column, cost);
        let shift = if lower == row {
            reduced
        } else {
            reduced.negated()
        };
        self.reach = self.reach.max(shift.high.abs());
        let (span, order) = (self.tree.span(lower), &self.tree.order);
        if WIDE {
            for &node in &order[span] {
                let value = self.potential(node as usize).plus(shift);
                (self.high[node as usize], self.low[node as usize]) = (value.high, value.low);
            }
            return;
        }
        // Only differences matter, so move whichever side of the new edge is smaller.
        let high = &mut self.high[..];
        let mut add =
            |nodes: &[u32], shift: f64| nodes.iter().for_each(|&node| high[node as usize] += shift);
        if 2 * span.len() <= order.len() {
            add(&order[span], shift.high);
        } else {
            add(&order[..span.start], -shift.high);
            add(&order[span.end..], -shift.high);
        }
    }

    fn plan<T: Copy + Into<f64>>(&self, costs: Costs<T>) -> ExactPlan {
        let entries = (0..self.tree.len())
            .filter(|&node| !self.is_capped(costs, node))
            .filter_map(|node| {
                let ((row, column), mass) =
                    (self.tree.cell(node)?, mass(self.tree.edge[node].flow));
                (mass > 0.0).then_some((row as u32, column as u32, mass))
            })
            .collect();
        // Centre on the median node, lest an outlier at the root round everyone's dual.
        let mut nodes: Vec<usize> = (0..self.tree.len()).collect();
        let by_potential = |&p: &usize, &q: &usize| self.high[p].total_cmp(&self.high[q]);
        let median = *nodes
            .select_nth_unstable_by(self.tree.len() / 2, by_potential)
            .1;
        let dual = |node: usize| {
            self.potential(node)
                .plus(self.potential(median).negated())
                .high
        };
        ExactPlan {
            entries,
            f: (0..costs.rows).map(dual).collect(),
            g: (costs.rows..self.tree.len())
                .map(|node| -dual(node))
                .collect(),
        }
    }
}
