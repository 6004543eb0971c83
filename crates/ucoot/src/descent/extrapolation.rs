//! Extrapolation: an iteration solves for costs pushed on the way that they last moved, and is redone
//! plainly if the objective rises.

use super::{measure::is_stiff, pairing::Message, state::State};
use crate::{Result, kernels::Kernels, objective::Value};

/// An iteration that stands.
#[derive(Clone, Copy, Default)]
pub(super) struct Taken {
    /// The objective before it.
    pub before: Value,
    /// Whether its first attempt overshot.
    pub redone: bool,
    /// Over both plans and both attempts.
    pub inner_iterations: usize,
}

/// Decides how far to push each iteration of one descent.
pub(super) struct Extrapolation {
    /// The momentum of the first iteration. It has no earlier objective to be checked against.
    lead: f64,
    /// The change of the plan at each iteration.
    changes: Vec<f64>,
    /// The iterations since the momentum last failed.
    streak: usize,
    /// The iteration under way.
    attempt: Taken,
}

impl Extrapolation {
    pub fn new(lead: f64) -> Self {
        Self {
            lead,
            changes: Vec::new(),
            streak: 0,
            attempt: Taken::default(),
        }
    }

    /// Moves on to the costs that the present plans set, unless the last attempt is to be redone.
    /// Returns the momentum to push them by.
    pub fn advance<K: Kernels>(&mut self, state: &mut State<K>) -> Result<f64> {
        if self.attempt.redone {
            return Ok(0.0);
        }
        self.attempt.before = state.value;
        state.accept()?;
        Ok(if state.stride.overshot {
            0.0
        } else if self.changes.is_empty() {
            self.lead
        } else {
            self.momentum()
        })
    }

    /// The iteration just made, or none if it overshot and must be redone.
    pub fn keep_or_undo<K: Kernels>(&mut self, state: &mut State<K>) -> Option<Taken> {
        let work = state.blocks().map(|block| block.stats.effort.iterations);
        self.attempt.inner_iterations += work.sum::<usize>();
        let Taken { before, redone, .. } = self.attempt;
        if !redone && self.momentum() > 0.0 && state.value.score > before.score + score_error(state)
        {
            (state.value, self.attempt.redone) = (before, true);
            return None;
        }
        // An exact plan jumps between vertices, which leaves nothing to extrapolate.
        let failed = redone || state.is_unregularized() || state.stride.overshot;
        self.streak = if failed { 0 } else { self.streak + 1 };
        self.changes.push(state.change());
        Some(std::mem::take(&mut self.attempt))
    }

    /// How far to extrapolate the costs. That waits until the plans are closing in on a minimum: any
    /// earlier, it changes which one they reach.
    fn momentum(&self) -> f64 {
        let [.., first, before, last] = self.changes[..] else {
            return 0.0;
        };
        let contracting = last < before && before < first;
        if self.streak < 2 || last > 0.05 || (!contracting && last > 0.01) {
            return 0.0;
        }
        let ratio = (last / before).min(1.0);
        let ramp = (self.streak as f64 - 1.0) / (self.streak as f64 + 2.0);
        ramp.min(ratio).min(0.9)
    }
}

/// The change of the score that the inner solves' error explains.
pub(super) fn score_error<K: Kernels>(state: &State<K>) -> f64 {
    let errors = state.blocks().map(|block| {
        let [_, penalty, entropy] = block.stats.strengths;
        let weight = if is_stiff(penalty, entropy) {
            10.0 * entropy
        } else {
            penalty + entropy
        };
        weight * block.stats.effort.residual.powi(2)
            + state.kernels.limits().rounding * block.stats.magnitude
    });
    errors.sum()
}

/// The cost that the sample plan last set, and the one before it.
pub(super) struct Link<K: Kernels> {
    pub current: Message<K>,
    /// The cost before the current one, then the extrapolated one, then the next.
    pub spare: Message<K>,
    pub pushed: bool,
}

impl<K: Kernels> Link<K> {
    pub fn new(kernels: &K) -> Self {
        Self {
            current: Message::empty(kernels),
            spare: Message::empty(kernels),
            pushed: false,
        }
    }

    /// Makes the message in `spare` the current one.
    pub fn advance(&mut self) {
        std::mem::swap(&mut self.current, &mut self.spare);
    }

    /// Sets the cost that the next step uses: the current one, pushed on by `momentum`.
    pub fn push(&mut self, kernels: &K, momentum: f64) {
        self.pushed = momentum > 0.0;
        if self.pushed {
            self.spare.extrapolate(kernels, &self.current, momentum);
        }
    }

    pub fn used(&self) -> &Message<K> {
        if self.pushed {
            &self.spare
        } else {
            &self.current
        }
    }
}
