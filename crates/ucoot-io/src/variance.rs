//! Column means and deviations that hold in any units and far from zero.

use serde::{Deserialize, Serialize};

/// A column's mean and standard deviation, kept relative to its first value and its range so that
/// squares neither overflow nor cancel, and a constant column has a deviation of exactly zero.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spread {
    origin: f64,
    scale: f64,
    mean: f64,
    deviation: f64,
}

impl Spread {
    /// Halving first keeps the difference of two huge values finite.
    fn offset(&self, value: f64) -> f64 {
        value / 2.0 - self.origin / 2.0
    }

    fn relative(&self, value: f64) -> f64 {
        if self.scale > 0.0 {
            self.offset(value) / self.scale
        } else {
            0.0
        }
    }

    pub(crate) fn is_valid(&self) -> bool {
        let is_size = |size: f64| (0.0..=f64::MAX).contains(&size);
        self.origin.is_finite()
            && self.mean.is_finite()
            && is_size(self.scale)
            && is_size(self.deviation)
    }

    pub(crate) fn deviation(&self) -> f64 {
        self.deviation * self.scale * 2.0
    }

    pub(crate) fn z_score(&self, value: f64) -> f64 {
        if self.deviation > 0.0 {
            (self.relative(value) - self.mean) / self.deviation
        } else {
            0.0
        }
    }
}

pub(crate) fn of_dense(values: &[f64], columns: usize) -> Vec<Spread> {
    let cells = values
        .chunks_exact(columns)
        .flat_map(|row| row.iter().copied().enumerate());
    of_cells(
        cells,
        values.len() / columns,
        values[..columns].iter().copied(),
    )
}

/// Spreads from `(column, value)` cells. A cell that is not listed equals its column's origin.
pub(crate) fn of_cells(
    cells: impl Iterator<Item = (usize, f64)> + Clone,
    rows: usize,
    origins: impl Iterator<Item = f64>,
) -> Vec<Spread> {
    let rows = rows as f64;
    let mut all: Vec<_> = origins
        .map(|origin| Spread {
            origin,
            ..Spread::default()
        })
        .collect();
    let mut unlisted = vec![rows; all.len()];
    cells.clone().for_each(|(j, value)| {
        all[j].scale = all[j].scale.max(all[j].offset(value).abs());
        unlisted[j] -= 1.0;
    });
    cells
        .clone()
        .for_each(|(j, value)| all[j].mean += all[j].relative(value));
    all.iter_mut().for_each(|spread| spread.mean /= rows);
    cells.for_each(|(j, value)| all[j].deviation += (all[j].relative(value) - all[j].mean).powi(2));
    for (spread, unlisted) in all.iter_mut().zip(unlisted) {
        spread.deviation = ((spread.deviation + unlisted * spread.mean.powi(2)) / rows).sqrt();
    }
    all
}

/// The ascending indices of the `count` largest scores.
pub(crate) fn largest(scores: impl Iterator<Item = f64>, count: usize) -> Vec<usize> {
    // Without the last bits, which depend on the order of summation, equal variances tie whether
    // the file was dense or sparse.
    let rounded = |score: f64| score.to_bits().saturating_add(1 << 15) >> 16;
    let mut ranked: Vec<_> = scores.map(rounded).enumerate().collect();
    ranked.sort_by_key(|&(_, score)| std::cmp::Reverse(score));
    let mut keep: Vec<_> = ranked.into_iter().take(count).map(|(j, _)| j).collect();
    keep.sort_unstable();
    keep
}
