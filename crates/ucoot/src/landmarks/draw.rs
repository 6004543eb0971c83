//! Finding the landmarks on some rows, and any row's landmark among them.

use rand::{SeedableRng, rngs::StdRng, seq::index};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    Axis, Error, Problem, Result, Side,
    cluster::Clustering,
    dense::{Dense, dot, quantile},
    kernels::{Softmax, tensors},
    prepare::Items,
};

/// The rounds of Lloyd's algorithm that mend the cuts of the clustering.
const ROUNDS: usize = 3;
/// A column that the solve may drop counts with at most this many times the variance of the upper ones.
const WIDEST: f64 = 30.0;
/// The rows that one thread routes at a time.
const ROUTED_ROWS: usize = 2048;

/// The problem on at most `counts` random rows of positive weight, and those rows.
pub(crate) fn draw(
    problem: &Problem,
    items: &[Items; 2],
    counts: [usize; 2],
    seed: u64,
) -> Result<(Problem, [Vec<usize>; 2])> {
    let (mut drawn, mut rows) = (problem.clone(), <[Vec<usize>; 2]>::default());
    let bare = || Error::setting("landmarks", "a bare cost has no rows to take them from");
    let tables = drawn.tables.as_mut().ok_or_else(bare)?;
    for side in Side::BOTH.map(Side::index) {
        // Tables often hold the same samples in one order. One draw for both would leak that.
        let mut rng = StdRng::seed_from_u64(!seed.wrapping_mul(2) ^ side as u64);
        let (items, len) = (&items[side], items[side].weights.len());
        let mut picked = index::sample(&mut rng, len, counts[side].min(len)).into_vec();
        picked.sort_unstable();
        let positions: Vec<usize> = items.positions().collect();
        rows[side] = picked.iter().map(|&at| positions[at]).collect();
        tables[side] = tensors::select(tables[side].clone(), 0, &rows[side]);
        if let Some(given) = &mut drawn.weights[Axis::Samples.index()][side] {
            let share: f64 = picked.iter().map(|&at| items.weights[at]).sum();
            *given = tensors::select(given.clone(), 0, &rows[side]).div_scalar(share);
        }
    }
    Ok((drawn, rows))
}

/// Sends each point to the nearest of some centres.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Router {
    pub centers: Dense,
    /// Distances are taken from this point, with each coordinate times its gain.
    origin: Vec<f64>,
    gains: Vec<f64>,
}

impl Router {
    /// At most `count` centres for weighted `points`, each of which has some of them. `columns` are the weights
    /// of the first coordinates, which `may_drop` says the solve can change. Also gives each point's centre.
    pub fn fit(
        points: &Dense,
        weights: &[f64],
        (columns, may_drop): (&[f64], bool),
        count: usize,
    ) -> (Self, Vec<usize>) {
        let mut router = Self::unplaced(points, columns, may_drop);
        let mut scaled = points.clone();
        scaled.subtract(&router.origin);
        scaled.scale_columns(&router.gains);
        let mut clustering = Clustering::new(scaled.values, weights);
        // The first half finds what is rare and distinct.
        clustering.refine(count.div_ceil(2));
        clustering.level();
        let mut count = clustering.refine(count).1.len();
        let mut groups = clustering.assignment();
        for _ in 0..ROUNDS {
            router.centers = points.group_means(weights, &groups, &totals(weights, &groups, count));
            groups = router.route(points);
            count = router.drop_empty(&mut groups);
        }
        (router, groups)
    }

    /// With no centres yet.
    fn unplaced(points: &Dense, columns: &[f64], may_drop: bool) -> Self {
        let column = |k: usize| points.iter().map(move |row| row[k]);
        let origin: Vec<f64> = (0..points.width)
            .map(|k| quantile(&mut column(k).collect::<Vec<_>>(), 0.5))
            .collect();
        let mut gains: Vec<f64> = columns.iter().map(|weight| weight.sqrt()).collect();
        if may_drop {
            // An outlying column would otherwise take every cut.
            let size = |k: usize| {
                let gaps = column(k).map(|value| (value - origin[k]).abs());
                quantile(&mut gaps.collect::<Vec<_>>(), 0.9)
            };
            let sizes: Vec<f64> = (0..gains.len()).map(size).collect();
            let ceiling = WIDEST.sqrt() * quantile(&mut sizes.clone(), 0.85);
            for (gain, size) in gains.iter_mut().zip(sizes).filter(|_| ceiling > 0.0) {
                *gain *= ceiling / size.max(ceiling);
            }
        }
        gains.resize(points.width, 1.0);
        Self {
            centers: Dense::default(),
            origin,
            gains,
        }
    }

    /// Drops the centres that are none of `groups`, and numbers those anew. Returns how many are left.
    fn drop_empty(&mut self, groups: &mut [usize]) -> usize {
        let mut kept = groups.to_vec();
        kept.sort_unstable();
        kept.dedup();
        for group in groups {
            *group = kept.partition_point(|earlier| earlier < group);
        }
        self.centers = self.centers.select(&kept);
        kept.len()
    }

    fn scaled<'a>(&'a self, point: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let terms = point.iter().zip(&self.origin).zip(&self.gains);
        terms.map(|((value, origin), gain)| (value - origin) * gain)
    }

    /// Each point's nearest centre.
    pub fn route(&self, points: &Dense) -> Vec<usize> {
        let logit = |center: &[f64]| {
            let mut slopes: Vec<f64> = self.scaled(center).collect();
            slopes.push(-0.5 * dot(&slopes, &slopes));
            slopes
        };
        let slopes: Vec<f64> = self.centers.iter().flat_map(logit).collect();
        let softmax = Softmax::new(&slopes, [self.centers.rows, self.gains.len() + 1], true);
        let mut groups = vec![0; points.rows];
        let parts = groups.par_chunks_mut(ROUTED_ROWS).enumerate();
        parts.for_each(|(part, groups)| {
            let (mut tile, mut rows) = (softmax.tile(), part * ROUTED_ROWS..);
            for groups in groups.chunks_mut(softmax.height()) {
                for (at, row) in (0..groups.len()).zip(&mut rows) {
                    tile.load(at, self.scaled(points.row(row)).chain([1.0]));
                }
                tile.maxima(groups);
            }
        });
        groups
    }
}

/// The sum of `values` in each of `count` groups.
pub(super) fn totals(values: &[f64], groups: &[usize], count: usize) -> Vec<f64> {
    let mut totals = vec![0.0; count];
    for (value, &group) in values.iter().zip(groups) {
        totals[group] += value;
    }
    totals
}
