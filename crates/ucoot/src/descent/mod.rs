//! Block-coordinate descent over two shapes and one mass, for every method and device.
//!
//! [`Descent::alternate`] is the algorithm. The other files are its moves and their safeguards.

mod balance;
mod block;
mod cancellation;
mod choice;
mod distances;
mod export;
mod extrapolation;
mod geometry;
mod handle;
mod line_search;
mod measure;
mod pace;
mod pairing;
mod precision;
mod shape;
mod slopes;
mod state;
mod step;
mod tables;

use extrapolation::{Extrapolation, Taken};
pub(crate) use handle::{Descend, Observer, Outcome};
use pace::Pace;
pub(crate) use precision::Halt;
use state::State;
use step::Request;

use crate::{
    Result, StopReason, UnregularizedSolver,
    kernels::Kernels,
    prepare::{Prepared, Stage},
};

pub(crate) struct Descent<'a, K: Kernels> {
    prepared: &'a Prepared,
    state: State<K>,
    /// Whether there is a more precise way to solve.
    can_refine: bool,
}

impl<'a, K: Kernels> Descent<'a, K> {
    /// The paper's Algorithm 1: each plan in turn is made the best one for the cost that the other sets.
    /// A method with no feature plan skips that step.
    fn alternate(&mut self, stage: &Stage, observer: &mut Observer) -> Result<Outcome, Halt> {
        let mut pace = self.begin(stage)?;
        let mut extrapolation = Extrapolation::new(stage.lead);
        loop {
            let request = self.request(stage, &pace);
            let momentum = extrapolation.advance(&mut self.state)?;

            self.state.step_features(&request, momentum)?;
            self.state.step_samples(&request, momentum)?;
            self.state.step_mass(&stage.strengths)?;
            self.state.search_line(&request, momentum)?;

            let Some(taken) = extrapolation.keep_or_undo(&mut self.state) else {
                continue;
            };
            if let Some(reason) = self.stop(&mut pace, taken, observer) {
                return self.conclude(pace, reason);
            }
        }
    }

    /// With `direct`, costs are summed term by term, which nothing cancels in.
    pub fn new(kernels: K, prepared: &'a Prepared, stored: bool, direct: bool) -> Result<Self> {
        Ok(Self {
            prepared,
            state: State::new(kernels, prepared, stored, direct)?,
            can_refine: !direct,
        })
    }

    /// Brings the plans to where an iteration starts: just after a sample step.
    fn begin(&mut self, stage: &Stage) -> Result<Pace, Halt> {
        self.state.objective.divergence = stage.divergence;
        let pace = Pace::new(stage, &self.state, self.prepared.config.method.is_convex());
        let request = self.request(stage, &pace);
        self.state.follow_given_features(&request)?;
        Ok(pace)
    }

    fn request(&self, stage: &Stage, pace: &Pace) -> Request {
        let config = &self.prepared.config;
        // A convex method's first plan is also its last.
        let passing = pace.is_first() && !config.method.is_convex();
        Request {
            strengths: stage.strengths,
            divergence: stage.divergence,
            nnpr: config.unregularized_solver == UnregularizedSolver::Nnpr,
            tolerance: pace.inner_tolerance(),
            max_noise: precision::max_noise(&self.state.kernels, passing),
            asked: config.tolerance,
        }
    }

    /// Records and reports an iteration, and says why to stop if it is time to.
    fn stop(&self, pace: &mut Pace, taken: Taken, observer: &mut Observer) -> Option<StopReason> {
        let (latest, settled) = pace.record(&self.state, taken, self.prepared.unit);
        let flow = observer(latest, &|| self.warm_start().ok());
        settled
            .or(flow.is_break().then_some(StopReason::Interrupted))
            .or(pace.is_spent().then_some(StopReason::MaxIterations))
    }

    fn conclude(&self, pace: Pace, stop_reason: StopReason) -> Result<Outcome, Halt> {
        if self.can_refine {
            precision::check_cancellation(&self.state)?;
        }
        let measured = self.state.blocks().find(|block| block.stored().is_some());
        Ok(Outcome {
            stop_reason,
            score: self.state.value.score,
            information: measured.map_or(0.0, export::information),
            tolerance: pace.tolerance(),
            history: pace.history,
        })
    }
}
