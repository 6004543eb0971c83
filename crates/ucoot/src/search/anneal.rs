//! Continuation: follow the minimum from a smooth objective down to the one asked for.
//!
//! At a high `ε` there is one minimum. As `ε` falls the tables' strongest patterns are matched first,
//! and each later choice is made with those in place.

use super::{Engines, coarse, explorer::Explorer, perturb::smaller_axis};
use crate::{
    Axis, Divergence,
    descent::{Descend, Halt},
    objective::Strengths,
    prepare::{Stage, Start},
};

/// The mutual information, in nats, from which the plans count as having a shape.
const ONSET_INFORMATION: f64 = 0.01;
/// This far below the onset the matches are made, and cooling speeds up.
const SETTLED: f64 = 0.1;
/// This far below the onset it ends, however small the asked `ε`.
const FROZEN: f64 = 0.01;
/// On graphs the onset can come late or never. Below this share of the spread, f32 would not do.
pub(super) const DEEPEST: f64 = 1e-3;

/// A way from a smooth objective to the asked one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Path {
    /// The penalties while `ε` falls.
    pub penalties: [f64; 2],
    /// The first `ε`.
    pub from: f64,
    /// The factor on `ε` at each step while the plans take shape.
    pub cooling: f64,
    /// The lowest `ε`.
    pub down_to: f64,
    /// The most iterations at each step.
    pub iterations: usize,
}

impl Path {
    /// The path that does best in general.
    ///
    /// Its penalties are equal: a side much looser than the other gives up the items that are hard to
    /// match before it is known what they match. Two infinite ones are relaxed, as in the paper's start
    /// of COOT from UCOOT.
    pub fn standard(explorer: &Explorer) -> Result<Self, Halt> {
        let (spread, asked) = (
            explorer.prepared.spread()?,
            explorer.stage.strengths.penalties,
        );
        let penalty = match explorer.stage.divergence {
            Divergence::Kl => asked[0]
                .min(asked[1])
                .clamp(spread.marginal_penalty(), 4.0 * spread.total),
            Divergence::L2 => spread.marginal_penalty(),
        };
        // The path is always entropic: its steps are cheap, and any other objective can start from its end.
        let entropy = explorer.stage.strengths.entropy;
        let asked_entropy = match explorer.stage.divergence {
            Divergence::Kl => entropy.get(Axis::Samples).min(entropy.get(Axis::Features)),
            Divergence::L2 => 0.0,
        };
        // No pattern is stronger than the whole spread, so this is above the onset.
        Ok(Self {
            penalties: [penalty; 2],
            from: spread.shared,
            cooling: 0.87,
            down_to: asked_entropy.max(if explorer.prepared.distances.is_some() {
                DEEPEST * spread.shared
            } else {
                0.0
            }),
            iterations: 1,
        })
    }
}

/// The default search's continuation. Where a path is cheap, it tries several and finishes the best.
pub(super) fn run(explorer: &mut Explorer, engines: &dyn Engines) -> Result<(), Halt> {
    let standard = Path::standard(explorer)?;
    let Some(problem) = coarse::cheap_problem(explorer.prepared)? else {
        return follow(explorer, "continuation", Start::default(), standard);
    };
    let asked = explorer.stage.strengths.penalties;
    let [low, high, higher] = [0.4, 4.0, 40.0].map(|factor| factor * standard.penalties[0]);
    let paths = [
        standard.penalties,
        asked,
        [asked[1], asked[0]],
        [high; 2],
        [low; 2],
        [high, low],
        [low, high],
        [higher; 2],
    ];
    let axis = smaller_axis(explorer.prepared);
    let mut engine = engines.open(&problem)?;
    let rough = Stage {
        tolerance: explorer.stage.tolerance.max(0.01),
        max_iterations: 30,
        ..explorer.stage
    };
    let mut best = (f64::INFINITY, None);
    for (index, &penalties) in paths.iter().enumerate() {
        // Fixing a marginal that was asked to be free can leave no plan at all.
        let fixes_more =
            (0..2).any(|side| penalties[side].is_infinite() && asked[side].is_finite());
        if explorer.is_interrupted() || fixes_more || paths[..index].contains(&penalties) {
            continue;
        }
        cool(
            explorer,
            Some(engine.as_mut()),
            "trying continuations",
            Start::default(),
            Path {
                penalties,
                ..standard
            },
        )?;
        let score = explorer
            .run_on(Some(engine.as_mut()), "trying continuations", &rough)?
            .score;
        if score < best.0 {
            best = (score, Some((axis, engine.plan(axis)?)));
        }
    }
    drop(engine);
    explorer.descend_from(
        "continuation",
        Start {
            plan: best.1,
            ..Start::default()
        },
    )
}

/// Cools from `start` along `path`, then descends at the asked strengths.
pub(super) fn follow(
    explorer: &mut Explorer,
    origin: &str,
    start: Start,
    path: Path,
) -> Result<(), Halt> {
    cool(explorer, None, origin, start, path)?;
    if explorer.stage.divergence != Divergence::Kl {
        // Restarting measures the plan in the other divergence.
        let plan = Some((Axis::Samples, explorer.engine.plan(Axis::Samples)?));
        explorer.engine.restart(Start {
            plan,
            ..Start::default()
        });
    }
    explorer.conclude(origin)
}

/// Takes each step of `path`, on the explorer's engine or on `other`.
pub(super) fn cool(
    explorer: &mut Explorer,
    mut other: Option<&mut (dyn Descend + '_)>,
    label: &str,
    start: Start,
    path: Path,
) -> Result<(), Halt> {
    let lowest = path.down_to;
    match &mut other {
        Some(engine) => engine.restart(start),
        None => explorer.engine.restart(start),
    }
    let (mut temperature, mut onset) =
        (path.from, explorer.onset.filter(|&onset| path.from < onset));
    for step in 0.. {
        let end = lowest.max(FROZEN * onset.unwrap_or(FROZEN * path.from));
        if explorer.is_interrupted() || (step > 2 && temperature <= end) {
            break;
        }
        let stage = Stage {
            // A joint entropy leaves the mass out of the path.
            strengths: Strengths {
                penalties: path.penalties,
                entropy: temperature.max(lowest).into(),
            },
            divergence: Divergence::Kl,
            tolerance: 1e-2,
            max_iterations: path.iterations,
            // Near the onset the minimum moves faster than plain steps follow it.
            lead: if path.iterations == 1 && step > 1 && temperature < 0.3 * path.from {
                0.5
            } else {
                0.0
            },
        };
        let information = explorer
            .run_on(other.as_deref_mut(), label, &stage)?
            .information;
        if information > ONSET_INFORMATION {
            onset = onset.or(Some(temperature));
        }
        temperature *= match onset {
            None if information < 0.1 * ONSET_INFORMATION => 0.5,
            None => 0.7,
            Some(onset) if temperature < SETTLED * onset => 0.6,
            Some(_) => path.cooling,
        };
    }
    explorer.onset = explorer.onset.or(onset);
    Ok(())
}
