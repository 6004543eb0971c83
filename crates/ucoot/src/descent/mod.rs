//! Block-coordinate descent over two shapes and one mass, for every method and device.

mod block;
mod cancellation;
mod export;
mod mass;
mod measure;
mod objective;
mod pace;
mod pairing;
mod rescue;
mod slopes;
mod state;

use std::ops::ControlFlow;

use block::Request;
pub(crate) use objective::{Objective, Strengths};
use pace::Pace;

use state::State;

use crate::{
    Axis, Divergence, Error, Iteration, Result, Solution, StopReason, UnregularizedSolver,
    WarmStart, kernels::Kernels, prepare::Prepared,
};

/// Why a descent gave no plans.
#[derive(Debug)]
pub(crate) enum Halt {
    /// Rounding would spoil the answer, so the solve must start again with more digits.
    Precision,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// Where a descent begins, over the items of positive weight and in the solver's units.
#[derive(Clone, Debug, Default)]
pub(crate) struct Start {
    /// Row-major, of total 1. Without one, the product of the weights.
    pub plan: Option<(Axis, Vec<f64>)>,
    /// By axis, on the target side.
    pub potentials: [Option<Vec<f64>>; 2],
    pub log_mass: Option<f64>,
}

/// One descent's objective and stopping rule, in the solver's units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stage {
    pub strengths: Strengths,
    pub divergence: Divergence,
    pub tolerance: f64,
    pub max_iterations: usize,
    /// For a step of continuation: how far to extrapolate from the two steps before it. There is no
    /// earlier value of this objective to check that against.
    pub lead: f64,
}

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
    /// The present plans, which `outcome` ended in.
    fn solution(&mut self, stage: &Stage, outcome: &Outcome) -> Result<Solution>;
}

pub(crate) struct Descent<'a, K: Kernels> {
    prepared: &'a Prepared,
    state: State<K>,
    /// Whether there is a more precise way to solve.
    can_refine: bool,
}

impl<'a, K: Kernels> Descent<'a, K> {
    /// With `direct`, costs are summed term by term, which nothing cancels in.
    pub fn new(kernels: K, prepared: &'a Prepared, stored: bool, direct: bool) -> Result<Self> {
        Ok(Self {
            prepared,
            state: State::new(kernels, prepared, stored, direct)?,
            can_refine: !direct,
        })
    }

    fn is_single(&self) -> bool {
        self.state.kernels.limits().rounding > 1e-10
    }

    fn request(&self, tolerance: f64, first: bool) -> Request {
        let config = &self.prepared.config;
        // Outliers are still in the first plan, and their rounding error leaves with them.
        // A convex method's first plan is also its last.
        let passing = first && !config.method.is_convex();
        let max_noise = if passing { 0.05 } else { 2.5e-4 };
        Request {
            divergence: self.state.objective.divergence,
            nnpr: config.unregularized_solver == UnregularizedSolver::Nnpr,
            tolerance,
            max_noise: if self.is_single() {
                max_noise
            } else {
                f64::INFINITY
            },
            asked: config.tolerance,
        }
    }

    /// One iteration from the current costs.
    fn iterate(&mut self, stage: &Stage, request: Request, momentum: f64) -> Result<(), Halt> {
        self.state.step_plans(&stage.strengths, request, momentum)?;
        self.state.step_mass(&stage.strengths, false)?;
        let value = self.state.value;
        if !(value.score.is_finite() && value.parts.total().is_finite()) {
            return Err(if self.is_single() {
                Halt::Precision
            } else {
                Error::Overflow {
                    what: "the objective",
                }
                .into()
            });
        }
        Ok(())
    }

    /// Fails if the squares that cancel in the transport cost have left it too few digits.
    fn check_cancellation(&self) -> Result<(), Halt> {
        let state = &self.state;
        let error = state.kernels.limits().rounding * state.samples.stats.magnitude;
        let allowed =
            if self.is_single() { 1e-4 } else { 1e-8 } * state.value.energy.abs().max(0.1);
        if self.can_refine && error > allowed {
            Err(Halt::Precision)
        } else {
            Ok(())
        }
    }
}

impl<K: Kernels> Descend for Descent<'_, K> {
    fn restart(&mut self, start: Start) {
        self.state.restart(start);
    }

    fn descend(&mut self, stage: &Stage, observer: &mut Observer) -> Result<Outcome, Halt> {
        self.state.objective.divergence = stage.divergence;
        let mut pace = Pace::new(stage, &self.state, self.prepared.config.method.is_convex());
        let mut first = self.state.samples.stats.effort.iterations == 0;
        if self.state.samples_first {
            self.state.accept()?;
            self.state.step_plans(
                &stage.strengths,
                self.request(pace.inner_tolerance(), first),
                0.0,
            )?;
        }
        let mut history = Vec::new();
        let stop_reason = loop {
            let request = self.request(pace.inner_tolerance(), std::mem::take(&mut first));
            let (momentum, before) = (pace.momentum(), self.state.value);
            let work = |state: &State<K>| {
                state
                    .blocks()
                    .map(|block| block.stats.effort.iterations)
                    .sum::<usize>()
            };
            self.state.accept()?;
            self.iterate(
                stage,
                request,
                if history.is_empty() {
                    stage.lead
                } else {
                    momentum
                },
            )?;
            let mut inner_iterations = work(&self.state);
            let rejected = momentum > 0.0 && pace.rises(before.score, &self.state);
            if rejected {
                self.state.value = before;
                self.iterate(stage, request, 0.0)?;
                inner_iterations += work(&self.state);
            }
            let objective = self.prepared.unit * self.state.value.parts.total();
            let latest = Iteration {
                objective,
                change: self.state.change(),
                inner_iterations,
            };
            history.push(latest);
            let verdict = pace.record(&self.state, before.working_log_mass, rejected);
            let flow = observer(latest, &|| self.warm_start().ok());
            match verdict {
                Some(reason) => break reason,
                None if flow.is_break() => break StopReason::Interrupted,
                None if history.len() >= stage.max_iterations => break StopReason::MaxIterations,
                None => {}
            }
        };
        self.check_cancellation()?;
        let measured = self.state.blocks().find(|block| block.stored().is_some());
        let information = measured.map_or(0.0, export::information);
        Ok(Outcome {
            stop_reason,
            history,
            score: self.state.value.score,
            information,
            tolerance: pace.tolerance(),
        })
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

    fn solution(&mut self, stage: &Stage, outcome: &Outcome) -> Result<Solution> {
        self.state.step_mass(&stage.strengths, true)?;
        self.export(stage, outcome)
    }
}
