//! The running record of a search: its best solution, its candidates and its progress reports.

use std::ops::ControlFlow;

use super::Callback;
use crate::{
    Axis, Candidate, Iteration, Progress, Solution, StopReason, WarmStart,
    descent::{Descend, Halt, Outcome},
    prepare::{Prepared, Stage, Start},
};

/// The tolerance at which a candidate's objective is clear enough to give it up.
const ROUGH: f64 = 0.02;

/// The caller's callback and what it has been told, over every level of a search.
pub(crate) struct Monitor<'a> {
    callback: &'a mut Callback<'a>,
    pub iterations: usize,
    pub interrupted: bool,
}

impl<'a> Monitor<'a> {
    pub fn new(callback: &'a mut Callback<'a>) -> Self {
        Self {
            callback,
            iterations: 0,
            interrupted: false,
        }
    }

    /// Reports `iterations` that were made out of sight and leave no checkpoint. Says whether to go on.
    pub fn report(&mut self, stage: &str, latest: Iteration, iterations: usize) -> bool {
        self.report_with(stage, latest, iterations, &|| None)
    }

    /// [`report`](Self::report), with a way to make a checkpoint.
    pub fn report_with(
        &mut self,
        stage: &str,
        latest: Iteration,
        iterations: usize,
        checkpoint: &dyn Fn() -> Option<WarmStart>,
    ) -> bool {
        self.iterations += iterations;
        let progress = Progress {
            stage,
            iterations: self.iterations,
            latest,
            best_objective: None,
            checkpoint,
        };
        self.interrupted = self.interrupted || (self.callback)(&progress).is_break();
        !self.interrupted
    }
}

/// A search on one problem.
pub(crate) struct Explorer<'a, 'm> {
    pub prepared: &'a Prepared,
    pub engine: Box<dyn Descend + 'a>,
    /// The descent that was asked for.
    pub stage: Stage,
    /// The step in progress, which is where a checkpoint resumes.
    pub step: usize,
    /// Whether this problem's plans fit the caller's problem, and so make a checkpoint.
    pub checkpoints: bool,
    /// Put before each stage's name.
    pub prefix: String,
    monitor: &'a mut Monitor<'m>,
    best: Option<(Solution, f64)>,
    /// The entropy at which the plans begin to take shape, once a continuation has found it.
    pub onset: Option<f64>,
    pub candidates: Vec<Candidate>,
    /// The monitor's count when the candidate in progress began.
    began: usize,
}

impl<'a, 'm> Explorer<'a, 'm> {
    pub fn new(
        prepared: &'a Prepared,
        engine: Box<dyn Descend + 'a>,
        monitor: &'a mut Monitor<'m>,
    ) -> Self {
        Self {
            prepared,
            engine,
            stage: prepared.stage(),
            step: 0,
            checkpoints: true,
            prefix: String::new(),
            began: monitor.iterations,
            monitor,
            best: None,

            onset: None,
            candidates: Vec::new(),
        }
    }

    pub fn is_interrupted(&self) -> bool {
        self.monitor.interrupted
    }

    pub fn best(&self) -> Option<&Solution> {
        self.best.as_ref().map(|(solution, _)| solution)
    }

    /// A start at the best solution so far.
    pub fn best_start(&self) -> Result<Start, Halt> {
        Ok(self
            .best()
            .map(|best| self.prepared.start(&compact(best)))
            .transpose()?
            .unwrap_or_default())
    }

    /// Descends from the present plans, reporting as `label`.
    pub fn run(&mut self, label: &str, stage: &Stage) -> Result<Outcome, Halt> {
        self.run_on(None, label, stage)
    }

    /// [`run`](Self::run), on another engine if one is given.
    pub fn run_on(
        &mut self,
        other: Option<&mut (dyn Descend + '_)>,
        label: &str,
        stage: &Stage,
    ) -> Result<Outcome, Halt> {
        let Self {
            engine,
            monitor,
            best,
            step,
            checkpoints,
            ..
        } = self;
        let label = format!("{}{label}", self.prefix);
        let engine: &mut dyn Descend = match other {
            Some(other) => other,
            None => engine.as_mut(),
        };
        engine.descend(stage, &mut |latest, current| {
            monitor.iterations += 1;
            let checkpoint = || match &*best {
                _ if !*checkpoints => None,
                Some((best, _)) => Some(compact(best).with_search_step(*step)),
                // The first descent goes on from where it is, and then counts as done.
                None => current().map(|start| start.with_search_step((*step).max(1))),
            };
            let best_objective = best.as_ref().map(|(best, _)| best.objective());
            let progress = Progress {
                stage: &label,
                iterations: monitor.iterations,
                latest,
                best_objective,
                checkpoint: &checkpoint,
            };
            monitor.interrupted = monitor.interrupted || (monitor.callback)(&progress).is_break();
            if monitor.interrupted {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })
    }

    pub fn descend_from(&mut self, origin: &str, start: Start) -> Result<(), Halt> {
        self.engine.restart(start);
        self.conclude(origin)
    }

    /// The descent of a local search, to the letter: a looser one could end in another minimum.
    pub fn descend_plainly(&mut self) -> Result<(), Halt> {
        const ORIGIN: &str = "the product of the weights";
        let stage = self.stage;
        self.engine.restart(Start::default());
        let outcome = self.run(&format!("descent from {ORIGIN}"), &stage)?;
        // It wins by any margin, since no search may end above it.
        let objective = outcome.objective();
        self.best.take_if(|(best, _)| objective < best.objective());
        self.record(ORIGIN, &outcome, true)
    }

    /// Descends from the present plans at the asked strengths, and keeps the result if it is the best.
    pub fn conclude(&mut self, origin: &str) -> Result<(), Halt> {
        if self.is_interrupted() && self.best.is_some() {
            return Ok(());
        }
        let (label, stage) = (format!("descent from {origin}"), self.stage);
        let Some(best) = self
            .best
            .as_ref()
            .map(|(_, score)| *score)
            .filter(|_| stage.tolerance < ROUGH)
        else {
            let outcome = self.run(&label, &stage)?;
            return self.record(origin, &outcome, true);
        };
        // The last iterations gain little, so a candidate takes them only if it may yet win.
        let rough = self.run(
            &label,
            &Stage {
                tolerance: ROUGH,
                ..stage
            },
        )?;
        let lead = (best - rough.score) / best.abs().max(f64::MIN_POSITIVE);
        let left = stage.max_iterations - rough.history.len();
        if rough.stop_reason != StopReason::Converged || left == 0 {
            let stop_reason = if rough.stop_reason == StopReason::Converged {
                StopReason::MaxIterations
            } else {
                rough.stop_reason
            };
            return self.record(
                origin,
                &Outcome {
                    stop_reason,
                    ..rough
                },
                true,
            );
        }
        let same_minimum = (-2e-5..=0.0).contains(&lead);
        if lead < -1e-3 || same_minimum {
            return self.record(origin, &rough, false);
        }
        let mut outcome = self.run(
            &label,
            &Stage {
                max_iterations: left,
                ..stage
            },
        )?;
        outcome.history.splice(0..0, rough.history);
        self.record(origin, &outcome, true)
    }

    /// Lists the present plans as a candidate, and keeps them if they are `finished` and the best.
    fn record(&mut self, origin: &str, outcome: &Outcome, finished: bool) -> Result<(), Halt> {
        let mut objective = outcome.objective();
        // The score leads only where the objective cannot tell, so that the best is the lowest listed.
        let wins = finished
            && self.best.as_ref().is_none_or(|(best, score)| {
                let converged = outcome.stop_reason == StopReason::Converged;
                let margin = if converged || !best.converged() {
                    1e-7
                } else {
                    1e-3
                } * score.abs();
                outcome.score < score - margin && objective <= best.objective()
            });
        if wins {
            // Dropping the old plans first keeps one copy fewer alive.
            self.best = None;
            let solution = self.engine.solution(&self.stage, outcome)?;
            objective = solution.objective();
            self.best = Some((solution, outcome.score));
        } else if let Some(best) = self.best() {
            // A loser can show less only by missing its fixed marginals, which the score allows for.
            objective = objective.max(best.objective());
        }
        let iterations =
            self.monitor.iterations - std::mem::replace(&mut self.began, self.monitor.iterations);
        self.candidates.push(Candidate {
            origin: format!("{}{origin}", self.prefix),
            objective,
            iterations,
        });
        Ok(())
    }

    pub fn finish(self) -> Solution {
        let (mut solution, _) = self
            .best
            .expect("every search concludes at least one descent");
        solution.candidates = self.candidates;
        if self.monitor.interrupted && solution.stop_reason != StopReason::Interrupted {
            let change = solution.history.last().map_or(0.0, |last| last.change);
            solution.stop(StopReason::Interrupted, change);
        }
        solution
    }
}

/// A warm start without a copy of the sample plan, where the feature plan determines it or
/// landmarks have no use for it.
pub(crate) fn compact(solution: &Solution) -> WarmStart {
    let skipped = solution.feature_plan().is_some() && !solution.config().method.uses_metric()
        || solution.landmarks().is_some();
    WarmStart::of(solution, |axis| !(skipped && axis == Axis::Samples))
}
