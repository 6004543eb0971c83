//! The similarities of points, as a matrix of low rank.
//!
//! Two measures are added, each standardised. The cosine tells how far apart whole groups are. Diffusion
//! on the neighbour graph follows the data, and so tells which rows belong together.

use rand::{rngs::StdRng, seq::index};

use crate::{
    Result,
    dense::{Dense, Eigen, add_scaled, product},
    kernels::tensors::ranges,
};

const RANK: usize = 24;
/// Each point is joined to this share of the landmarks.
const NEIGHBOR_SHARE: f64 = 0.05;
/// With fewer neighbours, the graph of a small table falls apart by chance.
const LEAST_NEIGHBORS: usize = 8;
/// The power that the eigenvalues are raised to. Two assays agree on which groups there are more than on
/// which of them stand out most, so the strongest are toned down.
const EVENING: f64 = 0.8;
/// A row that is no landmark diffuses as this many nearest landmarks do.
const STAND_INS: usize = 3;
/// The rows that are compared with the landmarks at a time.
const BAND: usize = 256;

/// `U`, with a last column of ones, such that `U Uᵀ` is the similarity of the `points`. Under `weights`
/// that has mean 0 and mean square 1. The graph is built on at most `most` random landmarks.
pub(crate) fn factors(
    points: &Dense,
    weights: &[f64],
    most: usize,
    rng: &mut StdRng,
) -> Result<Dense> {
    let mut chosen = index::sample(rng, points.rows, most.min(points.rows)).into_vec();
    chosen.sort_unstable();
    let landmarks = points.select(&chosen);
    let mut similarity = product(landmarks.view(), landmarks.t());
    let mut diffusion = diffusion(&similarity);
    let cosine_gain = standardize(&mut similarity);
    standardize(&mut diffusion);
    add_scaled(&mut similarity.values, 1.0, &diffusion.values);
    let eigen = Eigen::leading(chosen.len(), RANK, 3, |vectors| {
        let mut centered = vectors.clone();
        centered.center();
        let mut image = product(similarity.view(), centered.view());
        image.center();
        image
    })?;

    // A row's factor is its similarities to the landmarks times this (Nyström's extension).
    let extension = eigen.weighted(EVENING / 2.0 - 1.0);
    let by_cosine = product(landmarks.t(), extension.view()).scaled(cosine_gain);
    let mut factors = product(points.view(), by_cosine.view());
    let by_diffusion = product(diffusion.view(), extension.view());
    add_diffusion(&mut factors, points, &chosen, &landmarks, &by_diffusion);

    factors.subtract(&factors.weighted_sum(weights));
    let size = factors.gram(weights).norm().sqrt();
    let gain = if size > 0.0 { size.recip() } else { 0.0 };
    Ok(factors.scaled(gain).with_column(1.0))
}

/// Brings the entries to mean 0 and deviation 1, and returns the factor. Equal entries become 0.
fn standardize(matrix: &mut Dense) -> f64 {
    let count = matrix.values.len() as f64;
    let mean = matrix.values.iter().sum::<f64>() / count;
    matrix.values.iter_mut().for_each(|value| *value -= mean);
    let deviation = matrix.norm() / count.sqrt();
    let varies = deviation > 1e-9 * mean.abs();
    let gain = if varies { deviation.recip() } else { 0.0 };
    matrix.values.iter_mut().for_each(|value| *value *= gain);
    gain
}

/// The `count`th largest of `values`, a little lowered: all that tie with it count, whatever their order.
fn threshold(values: &[f64], count: usize, scratch: &mut Vec<f64>) -> f64 {
    values.clone_into(scratch);
    let at = values.len() - count.min(values.len());
    *scratch.select_nth_unstable_by(at, f64::total_cmp).1 - 1e-12
}

/// The root of the density with which four steps on the neighbour graph lead from one point to another.
fn diffusion(cosines: &Dense) -> Dense {
    let size = cosines.rows;
    let neighbors = ((NEIGHBOR_SHARE * size as f64) as usize).max(LEAST_NEIGHBORS.min(size / 3));
    let mut scratch = Vec::new();
    // Each point is its own nearest.
    let reach = |row| threshold(row, neighbors.max(1) + 1, &mut scratch);
    let reach: Vec<f64> = cosines.iter().map(reach).collect();
    let mut walk = Dense::from_fn(size, size, |i, j| {
        f64::from(cosines.at(i, j) >= reach[i].min(reach[j]))
    });
    let inverse_root = |row: &[f64]| row.iter().sum::<f64>().max(1.0).powf(-0.5);
    let gains: Vec<f64> = walk.iter().map(inverse_root).collect();
    let balance = |matrix: &mut Dense| {
        matrix.scale_rows(&gains);
        matrix.scale_columns(&gains);
    };
    balance(&mut walk);
    for _ in 0..2 {
        walk = product(walk.view(), walk.view());
    }
    balance(&mut walk);
    walk.values
        .iter_mut()
        .for_each(|value| *value = value.sqrt());
    walk
}

/// Adds to each row of `factors` its own row of `parts` if it is a landmark, and otherwise the mean of its
/// nearest landmarks' rows.
fn add_diffusion(
    factors: &mut Dense,
    points: &Dense,
    chosen: &[usize],
    landmarks: &Dense,
    parts: &Dense,
) {
    for (&row, part) in chosen.iter().zip(parts.iter()) {
        add_scaled(factors.row_mut(row), 1.0, part);
    }
    let is_other = |row: &usize| chosen.binary_search(row).is_err();
    let others: Vec<usize> = (0..points.rows).filter(is_other).collect();
    let mut scratch = Vec::new();
    for band in ranges(others.len(), BAND) {
        let cosines = product(points.select(&others[band.clone()]).view(), landmarks.t());
        for (&row, cosines) in others[band].iter().zip(cosines.iter()) {
            let reach = threshold(cosines, STAND_INS, &mut scratch);
            let nearest = || (0..chosen.len()).filter(|&at| cosines[at] >= reach);
            let share = 1.0 / nearest().count() as f64;
            nearest().for_each(|at| add_scaled(factors.row_mut(row), share, parts.row(at)));
        }
    }
}
