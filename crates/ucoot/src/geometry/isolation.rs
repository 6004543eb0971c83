//! Rows with no neighbours.
//!
//! Such a row is like nothing in its own table, so it costs the geometry term little wherever it goes. It
//! needs a price of its own to be left out.

use rand::{rngs::StdRng, seq::index};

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

/// The distance from each of `rows` to its [`NEIGHBOR`]th nearest among the `others`. The points have length 1.
pub(crate) fn neighbor_distances(points: &Dense, rows: &[usize], others: &[usize]) -> Vec<f64> {
    let (candidates, mut distances) = (points.select(others), Vec::with_capacity(rows.len()));
    for band in ranges(rows.len(), 256) {
        let cosines = product(points.select(&rows[band.clone()]).view(), candidates.t());
        for (row, cosines) in rows[band].iter().zip(cosines.iter()) {
            // From the lowest up. Where there are too few others, the rest are as far as can be.
            let mut highest = [-1.0; NEIGHBOR];
            for (other, &cosine) in others.iter().zip(cosines) {
                if cosine > highest[0] && other != row {
                    highest[0] = cosine;
                    highest.sort_by(f64::total_cmp);
                }
            }
            distances.push((2.0 - 2.0 * highest[0]).max(0.0).sqrt());
        }
    }
    distances
}

/// What it costs to match each point: 0, unless it is much further from its neighbours than most are.
pub(crate) fn prices(points: &Dense, rng: &mut StdRng) -> Vec<f64> {
    let mut some_of = |rows: &[usize]| -> Vec<usize> {
        let picked = index::sample(rng, rows.len(), CANDIDATES.min(rows.len()));
        picked.into_iter().map(|at| rows[at]).collect()
    };
    let all: Vec<usize> = (0..points.rows).collect();
    let distances = neighbor_distances(points, &all, &some_of(&all));
    let [low, high, top] = [0.25, 0.75, 0.9].map(|share| quantile(&mut distances.clone(), share));
    // Tukey's fence, and more where the rows' densities differ or many are equal.
    let fence = (high + 1.5 * (high - low)).max(1.25 * top).max(0.2);
    let far: Vec<usize> = all
        .into_iter()
        .filter(|&row| distances[row] > fence)
        .collect();
    // A rare kind may have no member among the candidates, so the far rows also meet each other.
    let among_far = neighbor_distances(points, &far, &some_of(&far));
    let mut prices = vec![0.0; points.rows];
    for (&row, distance) in far.iter().zip(among_far) {
        let beyond = distance.min(distances[row]) / fence - 1.0;
        prices[row] = FULL_PRICE * (beyond / CLEARLY).clamp(0.0, 1.0);
    }
    prices
}
