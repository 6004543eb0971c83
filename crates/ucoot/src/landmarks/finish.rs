//! From the last round to a solution over all rows: each is placed, and matched among members.

use std::{
    ops::Range,
    sync::{Arc, OnceLock},
};

use rayon::prelude::*;

use super::{Population, Refinement, draw::totals, round::Round};
use crate::{
    Plan, Solution, Warning,
    dense::Dense,
    placing::{Enroller, Landmarked, Likely, Matcher, Members, Membership, Placer},
    solution::{Conditional, Margin, Maxima},
};

/// One side's rows, placed on the landmarks opposite.
struct Placed {
    placer: Placer,
    margin: Margin,
    /// By row: its log as an anchor, its part of its landmark's mass, and its likeliest landmarks opposite.
    logs: Vec<f64>,
    parts: Vec<f64>,
    likely: Vec<Likely>,
}

/// Where each landmark's rows are, as far as they have weight.
fn rosters(population: &Population, count: usize) -> Vec<Vec<usize>> {
    let mut rosters = vec![Vec::new(); count];
    for (row, &group) in population.groups.iter().enumerate() {
        if population.weights[row] > 0.0 {
            rosters[group].push(row);
        }
    }
    rosters.iter().map(|rows| Members::thinned(rows)).collect()
}

fn place(refinement: &Refinement, round: &Round, side: usize, opposite: &[Vec<usize>]) -> Placed {
    let (population, mut placer) = (
        &refinement.populations[side],
        refinement.placer(round, side),
    );
    let (
        Population {
            groups, weights, ..
        },
        count,
    ) = (population, round.shares[side].len());
    let (mut sums, mut masses, mut likely) = (Vec::new(), Vec::new(), Vec::new());
    let (sweep, matcher) = (
        placer.sweep(None),
        Matcher::new(opposite.iter().map(Vec::len)),
    );
    for band in population.rows.bands() {
        let points = population.rows.points(band.clone());
        let found = sweep.map(&points, |row| {
            (row.log_sum, row.log_kept, matcher.likely(row))
        });
        for ((log_sum, log_kept, top), weight) in found.into_iter().zip(&weights[band]) {
            sums.push(log_sum);
            masses.push(weight * log_kept.exp());
            likely.push(if *weight > 0.0 {
                top
            } else {
                Likely::default()
            });
        }
    }
    placer.renormalize(masses.iter().sum());

    let [held, kept] = [weights, &masses].map(|values| totals(values, groups, count));
    let part = |(mass, &group): (&f64, &usize)| mass / kept[group].max(f64::MIN_POSITIVE);
    let parts: Vec<f64> = masses.iter().zip(groups).map(part).collect();
    // Workers may hold more rows than these, of which a landmark here has more or fewer than its share.
    let all = &refinement.groups[side].weights;
    let share = |(part, &k): (&f64, &usize)| part * round.shares[side][k] * held[k] / all[k];
    let mut shares: Vec<f64> = parts.iter().zip(groups).map(share).collect();
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
    let log = |(share, log_sum): (&f64, f64)| share.max(f64::MIN_POSITIVE).ln() - log_sum;
    let logs: Vec<f64> = shares.iter().zip(sums).map(log).collect();
    let potential = |(log, &weight): (&f64, &f64)| match weight > 0.0 {
        true => (round.cost.entropy() * (log - weight.ln())).clamp(f64::MIN, f64::MAX),
        false => 0.0,
    };
    Placed {
        margin: Margin {
            potentials: logs.iter().zip(weights).map(potential).collect(),
            weights: weights.clone(),
            shares,
        },
        placer,
        logs,
        parts,
        likely,
    }
}

/// The rows opposite `side`, which are in `rosters`, as its partners.
fn enrol(
    (refinement, round): (&Refinement, &Round),
    (side, placed): (usize, &[Placed; 2]),
    rosters: Vec<Vec<usize>>,
) -> Vec<Members> {
    let (other, layout) = (1 - side, round.cost.layouts[side]);
    let spread = refinement.groups[side].spread(layout);
    let enroller = Enroller::new(&round.cost, side, &placed[side].placer, spread);
    let members = rosters.into_par_iter().enumerate().map(|(k, rows)| {
        if rows.is_empty() {
            return Members::default();
        }
        let landmark = (
            refinement.groups[other].centers.row(k),
            round.logs[other][k],
        );
        let points = refinement.populations[other].rows.select(&rows);
        enroller.members(landmark, rows, &points, &placed[other].logs)
    });
    members.collect()
}

fn sample_plan(refinement: Refinement, round: &Round, fits: bool) -> Plan {
    let mut rosters =
        [0, 1].map(|side| rosters(&refinement.populations[side], round.shares[side].len()));
    let placed = [0, 1].map(|side| place(&refinement, round, side, &rosters[1 - side]));
    let members = [0, 1].map(|side| {
        enrol(
            (&refinement, round),
            (side, &placed),
            std::mem::take(&mut rosters[1 - side]),
        )
    });
    let mut maxima: Maxima = [0, 1].map(|side| {
        let (rows, own) = (&refinement.populations[side].rows, &placed[side]);
        let best = |band: Range<usize>| {
            own.placer.best_members(
                &members[side],
                &rows.points(band.clone()),
                &own.likely[band],
            )
        };
        rows.bands().flat_map(best).collect()
    });
    for ((_, entry), share) in maxima[1].iter_mut().zip(&placed[1].margin.shares) {
        *entry *= share;
    }
    let ([source, target], [first, second]) = (placed, refinement.populations);
    let membership = |population: Population, parts, side: usize| Membership {
        rows: population.rows,
        landmarks: population.groups,
        parts,
        shares: round.shares[side].clone(),
    };
    let landmarked = Landmarked {
        sides: [
            membership(first, source.parts, 0),
            membership(second, target.parts, 1),
        ],
        placers: [source.placer, target.placer],
        members,
    };
    let coarse = round.solution.sample_plan();
    let specimen = Dense::zeros(1, 1).like(coarse.any_tensor());
    Plan {
        conditional: Conditional::Landmarked(Arc::new(landmarked), specimen.into()),
        margins: [source.margin, target.margin],
        log_mass: coarse.log_mass,
        fits,
        maxima: OnceLock::from(Ok(maxima)),
    }
}

/// The `searched` solution, with the plans and the objective of the last `round`. `fits` is whether there
/// is room for the dense sample plan.
pub(crate) fn finish(
    refinement: Refinement,
    round: Round,
    searched: Solution,
    fits: bool,
) -> Solution {
    let unit = refinement.template.prepared.unit;
    let mut solution = Solution {
        sample_plan: sample_plan(refinement, &round, fits),
        feature_plan: round.solution.feature_plan,
        rule: round.cost.rule,
        ..searched
    };
    if let Some(value) = round.value {
        (solution.parts, solution.energy) = (value.parts.scaled(unit), unit * value.energy);
        for plan in solution
            .feature_plan
            .iter_mut()
            .chain([&mut solution.sample_plan])
        {
            plan.log_mass = value.log_mass;
        }
    }
    let landmarks = round.shares.each_ref().map(Vec::len);
    solution.warnings.push(Warning::Approximate { landmarks });
    solution
}
