//! `summary.json`.

use serde_json::{Value, json};
use ucoot::{Axis, Entropy, MarginalPenalty, Side, Solution, StopReason};
use ucoot_io::results::{self, Eps, Summary, json_number};

use crate::alignment::Alignment;
use crate::measure::Measure;
use crate::setup::digest;

/// The match tables have every item's `kept`; the summary names only the worst outliers.
const LISTED_OUTLIERS: usize = 100;

impl Alignment {
    /// The contents of `summary.json`, apart from the list of files.
    pub fn summary(&self) -> Summary {
        build(self, self.seconds)
    }
}

pub fn stop_reason(reason: StopReason) -> &'static str {
    match reason {
        StopReason::Converged => "converged",
        StopReason::MaxIterations => "max_iterations",
        StopReason::Interrupted => "interrupted",
        _ => "stalled",
    }
}

pub fn lambda_json(penalty: MarginalPenalty) -> Value {
    Side::BOTH.map(|side| json_number(penalty.get(side))).into()
}

pub fn eps_json(entropy: Entropy) -> Value {
    json!(eps(entropy))
}

fn eps(entropy: Entropy) -> Eps {
    match entropy {
        Entropy::PerPlan { samples, features } => Eps::PerPlan([samples, features]),
        joint => Eps::Joint(joint.get(Axis::Samples)),
    }
}

pub fn build(run: &Alignment, total_seconds: f64) -> Summary {
    let (setup, solution) = (&run.setup, run.solution());
    let mut summary = Summary::default();
    summary.method = solution.config().method.to_string();
    summary.objective = solution.objective();
    summary.transport_cost = solution.parts().transport_cost;
    summary.mass = solution.mass();
    summary.log_mass = solution.log_mass();
    summary.converged = solution.converged();
    summary.iterations = solution.iterations();
    summary.lambda = Side::BOTH.map(|side| solution.marginal_penalty().get(side));
    summary.eps = eps(solution.entropy());
    summary.device = setup.device.backend.to_string();
    summary.precision = solution.precision().to_string();
    summary.seconds = run.solved.seconds;
    [summary.source, summary.target] = Side::BOTH.map(|side| describe(run, side));
    summary.warnings = run.warnings().map(Into::into).collect();

    let score = |&(measure, value): &(Measure, f64)| (measure.key(), json_number(value));
    let fields = [
        ("verdict", run.verdict().to_string().into()),
        ("verdict_evidence", evidence(run)),
        ("choices", solution.choices().into()),
        ("stop_reason", stop_reason(solution.stop_reason()).into()),
        (
            "sample_plan_stored",
            solution.sample_plan().is_stored().into(),
        ),
        ("approximate", solution.landmarks().is_some().into()),
        ("landmarks", json!(solution.landmarks())),
        ("measures", run.scores().iter().map(score).collect()),
        ("parts", parts(solution)),
        ("gw_share", solution.gw_share().map(json_number).into()),
        ("energy", json_number(solution.energy())),
        ("settings", settings(run)),
        (
            "device_description",
            setup.device.description.as_str().into(),
        ),
        ("version", env!("CARGO_PKG_VERSION").into()),
        ("command", run.command.as_deref().into()),
        ("total_seconds", total_seconds.into()),
        ("candidates", candidates(solution)),
        ("history", history(solution)),
    ];
    let fields = fields.into_iter().map(|(key, value)| (key.into(), value));
    summary.extra = fields.chain(run.extra_fields.clone()).collect();
    summary
}

fn evidence(run: &Alignment) -> Value {
    let judgement = run.judgement();
    let [source, target] = Side::BOTH.map(|side| run.disputed(side).collect::<Value>());
    let agreement = judgement.agreement();
    json!({
        "reason": run.check.reason,
        "agreement": agreement.map(json_number),
        "chance_agreement": judgement.chance_agreement().map(json_number),
        "tables_are_related": agreement.map(|_| judgement.tables_are_related()),
        "rival_gap": judgement.rival_gap().map(json_number),
        "disputed_share": judgement.disputed_share().map(json_number),
        "disputed_samples": { "source": source, "target": target },
        "seconds": run.check.seconds,
    })
}

fn parts(solution: &Solution) -> Value {
    let parts = solution.parts();
    json!({
        "transport_cost": json_number(parts.transport_cost),
        "source_penalty": json_number(parts.source_penalty),
        "target_penalty": json_number(parts.target_penalty),
        "entropy": json_number(parts.entropy),
        "linear_cost": json_number(parts.linear_cost),
    })
}

fn settings(run: &Alignment) -> Value {
    let config = run.solution().config();
    json!({
        "search": config.search,
        "search_budget": config.search_budget,
        "seed": config.seed,
        "tol": config.tolerance,
        "max_iter": config.max_iterations,
        "divergence": config.divergence,
        "power": config.power,
        "metric": (!run.setup.chooses_geometry()).then_some(config.metric),
        "neighbors": config.neighbors,
        "gw_weight": config.gw_weight,
        "unregularized_solver": config.unregularized_solver,
        "kernels": config.kernels,
        "supervision": run.setup.supervision.map(json_number),
    })
}

fn candidates(solution: &Solution) -> Value {
    let candidates = solution.candidates().iter().map(|candidate| {
        json!({
            "origin": candidate.origin,
            "objective": json_number(candidate.objective),
            "iterations": candidate.iterations,
        })
    });
    candidates.collect()
}

fn history(solution: &Solution) -> Value {
    let steps = solution.history().iter().map(|step| {
        json!({
            "objective": json_number(step.objective),
            "change": json_number(step.change),
            "inner_iterations": step.inner_iterations,
        })
    });
    steps.collect()
}

fn describe(run: &Alignment, side: Side) -> results::Side {
    let data = &run.setup.data;
    let [samples, features] = data.dims(side);
    let mut described = results::Side::new(samples, features);
    described.reading.clone_from(&data.side(side).reading);
    described
        .extra
        .insert(digest::KEY.into(), digest::of(&run.setup, side));
    for (axis, margins) in &run.findings.margins {
        let outliers = &margins[side as usize].outliers;
        let names: Vec<_> = outliers
            .iter()
            .take(LISTED_OUTLIERS)
            .map(|&i| data.items(side, *axis).name(i))
            .collect();
        described.extra.insert(
            format!("{axis}_outliers"),
            json!({ "count": outliers.len(), "least_kept": names }),
        );
    }
    described
}
