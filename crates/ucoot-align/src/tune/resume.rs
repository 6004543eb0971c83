//! Continuing a grid after a kill.

use std::time::Instant;

use ucoot::analysis::TuningState;

use crate::checkpoint::{Checkpoint, State};
use crate::error::Result;
use crate::event::Listener;
use crate::setup::Setup;

/// A checkpoint is saved sooner than asked if the trials since the last took this many times as long as
/// saving it.
const CHEAP: f64 = 20.0;

/// Keeps a grid's state in a checkpoint.
pub struct Keeper<'a> {
    checkpoint: &'a mut Checkpoint,
    /// The seconds asked for between two saves, or 0 for never.
    every: f64,
    last_saved: Instant,
    /// The seconds that the last save took.
    cost: f64,
}

impl<'a> Keeper<'a> {
    pub fn new(checkpoint: &'a mut Checkpoint, every: f64, purpose: String) -> Self {
        checkpoint.purpose = purpose;
        Self {
            checkpoint,
            every,
            last_saved: Instant::now(),
            cost: 0.0,
        }
    }

    /// Where an earlier run of the same command left off, or else the beginning.
    pub fn resume(
        &mut self,
        setup: &mut Setup,
        listener: &mut Listener<'_>,
    ) -> Result<TuningState> {
        let State { starts, trials } = self
            .checkpoint
            .resume(setup, None, listener)?
            .unwrap_or_default();
        let mut state = TuningState::default();
        if let Ok(starts) = <[_; 3]>::try_from(starts) {
            [state.last, state.first_of_row, state.before_best] = starts;
            state.trials = trials;
        }
        Ok(state)
    }

    pub fn after_trial(&mut self, setup: &Setup, state: &TuningState, listener: &mut Listener<'_>) {
        let is_due = self.last_saved.elapsed().as_secs_f64() >= self.every.min(CHEAP * self.cost);
        if self.every == 0.0 || !(is_due || listener.flow().is_break()) {
            return;
        }
        let starts = [&state.last, &state.first_of_row, &state.before_best];
        let state = State {
            starts: starts.map(Clone::clone).into(),
            trials: state.trials.clone(),
        };
        let started = Instant::now();
        self.checkpoint.save(setup, None, &state, listener);
        (self.cost, self.last_saved) = (started.elapsed().as_secs_f64(), Instant::now());
    }
}
