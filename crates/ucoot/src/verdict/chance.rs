//! How well these tables would match if they had nothing to do with each other.
//!
//! Shuffling each column of a table keeps its values and destroys its structure. A search still finds a
//! high agreement there, so only the distance above that counts.

use rand::{
    SeedableRng,
    rngs::StdRng,
    seq::{SliceRandom, index},
};
use rayon::prelude::*;

use super::Matching;
use crate::{
    Result,
    auto::{Effort, Level, Minimum, Searcher, Views},
    dense::Dense,
    geometry::{self, Recipe, Similarity},
};

/// The rows of each table that are held against their shuffles, and those of them that are matched.
const SHUFFLED_ROWS: usize = 800;
const ROWS: usize = 300;
/// The shuffles of each table.
const SHUFFLES: usize = 2;
/// The `λ` of these searches. A few hundred rows give the sizes of groups only roughly.
const PENALTY: f64 = 0.5;
/// A misfit `1 - A` below this share of a shuffle's shows by itself that the tables are related.
const PROVEN: f64 = 0.4;
/// Between tables with structure, one below this share is enough. A shuffle is a smooth cloud, which fits
/// anything fairly well.
const PLAUSIBLE: f64 = 1.1;
/// The standard errors by which a table's rows must be nearer to their neighbours than a shuffle's.
const SIGNIFICANT: f64 = 3.0;

const EFFORT: Effort = Effort {
    pairings: 1,
    anchors: 8,
    paths: 0,
    rounds: 0,
    beam: 3,
};

pub(super) struct Chance {
    /// The highest agreement of a table with a shuffle of the other.
    pub level: f64,
    /// What the same search reaches on the tables as they are.
    pub reachable: f64,
    /// By side, the standard errors by which the rows are more crowded than a shuffle's.
    pub structure: [f64; 2],
    /// Those of [`Matching::distances`], for the best shuffle.
    pub distances: Vec<[f64; 2]>,
}

impl Chance {
    /// Whether the tables have more in common than shuffles do, given that a plan has this `agreement`.
    ///
    /// The plan was searched for harder than any shuffle, so a small lead proves nothing unless each table
    /// is also unlike its own shuffles.
    pub fn is_beaten(&self, agreement: f64) -> bool {
        let best = self.reachable.max(agreement);
        let structured = self.structure.iter().all(|&errors| errors > SIGNIFICANT);
        1.0 - best < if structured { PLAUSIBLE } else { PROVEN } * (1.0 - self.level)
    }
}

/// Some rows of a table, as they are or shuffled.
struct Sample {
    factors: Dense,
    /// The mean distance from a row to its neighbour, and the variance of that mean.
    spacing: (f64, f64),
}

/// Both sides are shuffled in turn: a table that is noise already is found out by its own shuffles.
pub(super) fn measure(views: &Views, seed: u64) -> Result<Chance> {
    let (source, target) = rayon::join(|| samples(views, 0, seed), || samples(views, 1, seed));
    let (source, target) = (source?, target?);
    let shuffled = (1..=SHUFFLES).flat_map(|draw| [[draw, 0], [0, draw]]);
    let trials: Vec<[usize; 2]> = std::iter::once([0, 0]).chain(shuffled).collect();
    let fit = |&[first, second]: &[usize; 2]| {
        best_fit(
            &views.of_factors([
                source[first].factors.clone(),
                target[second].factors.clone(),
            ]),
            seed,
        )
    };
    let mut fits: Vec<_> = trials.par_iter().map(fit).collect::<Result<_>>()?;
    let (reachable, _) = fits.remove(0);
    let (level, distances) = fits
        .into_iter()
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .unwrap_or_default();
    Ok(Chance {
        level,
        reachable,
        structure: [crowding(&source), crowding(&target)],
        distances,
    })
}

/// Some rows of one table, and then their shuffles.
fn samples(views: &Views, side: usize, seed: u64) -> Result<Vec<Sample>> {
    let mut rng = StdRng::seed_from_u64(!seed ^ side as u64);
    let whole = views.tables.coordinates(side)?;
    let rows = index::sample(&mut rng, whole.rows, SHUFFLED_ROWS.min(whole.rows));
    let mut table = whole.select(&rows.into_vec());
    drop(whole);
    let matched: Vec<usize> = (0..ROWS.min(table.rows)).collect();
    let weights = vec![1.0 / matched.len() as f64; matched.len()];
    let sample = |_| {
        let (mut normalized, unused) = (table.clone(), &mut Recipe::default());
        let reading = views.tables.normalize(&mut normalized, unused);
        let points = reading.points(normalized, unused)?;
        shuffle_columns(&mut table, &mut rng);
        Ok(Sample {
            factors: Similarity::fit(&points.select(&matched), &weights, ROWS, &mut rng)?.1,
            spacing: spacing(&points),
        })
    };
    (0..=SHUFFLES).map(sample).collect()
}

fn spacing(points: &Dense) -> (f64, f64) {
    let distances = geometry::neighbor_distances(points, points);
    let count = distances.len() as f64;
    let mean = distances.iter().sum::<f64>() / count;
    let squares = distances.iter().map(|distance| (distance - mean).powi(2));
    (mean, squares.sum::<f64>() / (count * count))
}

/// The standard errors by which the first sample's rows are nearer to each other than the others' are.
fn crowding(samples: &[Sample]) -> f64 {
    let (own, variance) = samples[0].spacing;
    let mean =
        |part: fn(&Sample) -> f64| samples[1..].iter().map(part).sum::<f64>() / SHUFFLES as f64;
    let error = (variance + mean(|sample| sample.spacing.1) / SHUFFLES as f64).sqrt();
    (mean(|sample| sample.spacing.0) - own) / error.max(1e-6)
}

fn shuffle_columns(table: &mut Dense, rng: &mut StdRng) {
    for k in 0..table.width {
        let mut column: Vec<f64> = table.iter().map(|row| row[k]).collect();
        column.shuffle(rng);
        table
            .iter_mut()
            .zip(column)
            .for_each(|(row, value)| row[k] = value);
    }
}

/// The agreement of the best plan that a short search finds, and its distances.
fn best_fit(views: &Views, seed: u64) -> Result<(f64, Vec<[f64; 2]>)> {
    let [coarse, fine, whole] = Level::ladder(views, [40, 80, ROWS]);
    let mut unwatched = |_: &str, _: &Minimum, _| true;
    let mut searcher = Searcher::new(views, 1.0, seed, &mut unwatched);
    searcher.penalties = [PENALTY; 2];
    let minima = searcher.explore([&coarse, &fine], EFFORT, Vec::new())?;
    let best = searcher.settle(&whole, vec![minima[0].seed()])?;
    let matching = Matching::of_matrix(&whole.factors, &best[0].plan);
    Ok((
        matching.moments.agreement(),
        matching.distances(&whole.factors[0]),
    ))
}
