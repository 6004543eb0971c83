//! Whether a result can be trusted, and what to try if it cannot.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use ucoot::{
    Axis, Judgement, Method, Metric, Precision, Search, Side, Solution, Verdict, analysis,
};

use crate::data::Data;
use crate::setup::Setup;
use crate::{show, tensors};

/// The disputed samples that a warning names.
const NAMED: usize = 5;
/// What the check takes beside copies of the input: for each sample, and for its graphs.
const BYTES_PER_SAMPLE: u64 = 1200;
const FIXED_BYTES: u64 = 18 << 20;
/// What it takes on landmarks, where it looks at a few thousand rows.
const EXCERPT_BYTES: u64 = 150 << 20;

/// Why a result was not judged.
enum Skipped {
    Convex,
    Declined,
    Local,
    Interrupted,
    Failed(String),
}

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Convex => f.write_str("the method is convex, so its minimum has no rival"),
            Self::Declined => f.write_str("--no-verdict skips the check"),
            Self::Local => f.write_str("--search local skips the check"),
            Self::Interrupted => f.write_str("the run was interrupted"),
            Self::Failed(cause) => write!(f, "the match could not be checked: {cause}"),
        }
    }
}

/// A judgement, worded in terms of the job's options and names.
pub struct Check {
    pub judgement: Judgement,
    /// What was seen, or why nothing was looked at.
    pub reason: String,
    /// What to try, for a result that cannot be trusted.
    pub remedies: Vec<&'static str>,
    pub warning: Option<String>,
    pub seconds: f64,
}

impl Check {
    /// This cannot fail, since the plans are worth keeping without a verdict.
    pub fn new(setup: &Setup, solution: &Solution, is_interrupted: bool) -> Self {
        let started = Instant::now();
        let check = match judge(setup, solution, is_interrupted) {
            Ok(judgement) => Self::of(judgement, setup),
            Err(skipped) => Self::unchecked(&skipped),
        };
        Self {
            seconds: started.elapsed().as_secs_f64(),
            ..check
        }
    }

    fn of(judgement: Judgement, setup: &Setup) -> Self {
        let (reason, remedies) = (judgement.to_string(), remedies(&judgement, setup));
        let warning = (!remedies.is_empty()).then(|| {
            format!(
                "the verdict is {}: {reason}{}; to do better, {}",
                judgement.verdict(),
                dispute(&judgement, &setup.data).unwrap_or_default(),
                remedies.join(", or ")
            )
        });
        Self {
            judgement,
            reason,
            remedies,
            warning,
            seconds: 0.0,
        }
    }

    fn unchecked(skipped: &Skipped) -> Self {
        let has_failed = matches!(skipped, Skipped::Failed(_));
        Self {
            judgement: Judgement::unchecked(),
            reason: skipped.to_string(),
            remedies: Vec::new(),
            warning: has_failed.then(|| format!("{skipped}; the rest of the result is complete")),
            seconds: 0.0,
        }
    }
}

fn judge(setup: &Setup, solution: &Solution, is_interrupted: bool) -> Result<Judgement, Skipped> {
    let is_convex = matches!(setup.config.method, Method::Ot | Method::Uot);
    let reasons = [
        (is_convex, Skipped::Convex),
        (setup.output.no_verdict, Skipped::Declined),
        (setup.config.search == Search::Local, Skipped::Local),
        (is_interrupted, Skipped::Interrupted),
    ];
    if let Some((_, skipped)) = reasons.into_iter().find(|(holds, _)| *holds) {
        return Err(skipped);
    }
    // The solver has given its memory back by now, so a run that fits is never refused for this.
    let mut budget = setup.budget;
    budget
        .hold(bytes(setup, solution), "the check")
        .map_err(|cause| Skipped::Failed(cause.to_string()))?;
    // A backend reports a lost device by panicking.
    catch_unwind(AssertUnwindSafe(|| {
        analysis::judge(&setup.problem, solution)
    }))
    .map_err(|_| Skipped::Failed("it ended unexpectedly".into()))?
    .map_err(|cause| Skipped::Failed(cause.to_string()))
}

/// The memory of the plans, and of the check beside them.
fn bytes(setup: &Setup, solution: &Solution) -> u64 {
    if solution.landmarks().is_some() {
        return EXCERPT_BYTES;
    }
    let entry_bytes = if solution.precision() == Precision::F64 {
        8
    } else {
        4
    };
    let plans = Axis::BOTH
        .into_iter()
        .filter_map(|axis| solution.plan(axis));
    let entries = plans
        .filter(|plan| plan.is_stored())
        .map(|plan| plan.dims().iter().product::<usize>());
    let plans = entry_bytes * entries.sum::<usize>() as u64;
    let tables = setup.data.tables().into_iter().flatten();
    let tables: u64 = tables.map(tensors::bytes).sum();
    let samples: usize = setup.data.plan_dims(Axis::Samples).iter().sum();
    plans + tables + BYTES_PER_SAMPLE * samples as u64 + FIXED_BYTES
}

/// A clause that names the samples whose partners would do most to settle an ambiguous match.
fn dispute(judgement: &Judgement, data: &Data) -> Option<String> {
    let is_disputed = |side: &Side| !judgement.disputed(*side).is_empty();
    let side = Side::BOTH.into_iter().find(is_disputed)?;
    let (items, disputed) = (data.items(side, Axis::Samples), judgement.disputed(side));
    Some(format!(
        "; the two disagree on {} ({}), which summary.json lists",
        show::counted(disputed.len(), format_args!("{side} sample")),
        items.list(disputed, NAMED)
    ))
}

/// The likeliest help comes first.
fn remedies(judgement: &Judgement, setup: &Setup) -> Vec<&'static str> {
    let (config, verdict) = (&setup.config, judgement.verdict());
    let (is_ambiguous, is_chance) = (verdict == Verdict::Ambiguous, verdict == Verdict::Chance);
    if !is_ambiguous && !is_chance {
        return Vec::new();
    }
    let (is_auto, is_related) = (
        config.method == Method::Auto,
        judgement.tables_are_related(),
    );
    let has_distances = config.method.uses_metric() && config.metric == Metric::Precomputed;
    let suits_auto = !is_auto && !has_distances;
    [
        (suits_auto, "try --method auto"),
        (
            !suits_auto && is_chance && is_related && config.search != Search::Thorough,
            "try --search thorough",
        ),
        (
            is_ambiguous,
            "give the true partners of the first few disputed samples with --supervise-pairs",
        ),
        (is_chance, "give a few known pairs with --supervise-pairs"),
        (
            is_chance && !is_related,
            "check that both tables hold the same kinds of sample, a row for each (ucoot inspect \
             shows how a file is read)",
        ),
    ]
    .into_iter()
    .filter_map(|(helps, remedy)| helps.then_some(remedy))
    .collect()
}
