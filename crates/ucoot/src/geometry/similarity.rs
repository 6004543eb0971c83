//! The similarities of points, as a matrix of low rank.
//!
//! Two measures are added, each standardised. The cosine tells how far apart whole groups are. Diffusion
//! on the neighbour graph follows the data, and so tells which rows belong together.

use rand::{rngs::StdRng, seq::index};
use serde::{Deserialize, Serialize};

use super::{Recipe, Step};
use crate::{
    Result,
    dense::{Dense, Eigen, add_scaled, product},
    kernels::tensors::ranges,
};

const RANK: usize = 24;
/// Each point is joined to this share of the nodes.
const NEIGHBOR_SHARE: f64 = 0.05;
/// With fewer neighbours, the graph of a small table falls apart by chance.
const LEAST_NEIGHBORS: usize = 8;
/// The power that the eigenvalues are raised to. Two assays agree on which groups there are more than on
/// which of them stand out most, so the strongest are toned down.
const EVENING: f64 = 0.8;
/// A row that is no node of the graph diffuses as this many nearest nodes do.
const STAND_INS: usize = 3;
/// The rows that are compared with the nodes at a time.
const BAND: usize = 256;
/// Cosines this close are equal, and one this close to 1 is that of a point with itself.
pub(super) const TIE: f64 = 1e-12;

/// The way from a point to its row of `U`, such that `U Uᵀ` is the similarity of the points.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Similarity {
    /// The points that the graph is built on.
    nodes: Dense,
    /// A point times this is the cosine's part of its factor.
    by_cosine: Dense,
    /// Diffusion's part of each node's factor.
    by_diffusion: Dense,
    /// Centres and scales the sum of the two, and adds a column of ones.
    finish: Recipe,
}

impl Similarity {
    /// The similarity of `points`, and their `U`. Under `weights` it has mean 0 and mean square 1. The
    /// graph is built on at most `most` random points.
    pub fn fit(
        points: &Dense,
        weights: &[f64],
        most: usize,
        rng: &mut StdRng,
    ) -> Result<(Self, Dense)> {
        let mut chosen = index::sample(rng, points.rows, most.min(points.rows)).into_vec();
        chosen.sort_unstable();
        let nodes = points.select(&chosen);
        let mut similarity = product(nodes.view(), nodes.t());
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

        // A row's factor is its similarities to the nodes times this (Nyström's extension).
        let extension = eigen.weighted(EVENING / 2.0 - 1.0);
        let mut fitted = Self {
            by_cosine: product(nodes.t(), extension.view()).scaled(cosine_gain),
            by_diffusion: product(diffusion.view(), extension.view()),
            nodes,
            finish: Recipe::default(),
        };
        let (mut factors, finish) = (fitted.factors(points), &mut fitted.finish);
        finish.take(Step::Subtract(factors.weighted_sum(weights)), &mut factors);
        let size = factors.gram(weights).norm().sqrt();
        let gain = if size > 0.0 { size.recip() } else { 0.0 };
        finish.take(Step::Multiply(vec![gain; factors.width]), &mut factors);
        finish.take(Step::Append(1.0), &mut factors);
        Ok((fitted, factors))
    }

    /// The rows of `U` for any points. A node diffuses as itself, and another point as its nearest nodes do.
    pub fn factors(&self, points: &Dense) -> Dense {
        let mut factors = product(points.view(), self.by_cosine.view());
        for band in ranges(points.rows, BAND) {
            let cosines = product(
                points.view().subrows(band.start, band.len()),
                self.nodes.t(),
            );
            for (row, cosines) in band.zip(cosines.iter()) {
                let highest = highest::<STAND_INS>(cosines);
                let is_node = highest[STAND_INS - 1] >= 1.0 - TIE;
                let reach = highest[if is_node { STAND_INS - 1 } else { 0 }] - TIE;
                let nearest = (0..cosines.len()).filter(|&at| cosines[at] >= reach);
                let nearest: Vec<usize> = nearest.collect();
                for &at in &nearest {
                    let share = 1.0 / nearest.len() as f64;
                    add_scaled(factors.row_mut(row), share, self.by_diffusion.row(at));
                }
            }
        }
        self.finish.apply(factors)
    }

    /// The width of `U`, if this suits points of this `width`.
    pub fn width_after(&self, width: usize) -> Option<usize> {
        let (count, rank) = (self.nodes.rows, self.by_cosine.width);
        let fits = self.nodes.is_sound([count, width])
            && self.by_cosine.is_sound([width, rank])
            && self.by_diffusion.is_sound([count, rank]);
        self.finish.width_after(rank).filter(|_| fits)
    }
}

/// The `N` highest cosines, from the lowest up. Where there are too few, the rest are -1.
pub(super) fn highest<const N: usize>(cosines: &[f64]) -> [f64; N] {
    let mut highest = [-1.0; N];
    for &cosine in cosines {
        if cosine > highest[0] {
            highest[0] = cosine;
            highest.sort_by(f64::total_cmp);
        }
    }
    highest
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
    *scratch.select_nth_unstable_by(at, f64::total_cmp).1 - TIE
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
