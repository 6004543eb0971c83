//! The places from which the search descends.

use rand::{RngExt, rngs::StdRng};

use super::{
    groups::{Groups, Hierarchy, pairings},
    level::{Level, Minimum, Seed},
};
use crate::{
    dense::{Dense, add_scaled, product},
    geometry::Moments,
};

/// The numbers of groups at which the sides are paired up.
const CUTS: [usize; 13] = [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 18];
/// Up to this many groups, a side is also tried with one more than the other, which is left out.
const UNSHARED_CUTS: usize = 10;
/// The leading axes whose signs are all tried.
const AXES: usize = 3;

fn suggest(level: &Level, origin: &'static str, covariance: &Dense) -> Seed {
    let moments = Moments::suggesting(&level.factors, level.weights(), covariance);
    (origin, moments.into())
}

fn ranks(level: &Level) -> [usize; 2] {
    level.factors.each_ref().map(|factors| factors.width - 1)
}

/// The leading axes of the two geometries laid on each other, with every choice of signs.
pub(super) fn axes(level: &Level) -> Vec<Seed> {
    let [rows, width] = ranks(level);
    let sizes = level.factors.each_ref().map(Dense::column_sizes);
    let start = |signs: usize| {
        let covariance = Dense::from_fn(rows, width, |i, k| match i == k && i < AXES {
            true => sizes[0][i] * sizes[1][i] * [1.0, -1.0][signs >> i & 1],
            false => 0.0,
        });
        suggest(level, "the leading axes", &covariance)
    };
    (0..1 << AXES.min(rows).min(width)).map(start).collect()
}

/// What the known pairs or labels ask for, if there are any.
pub(super) fn known(level: &Level, pull: Option<&Dense>) -> Option<Seed> {
    let pull = pull?;
    let covariance = pull.clone().scaled(pull.norm().recip());
    Some(suggest(level, "the sample cost", &covariance))
}

/// One or two random pairs of centres, from which the rest follows.
pub(super) fn anchors(level: &Level, count: usize, rng: &mut StdRng) -> Vec<Seed> {
    let [rows, width] = ranks(level);
    let start = |index: usize| {
        let mut covariance = Dense::zeros(rows, width);
        for _ in 0..=index % 2 {
            let [source, target] = level.factors.each_ref();
            let [source, target] = [source, target].map(|f| f.row(rng.random_range(0..f.rows)));
            for (row, value) in covariance.iter_mut().zip(source) {
                add_scaled(row, 0.05 * value, target);
            }
        }
        suggest(level, "random pairs", &covariance)
    };
    (0..count).map(start).collect()
}

/// The best `count` pairings of the two sides' own groups, at each number of groups.
pub(super) fn groups(level: &Level, count: usize, rng: &mut StdRng) -> Vec<Seed> {
    let trees = [0, 1].map(|side| Hierarchy::new(&level.factors[side], &level.weights[side]));
    let uneven = CUTS.into_iter().filter(|&cut| cut < UNSHARED_CUTS);
    let uneven = uneven.flat_map(|cut| [[cut, cut + 1], [cut + 1, cut]]);
    let even = CUTS.into_iter().map(|cut| ([cut; 2], count));
    let mut seeds = Vec::new();
    for (cuts, count) in even.chain(uneven.map(|cuts| (cuts, count / 2))) {
        let [source, target] = [0, 1].map(|side| {
            let (factors, weights) = (&level.factors[side], &level.weights[side]);
            let groups = trees[side].cut(cuts[side]).filter(|_| count > 0)?;
            Some(Groups::new(factors, weights, &groups, cuts[0].max(cuts[1])))
        });
        if let (Some(source), Some(target)) = (source, target) {
            let found = pairings([&source, &target], count, rng).into_iter();
            seeds.extend(found.map(|moments| ("paired groups", moments.into())));
        }
    }
    seeds
}

/// Other pairings of the groups that a minimum has formed, which fit both sides better than their own.
pub(super) fn swaps(level: &Level, minimum: &Minimum, count: usize, rng: &mut StdRng) -> Vec<Seed> {
    let mut partners = product(minimum.plan.view(), level.factors[1].view());
    let mass = |row: &[f64]| row[row.len() - 1].max(1e-30);
    let masses: Vec<f64> = partners.iter().map(mass).collect();
    partners.scale_rows(&masses.iter().map(|mass| mass.recip()).collect::<Vec<_>>());
    let tree = Hierarchy::new(&level.factors[0].beside(&partners), &masses);
    let mut seeds = Vec::new();
    for (cut, groups) in CUTS
        .into_iter()
        .filter_map(|cut| Some((cut, tree.cut(cut)?)))
    {
        let [source, target] =
            [&level.factors[0], &partners].map(|side| Groups::new(side, &masses, &groups, cut));
        // One of them is likely the minimum's own.
        let found = pairings([&source, &target], count + 1, rng).into_iter();
        seeds.extend(found.map(|moments| ("swapped groups", moments.into())));
    }
    seeds
}
