//! The cost matrix, and the vectorised search of one row for its least reduced cost.

use crate::forbidden::FORBIDDEN;

/// Independent running minima, enough to fill the vector units.
const LANES: usize = 8;
/// Only the run that holds the minimum is searched for its index.
const RUN: usize = 64;

/// A borrowed row-major cost matrix with at least one column.
#[derive(Clone, Copy)]
pub(super) struct Costs<'a, T> {
    pub values: &'a [T],
    pub rows: usize,
    pub columns: usize,
}

impl<'a, T: Copy + Into<f64>> Costs<'a, T> {
    pub fn row(&self, row: usize) -> &'a [T] {
        &self.values[row * self.columns..][..self.columns]
    }

    pub fn at(&self, (row, column): (usize, usize)) -> f64 {
        self.values[row * self.columns + column].into()
    }

    /// The magnitudes of the costs that are neither zero nor forbidden.
    pub fn magnitudes(&self) -> impl Iterator<Item = f64> {
        let allowed = |cost: &f64| *cost != 0.0 && *cost < FORBIDDEN;
        self.values
            .iter()
            .map(|&cost| cost.into())
            .filter(allowed)
            .map(f64::abs)
    }

    /// Every row once, with neighbours far apart: sorted data takes far more pivots in order.
    pub fn scattered_rows(&self) -> Vec<usize> {
        let mut rows: Vec<usize> = (0..self.rows).collect();
        rows.sort_unstable_by_key(|row| row.reverse_bits());
        rows
    }

    /// The least cost of each column.
    pub fn column_minima(&self) -> Vec<f64> {
        let mut minima = vec![f64::INFINITY; self.columns];
        for row in self.values.chunks_exact(self.columns) {
            for (least, &cost) in minima.iter_mut().zip(row) {
                *least = lesser(cost.into(), *least);
            }
        }
        minima
    }

    /// The allowed column of `row` with the least `price(cost, x[j], y[j])`, and that price, if it
    /// is under `bound`.
    #[inline]
    pub fn cheapest(
        &self,
        row: usize,
        [x, y]: [&[f64]; 2],
        bound: f64,
        price: impl Fn(f64, f64, f64) -> f64,
    ) -> Option<(usize, f64)> {
        let costs = self.row(row);
        let (mut least, mut start) = (bound, None);
        let runs = costs.chunks(RUN).zip(x.chunks(RUN)).zip(y.chunks(RUN));
        for (run, ((costs, x), y)) in runs.enumerate() {
            let value = minimum(costs, x, y, &price);
            if value < least {
                (least, start) = (value, Some(run * RUN));
            }
        }
        let price_at = |j: usize| price(costs[j].into(), x[j], y[j]);
        let column = (start?..costs.len()).find(|&j| price_at(j) == least)?;
        if costs[column].into() < FORBIDDEN {
            return Some((column, least));
        }
        // A forbidden cell rarely wins, so the fast loop does not test for one.
        (0..costs.len())
            .filter(|&j| costs[j].into() < FORBIDDEN && price_at(j) < bound)
            .map(|j| (j, price_at(j)))
            .min_by(|p, q| p.1.total_cmp(&q.1))
    }
}

/// Unlike `f64::min`, this is one vector instruction.
#[inline(always)]
pub(super) fn lesser(value: f64, least: f64) -> f64 {
    if value < least { value } else { least }
}

#[inline(always)]
fn minimum<T: Copy + Into<f64>>(
    costs: &[T],
    x: &[f64],
    y: &[f64],
    price: &impl Fn(f64, f64, f64) -> f64,
) -> f64 {
    let (costs, x, y) = (
        costs.as_chunks::<LANES>(),
        x.as_chunks::<LANES>(),
        y.as_chunks::<LANES>(),
    );
    let mut lanes = [f64::INFINITY; LANES];
    for ((costs, x), y) in costs.0.iter().zip(x.0).zip(y.0) {
        for k in 0..LANES {
            lanes[k] = lesser(price(costs[k].into(), x[k], y[k]), lanes[k]);
        }
    }
    let half: [f64; 4] = std::array::from_fn(|k| lesser(lanes[k], lanes[k + 4]));
    let mut least = lesser(lesser(half[0], half[2]), lesser(half[1], half[3]));
    for ((&cost, &x), &y) in costs.1.iter().zip(x.1).zip(y.1) {
        least = lesser(price(cost.into(), x, y), least);
    }
    least
}

/// The first decile of the positive `values`: a scale that a majority of huge ones cannot move.
pub(super) fn small_scale(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.filter(|&value| value > 0.0).collect();
    let rank = values.len() / 10;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
}
