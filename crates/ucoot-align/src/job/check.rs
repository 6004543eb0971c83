//! Options that contradict each other, or have no effect together.

use ucoot::{Axis, Landmarks, Method, Metric, Model, Search, Side};

use super::Job;
use crate::error::{Result, refuse};
use crate::options::declare::{Reach, changed};
use crate::options::{Input, SolverOptions};

impl Job {
    /// Refuses options that contradict each other, without touching a file. Every run begins with
    /// this.
    pub fn check(&self) -> Result<()> {
        self.solver.config().validate()?;
        self.check_inputs()?;
        self.check_auto()?;
        self.check_outputs()?;
        self.check_placing()?;
        self.check_features()?;
        self.check_supervision()?;
        self.check_data_in_memory()
    }

    fn check_inputs(&self) -> Result<()> {
        let (method, cost) = (self.solver.method, self.terms.cost.is_some());
        match (&self.source, &self.target) {
            (Some(_), Some(_)) => {}
            (None, None) if cost => {}
            _ => refuse!(
                "give two tables, SOURCE and TARGET, or a cost matrix with --cost; see --help"
            ),
        }
        let has_plan = |&axis: &Axis| self.start.plan(axis).is_some();
        if self.start.warm_start.is_some() && Axis::BOTH.iter().any(has_plan) {
            refuse!(
                "--warm-start does not go with --sample-start or --feature-start; give one start"
            );
        }
        if cost && !matches!(method, Method::Ot | Method::Uot) {
            refuse!(
                "--cost needs --method ot or --method uot; to add a cost to {method}, use \
                 --sample-cost"
            );
        }
        Ok(())
    }

    fn check_auto(&self) -> Result<()> {
        if self.solver.method != Method::Auto {
            return Ok(());
        }
        if self.output.gradients {
            refuse!(
                "--gradients does not go with --method auto: its view of the tables has no \
                 gradient; use --method ucoot or uagw"
            );
        }
        if self.solver.metric == Some(Metric::Euclidean) {
            refuse!(
                "--metric euclidean does not go with --method auto, which makes its own geometry \
                 in place of that metric; leave it out, or use --metric sqeuclidean or --method \
                 uagw"
            );
        }
        Ok(())
    }

    fn check_outputs(&self) -> Result<()> {
        let (output, solver) = (&self.output, &self.solver);
        if output.gradients && self.terms.cost.is_some() {
            refuse!(
                "--gradients does not go with --cost: the gradient in the cost is sample_plan.npy"
            );
        }
        if output.gradients
            && solver.method.uses_metric()
            && solver.config().metric.uses_neighbors()
        {
            refuse!(
                "--gradients does not go with --metric {}: counts of steps have no gradient",
                solver.config().metric
            );
        }
        let is_labelled = |side| {
            let read = self.reading.table(side).read;
            read.label_file.is_some() || read.label_column.is_some()
        };
        if self.source.is_none() && (output.projections || Side::BOTH.into_iter().any(is_labelled))
        {
            refuse!(
                "--projections, --label-column and --label-file need the tables, SOURCE and TARGET"
            );
        }
        Ok(())
    }

    fn check_placing(&self) -> Result<()> {
        let (config, has_cost) = (self.solver.config(), self.terms.cost.is_some());
        if self.output.save_model {
            Model::check(&config)?;
            if has_cost {
                refuse!("--save-model does not go with --cost, which says nothing about a new row");
            }
        }
        if config.landmarks != Landmarks::None {
            if has_cost {
                refuse!("--landmarks does not go with --cost, which has no rows to take them from");
            }
            if self.output.gradients {
                refuse!("--gradients does not go with --landmarks: it needs the exact plan");
            }
        }
        Ok(())
    }

    fn check_features(&self) -> Result<()> {
        let (method, terms, known) = (self.solver.method, &self.terms, &self.known);
        let has_weights = |side| terms.weights(side, Axis::Features).is_some();
        let on_features = [
            ("--feature-start", self.start.feature_start.is_some()),
            ("--feature-cost", terms.feature_cost.is_some()),
            ("--source-feature-weights", has_weights(Side::Source)),
            ("--target-feature-weights", has_weights(Side::Target)),
            (
                "--supervise-feature-pairs",
                known.supervise_feature_pairs.is_some(),
            ),
            ("--score-feature-pairs", known.score_feature_pairs.is_some()),
        ];
        match on_features.into_iter().find(|(_, given)| *given) {
            Some((option, _)) if !method.has_feature_plan() => {
                refuse!("{option} does not go with --method {method}, which has no feature plan")
            }
            _ => Ok(()),
        }
    }

    fn check_supervision(&self) -> Result<()> {
        let known = &self.known;
        if known.supervise_source_labels.is_some() != known.supervise_target_labels.is_some() {
            refuse!(
                "--supervise-source-labels and --supervise-target-labels go together; either can \
                 be `table`, for the labels of --label-column or --label-file"
            );
        }
        if known.supervision.is_some() && !known.steers() {
            refuse!(
                "--supervision is the strength of the --supervise-... options, and none was given"
            );
        }
        Ok(())
    }

    /// Passing over an option such as `transpose` would align something else than was meant.
    fn check_data_in_memory(&self) -> Result<()> {
        let (terms, reading) = (&self.terms, &self.reading);
        let in_memory = |input: &Option<_>| matches!(input, Some(Input::Memory(_)));
        for (side, table) in Side::BOTH.into_iter().zip([&self.source, &self.target]) {
            let mut given = changed(reading.own(side)).chain(changed(&reading.both));
            if in_memory(table)
                && let Some((option, _)) = given.find(|given| given.0.reach != Reach::AnyTable)
            {
                let name = option.name;
                refuse!("--{name} is for files, and the {side} is a table in memory");
            }
        }
        let costs = [&terms.cost, &terms.sample_cost, &terms.feature_cost];
        if reading.cost.transpose == Some(true) && costs.into_iter().any(in_memory) {
            refuse!("--cost-transpose is for files, and a cost matrix is in memory");
        }
        Ok(())
    }

    /// A warning for each option that was changed but has no effect with the others.
    pub(crate) fn idle_options(&self) -> Vec<String> {
        let (given, usual, method) = (&self.solver, SolverOptions::default(), self.solver.method);
        let augmented = method.uses_metric() && method.has_feature_plan();
        [
            (
                given.config().metric != Metric::default() && !method.uses_metric(),
                "--metric",
                "--method gw, ugw, agw or uagw",
            ),
            (
                given.neighbors != usual.neighbors && !given.config().metric.uses_neighbors(),
                "--neighbors",
                "--metric knn",
            ),
            (
                given.gw_weight != usual.gw_weight && !augmented,
                "--gw-weight",
                "--method agw or uagw",
            ),
            (
                given.search_budget != usual.search_budget && given.search != Search::Thorough,
                "--search-budget",
                "--search thorough",
            ),
        ]
        .into_iter()
        .filter(|(idle, ..)| *idle)
        .map(|(_, option, needs)| format!("{option} has no effect without {needs}"))
        .collect()
    }
}
