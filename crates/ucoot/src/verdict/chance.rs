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
    geometry,
};

/// The rows of each table that are tried.
const ROWS: usize = 300;
/// The shuffles of each table.
const SHUFFLES: usize = 2;
/// The tables are related if their misfit `1 - A` is below this share of the least that a shuffle has.
const RELATED: f64 = 0.85;
/// The same for the plan itself. It was searched for harder, and on more rows, than any shuffle.
const PROVEN: f64 = 0.3;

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
    /// Those of [`Matching::distances`], for the best shuffle.
    pub distances: Vec<[f64; 2]>,
}

impl Chance {
    /// Whether the tables have more in common than shuffles do, given that a plan has this `agreement`.
    pub fn is_beaten(&self, agreement: f64) -> bool {
        let misfit = 1.0 - self.level;
        1.0 - self.reachable < RELATED * misfit || 1.0 - agreement < PROVEN * misfit
    }
}

/// Both sides are shuffled in turn: a table that is noise already is found out by its own shuffles.
pub(super) fn measure(views: &Views, seed: u64) -> Result<Chance> {
    let (source, target) =
        rayon::join(|| geometries(views, 0, seed), || geometries(views, 1, seed));
    let (source, target) = (source?, target?);
    let shuffled = (1..=SHUFFLES).flat_map(|draw| [[draw, 0], [0, draw]]);
    let trials: Vec<[usize; 2]> = std::iter::once([0, 0]).chain(shuffled).collect();
    let fit = |&[first, second]: &[usize; 2]| {
        best_fit(
            &views.of_factors([source[first].clone(), target[second].clone()]),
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
        distances,
    })
}

/// The geometry of some rows of one table, and then those of its shuffles.
fn geometries(views: &Views, side: usize, seed: u64) -> Result<Vec<Dense>> {
    let mut rng = StdRng::seed_from_u64(!seed ^ side as u64);
    let whole = views.tables.coordinates(side)?;
    let rows = index::sample(&mut rng, whole.rows, ROWS.min(whole.rows));
    let mut table = whole.select(&rows.into_vec());
    drop(whole);
    let weights = vec![1.0 / table.rows as f64; table.rows];
    let geometry = |_| {
        let mut normalized = table.clone();
        let points = views.tables.normalize(&mut normalized).points(normalized)?;
        shuffle_columns(&mut table, &mut rng);
        geometry::factors(&points, &weights, ROWS, &mut rng)
    };
    (0..=SHUFFLES).map(geometry).collect()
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
    let minima = searcher.explore([&coarse, &fine], EFFORT, Vec::new())?;
    let best = searcher.settle(&whole, vec![minima[0].seed()])?;
    let matching = Matching::of_matrix(&whole.factors, &best[0].plan);
    Ok((
        matching.moments.agreement(),
        matching.distances(&whole.factors[0]),
    ))
}
