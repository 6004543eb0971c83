//! Rows with no neighbours.
//!
//! Such a row is like nothing in its own table, so it costs the geometry term little wherever it goes. It
//! needs a price of its own to be left out.

use rand::{rngs::StdRng, seq::index};
use serde::{Deserialize, Serialize};

use super::similarity::{TIE, highest};
use crate::{
    dense::{Dense, product, quantile},
    kernels::tensors::ranges,
};

/// The neighbour whose distance is measured. A group of more rows than this is a kind, not outliers.
const NEIGHBOR: usize = 3;
/// The rows that are searched for neighbours.
const CANDIDATES: usize = 1200;
/// The price of a row that is clearly alone. It is the geometry term of a blind match.
const FULL_PRICE: f64 = 2.0;
/// The share beyond the fence at which a row is clearly alone.
const CLEARLY: f64 = 0.4;

/// The distance from each point to its [`NEIGHBOR`]th nearest among the `others`, which may hold the point
/// itself. All have length 1.
pub(crate) fn neighbor_distances(points: &Dense, others: &Dense) -> Vec<f64> {
    let mut distances = Vec::with_capacity(points.rows);
    for band in ranges(points.rows, 256) {
        let cosines = product(points.view().subrows(band.start, band.len()), others.t());
        distances.extend(cosines.iter().map(|cosines| {
            let highest = highest::<{ NEIGHBOR + 1 }>(cosines);
            let cosine = highest[usize::from(highest[NEIGHBOR] < 1.0 - TIE)];
            (2.0 - 2.0 * cosine).max(0.0).sqrt()
        }));
    }
    distances
}

/// What it costs to match a point: 0, unless it is much further from its neighbours than most are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Isolation {
    candidates: Dense,
    /// A point whose neighbour is further than this is far.
    fence: f64,
    /// A rare kind may have no member among the candidates, so far points also meet these far ones.
    far: Dense,
}

impl Isolation {
    /// The isolation among `points`, and their prices.
    pub fn fit(points: &Dense, rng: &mut StdRng) -> (Self, Vec<f64>) {
        let mut some_of = |rows: &[usize]| {
            let picked = index::sample(rng, rows.len(), CANDIDATES.min(rows.len()));
            points.select(&picked.into_iter().map(|at| rows[at]).collect::<Vec<_>>())
        };
        let candidates = some_of(&(0..points.rows).collect::<Vec<_>>());
        let distances = neighbor_distances(points, &candidates);
        let [low, high, top] =
            [0.25, 0.75, 0.9].map(|share| quantile(&mut distances.clone(), share));
        // Tukey's fence, and more where the rows' densities differ or many are equal.
        let fence = (high + 1.5 * (high - low)).max(1.25 * top).max(0.2);
        let fitted = Self {
            far: some_of(&beyond(&distances, fence)),
            candidates,
            fence,
        };
        let prices = fitted.prices_at(points, &distances);
        (fitted, prices)
    }

    pub fn prices(&self, points: &Dense) -> Vec<f64> {
        self.prices_at(points, &neighbor_distances(points, &self.candidates))
    }

    /// The prices of points that are at these `distances` from the candidates.
    fn prices_at(&self, points: &Dense, distances: &[f64]) -> Vec<f64> {
        let far = beyond(distances, self.fence);
        let among_far = neighbor_distances(&points.select(&far), &self.far);
        let mut prices = vec![0.0; points.rows];
        for (&row, distance) in far.iter().zip(among_far) {
            let excess = distance.min(distances[row]) / self.fence - 1.0;
            prices[row] = FULL_PRICE * (excess / CLEARLY).clamp(0.0, 1.0);
        }
        prices
    }

    /// Whether this suits points of this `width`.
    pub fn is_sound(&self, width: usize) -> bool {
        let fits = |points: &Dense| points.is_sound([points.rows, width]);
        fits(&self.candidates) && fits(&self.far) && self.fence > 0.0
    }
}

fn beyond(distances: &[f64], fence: f64) -> Vec<usize> {
    let rows = 0..distances.len();
    rows.filter(|&row| distances[row] > fence).collect()
}
