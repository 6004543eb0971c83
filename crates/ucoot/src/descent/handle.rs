//! What a search sees of a descent.

use std::ops::ControlFlow;

use super::{Descent, Halt};
use crate::{
    Axis, Error, Iteration, Result, Solution, StopReason, WarmStart,
    geometry::Moments,
    kernels::Kernels,
    prepare::{Stage, Start},
};

/// How a descent ended.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub stop_reason: StopReason,
    pub history: Vec<Iteration>,
    /// Lower is better, among descents with the same strengths.
    pub score: f64,
    /// The mutual information of the sample plan, or of the feature plan if that alone is stored.
    pub information: f64,
    /// The tolerance that applied, which rounding may have raised.
    pub tolerance: f64,
}

impl Outcome {
    /// The objective of the last iteration, or infinity if there was none.
    pub fn objective(&self) -> f64 {
        self.history
            .last()
            .map_or(f64::INFINITY, |last| last.objective)
    }
}

/// Sees each iteration, with a way to copy the plans, and may stop the descent.
pub(crate) type Observer<'a> =
    dyn FnMut(Iteration, &dyn Fn() -> Option<WarmStart>) -> ControlFlow<()> + 'a;

/// A descent, with its kernels out of sight.
pub(crate) trait Descend {
    fn restart(&mut self, start: Start);
    /// Descends from the present plans.
    fn descend(&mut self, stage: &Stage, observer: &mut Observer) -> Result<Outcome, Halt>;
    /// The present plan on `axis`, row-major. It must be stored.
    fn plan(&self, axis: Axis) -> Result<Vec<f64>>;
    /// Those of the present sample plan, if the objective has a geometry term.
    fn moments(&self) -> Option<Moments>;
    /// The present plans, which `outcome` ended in.
    fn solution(&mut self, stage: &Stage, outcome: &Outcome) -> Result<Solution>;
}

impl<K: Kernels> Descend for Descent<'_, K> {
    fn restart(&mut self, start: Start) {
        self.state.restart(start);
    }

    fn descend(&mut self, stage: &Stage, observer: &mut Observer) -> Result<Outcome, Halt> {
        self.alternate(stage, observer)
    }

    fn plan(&self, axis: Axis) -> Result<Vec<f64>> {
        let plan = self
            .state
            .blocks()
            .nth(axis.index())
            .and_then(|block| block.stored());
        let missing = || Error::Unsolved {
            axis,
            reason: "the search needs it stored".into(),
        };
        self.state.kernels.read_matrix(plan.ok_or_else(missing)?)
    }

    fn moments(&self) -> Option<Moments> {
        let term = self.state.geometry.as_ref();
        term.map(|term| term.moments().clone())
    }

    fn solution(&mut self, stage: &Stage, outcome: &Outcome) -> Result<Solution> {
        self.state.samples.measure_entropy(&self.state.kernels)?;
        self.state.evaluate(&stage.strengths)?;
        self.export(stage, outcome)
    }
}
