//! What a solution says about each item, worked out once for the files, the summary and the report.

use ucoot::analysis::Prediction;
use ucoot::{Axis, Match, Plan, Side, Solution, StopReason, Warning};

use crate::error::Result;
use crate::measure::Measure;
use crate::scores::{self, Scorer};
use crate::setup::Setup;
use crate::{show, tensors};

/// An item that kept less than this part of its weight is an outlier.
pub const OUTLIER_KEPT: f64 = 0.25;

/// One side of one plan.
pub struct Margin {
    pub matches: Vec<Option<Match>>,
    pub kept: Vec<f64>,
    /// Least kept first. An item of zero weight was left out by the user, and is not among them.
    pub outliers: Vec<usize>,
}

impl Margin {
    fn new(setup: &Setup, plan: &Plan, side: Side, axis: Axis) -> Result<Self> {
        let kept = plan.kept(side);
        let weights = setup
            .problem
            .weights(side, axis)
            .cloned()
            .map(tensors::values::<f64, 1>)
            .transpose()?;
        let is_outlier =
            |&i: &usize| kept[i] < OUTLIER_KEPT && weights.as_ref().is_none_or(|w| w[i] > 0.0);
        let mut outliers: Vec<_> = (0..kept.len()).filter(is_outlier).collect();
        outliers.sort_by(|&a, &b| kept[a].total_cmp(&kept[b]));
        Ok(Self {
            matches: plan.best_matches(side)?,
            kept,
            outliers,
        })
    }
}

pub struct Findings {
    /// Samples, then features if the method matches them; within each, by side.
    pub margins: Vec<(Axis, [Margin; 2])>,
    /// The labels carried to each side from the other.
    pub predictions: [Option<Vec<Option<Prediction>>>; 2],
    pub scores: Vec<(Measure, f64)>,
    /// Doubts about the solution, as opposed to the input.
    pub warnings: Vec<String>,
}

impl Findings {
    pub fn new(setup: &Setup, solution: &Solution) -> Result<Self> {
        let mut margins = Vec::new();
        for axis in Axis::BOTH {
            let Some(plan) = solution.plan(axis) else {
                continue;
            };
            let margin = |side| Margin::new(setup, plan, side, axis);
            margins.push((axis, [margin(Side::Source)?, margin(Side::Target)?]));
        }
        let mut findings = Self {
            margins,
            predictions: [None, None],
            scores: Vec::new(),
            warnings: doubts(solution),
        };
        findings.score(setup, solution);
        Ok(findings)
    }

    /// A score that cannot be had is no reason to lose the plans, so it becomes a warning.
    fn score(&mut self, setup: &Setup, solution: &Solution) {
        let (scorer, warnings) = (Scorer::new(setup, solution), &mut self.warnings);
        self.predictions = Side::BOTH.map(|side| {
            let failed =
                |cause| warnings.push(format!("no labels were carried to the {side}: {cause}"));
            scorer.predictions(side)?.map_err(failed).ok()
        });
        let score = |measure: Measure| {
            let key = measure.key();
            let failed = |cause| warnings.push(format!("{key} could not be scored: {cause}"));
            Some((measure, scorer.score(measure)?.map_err(failed).ok()?))
        };
        let available = scores::available(&setup.data);
        self.scores = available.into_iter().filter_map(score).collect();
    }

    /// `None` if the method has no plan on `axis`.
    pub fn margin(&self, side: Side, axis: Axis) -> Option<&Margin> {
        let (_, sides) = self.margins.get(axis as usize)?;
        Some(&sides[side as usize])
    }

    /// Each side of each plan.
    pub fn all_margins(&self) -> impl Iterator<Item = (Side, Axis, &Margin)> {
        self.margins
            .iter()
            .flat_map(|(axis, sides)| Side::BOTH.map(|side| (side, *axis, &sides[side as usize])))
    }
}

fn doubts(solution: &Solution) -> Vec<String> {
    let is_tiled = !solution.sample_plan().is_stored() && solution.landmarks().is_none();
    let tiled = is_tiled.then(|| {
        "the sample plan does not fit --max-memory, so it was computed in tiles and \
         sample_plan.npy is left out; the other files are complete"
            .into()
    });
    let warnings = solution.warnings().iter();
    warnings
        .map(|warning| advice(warning, solution))
        .chain(tiled)
        .collect()
}

/// The solver's warning, with the flags that answer it.
fn advice(warning: &Warning, solution: &Solution) -> String {
    let (lambda, eps) = (
        show::lambda(solution.marginal_penalty()),
        show::eps(solution.entropy()),
    );
    match warning {
        Warning::NotConverged {
            reason: StopReason::Interrupted,
            ..
        } => "not converged: interrupted; this is the best solution so far, and --warm-start goes \
             on from it"
            .into(),
        Warning::NotConverged {
            reason: StopReason::MaxIterations,
            change,
            ..
        } => format!(
            "not converged: after {} the plan still moves by {change:.1e}; raise --max-iter, \
             --tol or --eps",
            show::counted(solution.iterations(), "iteration")
        ),
        Warning::NotConverged { change, .. } => {
            format!(
                "not converged: the solve stalled with the plan moving by {change:.1e}; raise \
                 --eps (now {eps})"
            )
        }
        Warning::LowMass { log_mass, .. } => format!(
            "almost no mass was kept (log mass {}): the tables are far apart; raise --lambda (now \
             {lambda}), or bring them to one scale with --normalize",
            show::number(*log_mass)
        ),
        Warning::ZeroMass => format!(
            "the best mass is 0, so the plans are empty: matching costs more than dropping \
             everything; raise --lambda (now {lambda}), or lower --sample-cost, --feature-cost or \
             --supervision"
        ),
        Warning::NearlyUniform { axis, .. } => format!(
            "the {axis} plan is nearly uniform, so its matches mean little; lower --eps (now \
             {eps}), or bring the tables to one scale with --normalize"
        ),
        Warning::BlocksDidNotMeet { distance, .. } => format!(
            "the two Gromov-Wasserstein blocks did not meet (L1 distance {distance:.1e}); the \
             objective is that of the plan written; raise --max-iter or --eps (now {eps})"
        ),
        Warning::PrecisionRaised => {
            "f32 cannot resolve these values at this --eps, so the solve ran in f64 on the CPU; \
             --precision f64 starts there"
                .into()
        }
        Warning::ToleranceRaised { tolerance, .. } => format!(
            "rounding moves the plan by more than --tol, so the solve stopped at {tolerance:.1e}; \
             raise --tol or --eps, or use --precision f64"
        ),
        Warning::ScalesApart { ratio, .. } => format!(
            "the tables are on different scales: the {} is spread {} times as wide, so the matches \
             mean little; bring them to one scale with --normalize",
            if *ratio > 1.0 {
                Side::Source
            } else {
                Side::Target
            },
            show::significant(ratio.max(ratio.recip()), 2)
        ),
        Warning::NegligibleTerm {
            gw_share,
            even_weight,
            ..
        } => {
            let (term, share) = if *gw_share < 0.5 {
                ("Gromov-Wasserstein", *gw_share)
            } else {
                ("co-optimal", 1.0 - gw_share)
            };
            // A weight near 1 needs the digits of its distance from 1.
            let digits = 2 + (1.0 - even_weight).log10().abs().min(14.0) as usize;
            format!(
                "the {term} term is negligible, at {} of the size of both, since they are in unrelated \
                 units; --gw-weight {} would even them, or use --normalize",
                show::significant(share, 2),
                show::significant(*even_weight, digits)
            )
        }
        Warning::Approximate {
            landmarks: [source, target],
            ..
        } => format!(
            "the result is approximate: {source} and {target} landmarks stood for the samples of the \
             source and of the target{}; more --landmarks bring it closer, and none solves exactly",
            if solution.sample_plan().is_stored() {
                ""
            } else {
                ", and sample_plan.npy is left out"
            }
        ),
        other => other.to_string(),
    }
}
