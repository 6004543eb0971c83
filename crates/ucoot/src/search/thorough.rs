//! The further starts of a thorough search. Each is a function of the seed, its own number and the
//! best solution so far, so a search can resume at any of them.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{
    Engines,
    anneal::{Path, follow},
    explorer::Explorer,
    perturb, walk,
};
use crate::{Axis, Divergence, WarmStart, descent::Halt, prepare::Start};

/// A kind of start.
#[derive(Clone, Copy)]
enum Kind {
    AskedPenalties,
    Distributions,
    Unbalanced,
    OtherPenalties,
    Reheat,
    Random,
    Walk,
}

/// The starts that are the same for every seed, and those that repeat after them.
const OPENING: [Kind; 3] = [Kind::AskedPenalties, Kind::Distributions, Kind::Unbalanced];
const CYCLE: [Kind; 7] = [
    Kind::Walk,
    Kind::OtherPenalties,
    Kind::Walk,
    Kind::Random,
    Kind::Walk,
    Kind::Walk,
    Kind::Reheat,
];

impl Kind {
    fn of(number: usize) -> Self {
        match number.checked_sub(OPENING.len()) {
            Some(later) => CYCLE[later % CYCLE.len()],
            None => OPENING[number],
        }
    }
}

/// A number between `low` and `high`, uniform in its log.
fn between(rng: &mut StdRng, low: f64, high: f64) -> f64 {
    low * (high / low).powf(rng.random())
}

/// Runs start `number`. Walks take place on `ground`.
pub(super) fn run(
    explorer: &mut Explorer,
    engines: &dyn Engines,
    ground: &walk::Ground,
    number: usize,
) -> Result<(), Halt> {
    let seed = explorer.prepared.config.seed;
    let mut rng = StdRng::seed_from_u64(seed ^ (number as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let (standard, spread) = (Path::standard(explorer)?, explorer.prepared.spread()?);
    let onset = explorer.onset.unwrap_or(0.3 * standard.from);
    let asked = match explorer.stage.divergence {
        Divergence::Kl => explorer.stage.strengths.penalties,
        Divergence::L2 => standard.penalties,
    };
    let varied = [0, 1].map(|_| between(&mut rng, 0.3, 5.0) * spread.total);
    let mut path = standard;
    let (origin, start) = match Kind::of(number) {
        Kind::AskedPenalties => {
            path.penalties = asked;
            ("continuation at the asked lambda", Start::default())
        }
        Kind::Distributions => {
            path.from = 0.3 * onset;
            let start = perturb::from_distributions(explorer.prepared)?;
            ("the items' own distributions", start)
        }
        Kind::Unbalanced if asked.contains(&f64::INFINITY) => {
            return relax(explorer, asked.map(|penalty| penalty.min(spread.total)));
        }
        Kind::Unbalanced | Kind::OtherPenalties => {
            path.penalties = varied;
            ("continuation at other lambdas", Start::default())
        }
        Kind::Reheat => {
            path = Path {
                penalties: varied,
                from: between(&mut rng, 0.1, 0.6) * onset,
                cooling: 0.8,
                ..standard
            };
            ("reheating the best", explorer.best_start()?)
        }
        Kind::Random => {
            let start = perturb::at_random(explorer.prepared, &mut rng)?;
            path.from = between(&mut rng, 0.3, 0.8) * onset;
            ("a random start", start)
        }
        Kind::Walk => return walk_from_best(explorer, engines, ground, &mut rng),
    };
    follow(explorer, origin, start, path)
}

/// Descends at these finite penalties, and from there at the asked ones.
fn relax(explorer: &mut Explorer, penalties: [f64; 2]) -> Result<(), Halt> {
    let mut relaxed = explorer.stage;
    relaxed.strengths.penalties = penalties;
    relaxed.tolerance = relaxed.tolerance.max(1e-3);
    explorer.engine.restart(Start::default());
    explorer.run("descent with relaxed marginals", &relaxed)?;
    explorer.conclude("the unbalanced solution")
}

fn walk_from_best(
    explorer: &mut Explorer,
    engines: &dyn Engines,
    ground: &walk::Ground,
    rng: &mut StdRng,
) -> Result<(), Halt> {
    let axis = perturb::smaller_axis(explorer.prepared);
    let plan = best_plan(explorer, axis)?;
    let start = Start {
        plan: Some((axis, walk::run(explorer, engines, ground, plan, rng)?)),
        ..Start::default()
    };
    explorer.descend_from("a walk from the best", start)
}

/// The best solution's plan on `axis`, over the items that have weight.
fn best_plan(explorer: &Explorer, axis: Axis) -> Result<Vec<f64>, Halt> {
    let plan = explorer
        .best()
        .and_then(|best| best.plan(axis)?.normalized());
    let start = plan
        .map(|plan| explorer.prepared.start(&WarmStart::from_plan(axis, plan)))
        .transpose()?;
    Ok(start.and_then(|start| start.plan).map_or_else(
        || perturb::product(explorer.prepared, axis),
        |(_, plan)| plan,
    ))
}
