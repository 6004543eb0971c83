//! The iterate: where it starts, cold or warm, and the plan read from it.

use super::ExactPlan;
use super::cells::Cell;
use super::problem::{Problem, SIGN};
use crate::inner::wide::{Wide, total};

/// Rows sampled for the scale of the costs.
const SAMPLE: usize = 32;
/// About how many cells of a row the first cold stage opens.
const OPENED: usize = 16;

/// The range of proximal strengths that suits a problem.
#[derive(Clone, Copy)]
pub(super) struct Scales {
    /// Large enough for the first stage to be easy from a cold start.
    pub first: f64,
    /// Small enough that a plan which stays put is optimal, not just slow.
    pub last: f64,
}

impl Scales {
    /// Reads the gaps between each row's cheapest cells, which no offset or outlier moves.
    pub fn new(problem: &Problem, cold: &Point) -> Self {
        let (mut coarse, mut fine) = (Vec::new(), problem.least_rho());
        let live: Vec<usize> = problem.side(0).filter(|&i| cold.wanted[i] > 0.0).collect();
        for &i in live.iter().step_by(live.len() / SAMPLE + 1) {
            let gap = |j: usize| {
                let cost = problem.cost(i, j);
                let gap = -cold.potentials[i].above(cold.potentials[j], cost);
                (gap > 64.0 * f64::EPSILON * cost.abs()).then_some(gap)
            };
            let mut gaps: Vec<f64> = problem.side(1).filter_map(gap).collect();
            fine = gaps.iter().copied().fold(fine, f64::min);
            let sizes = problem.row(i).iter().map(|cost| cost.abs());
            fine = sizes.filter(|&size| size > 0.0).fold(fine, f64::min);
            if !gaps.is_empty() {
                let rank = OPENED.min(gaps.len() / 2);
                coarse.push(*gaps.select_nth_unstable_by(rank, f64::total_cmp).1);
            }
        }
        if problem.eta > 0.0 {
            fine = fine.min(problem.eta);
        }
        coarse.sort_unstable_by(f64::total_cmp);
        let gap = coarse.get(coarse.len() / 2).copied().unwrap_or(fine);
        let first = (gap * (OPENED * problem.nodes()) as f64).min(4.0 * problem.least_rho());
        Self {
            first: first.min(1e300),
            last: 1e-3 * fine,
        }
    }
}

/// Duals, and the plan and marginals that they give.
#[derive(Clone, Debug)]
pub(super) struct Point {
    /// `f` for a row and `-g` for a column. A mass is a difference of these over a tiny strength.
    pub potentials: Vec<Wide>,
    /// The marginals that the duals ask for, `t1 a_i + (lambda - f_i) / rho1` for a row. They are
    /// updated beside the duals, since dividing by a tiny `rho` would leave only noise.
    pub wanted: Vec<f64>,
    pub cells: Vec<Cell>,
    rows: usize,
    rho: [f64; 2],
    offsets: Vec<f64>,
}

impl Point {
    pub fn cold(problem: &Problem) -> Self {
        let mut point = Self {
            potentials: vec![Wide::default(); problem.nodes()],
            wanted: problem.weights.clone(),
            cells: Vec::new(),
            rows: problem.rows,
            rho: problem.rho,
            offsets: problem.offsets.clone(),
        };
        point.fit(problem, false);
        point
    }

    /// This point fitted to a new problem, with a proximal strength in proportion to how stale it
    /// is, unless a cold start is as good.
    pub fn warm(mut self, problem: &Problem, scales: Scales) -> Option<(Self, f64)> {
        let near = |side: usize| {
            self.rho[side] <= 1e3 * problem.rho[side] && problem.rho[side] <= 1e3 * self.rho[side]
        };
        if self.rows != problem.rows || self.wanted.len() != problem.nodes() || !near(0) || !near(1)
        {
            return None;
        }
        for (node, potential) in self.potentials.iter_mut().enumerate() {
            let sign = SIGN[usize::from(node >= problem.rows)];
            *potential = potential.plus(sign * (self.offsets[node] - problem.offsets[node]));
        }
        (self.rho, self.offsets) = (problem.rho, problem.offsets.clone());
        self.cells.retain(|cell| {
            cell.level > 0.0 && problem.cost(cell.ends().0, cell.ends().1).is_finite()
        });
        self.fit(problem, true);
        let gap = |cell: &Cell| {
            let (i, j) = cell.ends();
            let slack = self.potentials[i].above(self.potentials[j], problem.cost(i, j));
            cell.level
                * (problem.eta * cell.level - problem.pull(i) * problem.weights[j] - slack).abs()
        };
        let gap: f64 = self.cells.iter().map(gap).sum();
        let misplaced: f64 = self
            .masses()
            .iter()
            .zip(&self.wanted)
            .map(|(p, q)| (p - q).abs())
            .sum();
        // A cost gap over a typical mass, plus a share for the error in the marginals.
        let sigma = 4.0 * gap * problem.nodes() as f64 + 0.01 * scales.first * misplaced;
        let useful = sigma < 100.0 * scales.first.max(problem.eta);
        useful.then(|| (self, sigma.max(1e-6 * scales.first).min(scales.first)))
    }

    /// Raises each side's duals as far as the costs and its penalty allow. The stiffer side goes
    /// first and takes the bulk of the costs, so that a weak penalty keeps small, precise duals.
    fn fit(&mut self, problem: &Problem, warm: bool) {
        let first = usize::from(problem.rho[1] > problem.rho[0]);
        for side in [first, 1 - first] {
            let limits = self.limits(problem, side, warm);
            self.settle(problem, side, &limits);
        }
    }

    /// The potential at which each node of `side` meets its first cell, if it has one. If `warm`,
    /// the costs include the gradient of the plan's penalty.
    fn limits(&self, problem: &Problem, side: usize, warm: bool) -> Vec<Option<Wide>> {
        let rows = problem.rows;
        let mut best = vec![(f64::INFINITY, 0, 0.0); problem.side(side).len()];
        let (mut extra, mut cells) = (vec![0.0; problem.columns], self.cells.iter().peekable());
        for i in 0..rows {
            if warm && problem.eta > 0.0 {
                let pull = problem.pull(i);
                extra
                    .iter_mut()
                    .zip(&problem.weights[rows..])
                    .for_each(|(x, b)| *x = -pull * b);
                while let Some(cell) = cells.next_if(|cell| cell.ends().0 == i) {
                    extra[cell.ends().1 - rows] += problem.eta * cell.level;
                }
            }
            for (j, (cost, &extra)) in problem.row(i).iter().zip(&extra).enumerate() {
                let (own, other) = if side == 0 { (i, rows + j) } else { (j, i) };
                let value = cost + SIGN[side] * self.potentials[other].high + extra;
                if value < best[own].0 {
                    best[own] = (value, other, extra);
                }
            }
        }
        let limit = |(node, (value, other, extra)): (usize, (f64, usize, f64))| {
            value.is_finite().then(|| {
                let cost = problem.cost(node.min(other), node.max(other));
                self.potentials[other]
                    .plus(SIGN[side] * cost)
                    .plus(SIGN[side] * extra)
            })
        };
        problem.side(side).zip(best).map(limit).collect()
    }

    /// Puts the nodes that want mass at their limits, and the others where they want none.
    fn settle(&mut self, problem: &Problem, side: usize, limits: &[Option<Wide>]) {
        let (sign, rho, anchor) = (SIGN[side], problem.rho[side], problem.anchors[side]);
        let lower = |p: Wide, q: Wide| if sign * q.above(p, 0.0) < 0.0 { q } else { p };
        let base = limits
            .iter()
            .flatten()
            .copied()
            .reduce(lower)
            .unwrap_or_default();
        let desire = |(node, limit): (usize, &Option<Wide>)| {
            let price = limit.map_or(f64::INFINITY, |limit| sign * limit.above(base, 0.0) / rho);
            anchor * problem.weights[node] - price
        };
        let desires: Vec<f64> = problem.side(side).zip(limits).map(desire).collect();
        let lift = if rho.is_finite() { lift(&desires) } else { 0.0 };
        for ((node, limit), desire) in problem.side(side).zip(limits).zip(desires) {
            self.wanted[node] = (desire + lift).max(0.0);
            self.potentials[node] = match limit {
                Some(limit) if desire + lift >= 0.0 => *limit,
                _ => base.plus(sign * rho * (anchor * problem.weights[node] + lift)),
            };
        }
    }

    /// The plan's marginals.
    pub fn masses(&self) -> Vec<f64> {
        let mut masses = vec![0.0; self.wanted.len()];
        for cell in &self.cells {
            let (i, j) = cell.ends();
            masses[i] += cell.mass();
            masses[j] += cell.mass();
        }
        masses
    }

    /// The plan scaled to a total of 1, unless it is empty or has overflowed.
    pub fn plan(&self, problem: &Problem) -> Option<ExactPlan> {
        let sum = total(self.cells.iter().map(Cell::mass));
        let duals = |side: usize| -> Vec<f64> {
            let dual =
                |node: usize| SIGN[side] * self.potentials[node].high + problem.offsets[node];
            problem.side(side).map(dual).collect()
        };
        let (f, g) = (duals(0), duals(1));
        let entry = |cell: &Cell| {
            (
                cell.row,
                cell.column - problem.rows as u32,
                cell.level / sum,
            )
        };
        let entries = self
            .cells
            .iter()
            .map(entry)
            .filter(|entry| entry.2 > 0.0)
            .collect();
        let sound = sum.is_normal() && f.iter().chain(&g).all(|dual| dual.is_finite());
        sound.then_some(ExactPlan { entries, f, g })
    }
}

/// The number to add to all `values` for their positive parts to sum to 1.
fn lift(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(|p, q| q.total_cmp(p));
    let (mut sum, mut lift) = (0.0, 0.0);
    for (count, value) in sorted.into_iter().enumerate() {
        if count > 0 && value + lift <= 0.0 {
            break;
        }
        sum += value;
        lift = (1.0 - sum) / (count + 1) as f64;
    }
    lift
}
