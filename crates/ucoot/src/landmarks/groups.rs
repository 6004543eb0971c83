//! What is known of the rows behind each landmark of one side.

use super::draw::totals;
use crate::{
    Error, Result,
    dense::{Dense, add_scaled},
    placing::Layout,
};

/// The sums that open a landmark's tally: of the rows' weights, their masses, and their masses times the
/// log of what they keep.
const HEAD: usize = 3;

/// The length of a landmark's tally. After its head come the rows' masses times their offsets from the
/// landmark, times the squares of those of the values, and times the products of those of the factor.
pub(super) fn tally_len(layout: Layout) -> usize {
    HEAD + layout.width() + layout.values + layout.factors.pow(2)
}

/// Adds a row at `offset` from its landmark, and returns the row's mass.
pub(super) fn tally(
    sums: &mut [f64],
    layout: Layout,
    offset: &[f64],
    [weight, log_kept]: [f64; 2],
) -> f64 {
    let mass = weight * log_kept.exp();
    let (head, rest) = sums.split_at_mut(HEAD);
    add_scaled(head, 1.0, &[weight, mass, mass * log_kept]);
    let (first, rest) = rest.split_at_mut(offset.len());
    add_scaled(first, mass, offset);
    let (squares, products) = rest.split_at_mut(layout.values);
    for (square, value) in squares.iter_mut().zip(offset) {
        *square += mass * value * value;
    }
    let factor = &offset[layout.factor_range()];
    for (row, value) in products.chunks_mut(factor.len().max(1)).zip(factor) {
        add_scaled(row, mass * value, factor);
    }
    mass
}

/// Every field has an entry or a row for each landmark. Rows count by their mass, so outliers move nothing.
#[derive(Clone, Debug)]
pub(super) struct Groups {
    pub centers: Dense,
    /// Each of total 1.
    pub weights: Vec<f64>,
    pub shares: Vec<f64>,
    /// The divergence of the members' masses from their weights, each of total 1.
    pub divergences: Vec<f64>,
    /// The members' variance in each value, and the row-major covariance of their factors.
    pub variances: Dense,
    pub covariances: Dense,
    /// The total mass of all, and the mean of what the rows keep.
    pub mass: f64,
    pub kept: f64,
}

impl Groups {
    /// Those of some weighted points, as if each were at its landmark and kept its weight.
    pub fn of_points(points: &Dense, weights: &[f64], groups: &[usize], layout: Layout) -> Self {
        let count = groups.iter().max().map_or(0, |last| last + 1);
        let totals = totals(weights, groups, count);
        Self {
            centers: points.group_means(weights, groups, &totals),
            shares: totals.clone(),
            weights: totals,
            divergences: vec![0.0; count],
            variances: Dense::zeros(count, layout.values),
            covariances: Dense::zeros(count, layout.factors.pow(2)),
            mass: 1.0,
            kept: 1.0,
        }
    }

    /// From the tallies that open the rows of `sums`, which are about the points `about`.
    pub fn of_tallies(sums: &Dense, about: &Dense, layout: Layout) -> Result<Self> {
        let column = |at: usize| Vec::from_iter(sums.iter().map(|row| row[at]));
        let [weights, masses, logs] = [0, 1, 2].map(column);
        if !masses.iter().all(|&mass| mass > 0.0 && mass.is_finite()) {
            let reason = "a landmark is left with no rows, so they do not hold the tables".into();
            return Err(Error::Workers { reason });
        }
        let mut means = sums.columns(HEAD..tally_len(layout));
        for (row, mass) in means.iter_mut().zip(&masses) {
            row.iter_mut().for_each(|sum| *sum /= mass);
        }
        let (count, width, rank) = (sums.rows, layout.width(), layout.factors);
        let [weight, mass] = [&weights, &masses].map(|each| each.iter().sum::<f64>());
        let divergence = |k: usize| logs[k] / masses[k] - (masses[k] / weights[k]).ln();
        Ok(Self {
            centers: Dense::from_fn(count, width, |k, at| about.at(k, at) + means.at(k, at)),
            divergences: (0..count).map(|k| divergence(k).max(0.0)).collect(),
            variances: Dense::from_fn(count, layout.values, |k, at| {
                (means.at(k, width + at) - means.at(k, at).powi(2)).max(0.0)
            }),
            covariances: Dense::from_fn(count, rank * rank, |k, at| {
                let [a, b] = [at / rank, at % rank].map(|at| means.at(k, layout.values + at));
                means.at(k, width + layout.values + at) - a * b
            }),
            weights: weights.iter().map(|own| own / weight).collect(),
            shares: masses.iter().map(|own| own / mass).collect(),
            mass,
            kept: mass / weight,
        })
    }

    /// The divergence of the rows' marginal from their weights, if the landmarks have these `shares`.
    pub fn divergence(&self, shares: &[f64]) -> f64 {
        let term =
            |k: usize| shares[k] * ((shares[k] / self.weights[k]).ln() + self.divergences[k]);
        let present = (0..shares.len()).filter(|&k| shares[k] > 0.0);
        present.map(term).sum::<f64>().max(0.0)
    }

    /// The variance of each coordinate of a point about its landmark.
    pub fn spread(&self, layout: Layout) -> Vec<f64> {
        let mut spread = self.variances.weighted_sum(&self.shares);
        let covariance = self.covariances.weighted_sum(&self.shares);
        spread.extend(
            covariance
                .iter()
                .step_by(layout.factors + 1)
                .map(|v| v.max(0.0)),
        );
        spread.resize(layout.width(), 0.0);
        spread
    }
}
