//! The sparse list of cells that matter, and the dense scan that finds new ones.

use super::problem::Problem;
use crate::inner::wide::Wide;

/// Columns tested together, in a loop that vectorises.
const RUN: usize = 16;

/// A cell by its two nodes. Lists of them are sorted by row, then column.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub row: u32,
    pub column: u32,
    /// The mass at the proximal centre.
    pub centre: f64,
    /// The mass if positive, and otherwise how far the cell is from having any.
    pub level: f64,
}

impl Cell {
    pub fn empty(row: usize, column: usize) -> Self {
        Self {
            row: row as u32,
            column: column as u32,
            centre: 0.0,
            level: 0.0,
        }
    }

    #[inline]
    pub fn ends(&self) -> (usize, usize) {
        (self.row as usize, self.column as usize)
    }

    #[inline]
    pub fn mass(&self) -> f64 {
        self.level.max(0.0)
    }
}

/// The problem with a proximal term of strength `sigma`.
#[derive(Clone, Copy)]
pub(super) struct Stage<'a> {
    pub problem: &'a Problem<'a>,
    pub sigma: f64,
}

impl Stage<'_> {
    /// The change of dual that moves a cell's mass by 1.
    #[inline]
    pub fn stiffness(&self) -> f64 {
        self.problem.eta + self.sigma
    }

    #[inline]
    pub fn level(&self, potentials: &[Wide], cell: &Cell) -> f64 {
        let (problem, (i, j)) = (self.problem, cell.ends());
        let slack = potentials[i].above(potentials[j], problem.cost(i, j));
        (slack + problem.pull(i) * problem.weights[j] + self.sigma * cell.centre) / self.stiffness()
    }

    /// Fills `out` with `cells` and every other cell that has mass at `trial`, with their levels at
    /// `potentials`. Levels are linear, so no cell left out has mass anywhere between the two.
    pub fn gather(&self, cells: &[Cell], potentials: &[Wide], trial: &[Wide], out: &mut Vec<Cell>) {
        let problem = self.problem;
        // The margins let the plain test pass whatever the precise one might.
        let margin = |p: &Wide| 8.0 * f64::EPSILON * p.high.abs();
        let bars: Vec<f64> = trial[problem.rows..]
            .iter()
            .map(|p| p.high - margin(p))
            .collect();
        let weights = &problem.weights[problem.rows..];
        let mut known = cells.iter().copied().peekable();
        out.clear();
        for i in 0..problem.rows {
            let (bar, pull) = (trial[i].high + margin(&trial[i]), problem.pull(i));
            let passes = |cost: f64, other: f64, weight: f64| cost + other <= bar + pull * weight;
            let runs = problem
                .row(i)
                .chunks(RUN)
                .zip(bars.chunks(RUN))
                .zip(weights.chunks(RUN));
            for (run, ((costs, bars), weights)) in runs.enumerate() {
                let tests = costs
                    .iter()
                    .zip(bars)
                    .zip(weights)
                    .map(|((&c, &x), &w)| passes(c, x, w));
                if !tests.clone().fold(false, |any, passed| any | passed) {
                    continue;
                }
                for (k, _) in tests.enumerate().filter(|&(_, passed)| passed) {
                    let mut cell = Cell::empty(i, problem.rows + run * RUN + k);
                    while let Some(earlier) = known.next_if(|old| old.ends() < cell.ends()) {
                        out.push(earlier);
                    }
                    if let Some(old) = known.next_if(|old| old.ends() == cell.ends()) {
                        out.push(old);
                    } else if self.level(trial, &cell) > 0.0 {
                        cell.level = self.level(potentials, &cell);
                        out.push(cell);
                    }
                }
            }
        }
        out.extend(known);
    }

    /// Recomputes the levels, and drops the cells with mass neither now nor at the centre.
    pub fn refresh(&self, potentials: &[Wide], cells: &mut Vec<Cell>) {
        cells.retain_mut(|cell| {
            cell.level = self.level(potentials, cell);
            cell.level > 0.0 || cell.centre > 0.0
        });
    }
}
