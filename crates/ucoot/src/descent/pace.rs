//! How tightly to solve the next iteration, and when to stop.

use super::{extrapolation::Taken, measure::is_stiff, state::State};
use crate::{Iteration, StopReason, kernels::Kernels, objective::WHOLE, prepare::Stage};

/// One iteration, as the stopping rule remembers it.
#[derive(Clone, Copy)]
struct Past {
    change: f64,
    score: f64,
}

pub(super) struct Pace {
    asked: f64,
    /// The least change that rounding lets a plan settle to.
    floor: f64,
    /// The inner tolerance that the objective needs, whatever the plans need.
    exactness: f64,
    /// The last inner tolerance as a share of the outer one.
    share: f64,
    /// Whether a single step is the whole solve.
    single_step: bool,
    couples_mass: bool,
    /// Whether the descent began at a start, and not at solved plans.
    fresh: bool,
    max_iterations: usize,
    past: Vec<Past>,
    pub history: Vec<Iteration>,
    /// The iterations in a row that gained nothing.
    idle: usize,
}

impl Pace {
    pub fn new<K: Kernels>(stage: &Stage, state: &State<K>, convex: bool) -> Self {
        let couples_mass = state.couples_mass(&stage.strengths);
        Self {
            asked: stage.tolerance,
            floor: 40.0 * state.kernels.limits().rounding,
            exactness: 1.0,
            share: 0.25,
            single_step: convex && !couples_mass,
            couples_mass,
            fresh: state.samples.stats.effort.iterations == 0,
            max_iterations: stage.max_iterations,
            past: Vec::new(),
            history: Vec::new(),
            idle: 0,
        }
    }

    pub fn tolerance(&self) -> f64 {
        self.asked.max(self.floor)
    }

    fn final_inner_tolerance(&self) -> f64 {
        (self.share * self.asked)
            .min(self.exactness)
            .max(0.25 * self.floor)
    }

    /// Loose while the plans are still moving, since the next iteration undoes any finer work.
    pub fn inner_tolerance(&self) -> f64 {
        let tight = self.final_inner_tolerance();
        let change = self.past.last().map_or(2.0, |past| past.change);
        // A descent that gains nothing is stalled only if tight solves fail too.
        if self.single_step || self.idle >= 2 || change <= 4.0 * self.tolerance() {
            return tight;
        }
        // Any looser, and the error steers the descent into another minimum than exact steps reach.
        (0.1 * change)
            .min(4.0 * self.share * self.asked)
            .min(0.1)
            .max(tight)
    }

    /// Whether no plan has been solved for since the start.
    pub fn is_first(&self) -> bool {
        self.fresh && self.past.is_empty()
    }

    /// Whether the iteration cap is reached.
    pub fn is_spent(&self) -> bool {
        self.history.len() >= self.max_iterations
    }

    /// Takes note of an iteration, with its objective in multiples of `unit`. Also says why to stop, if
    /// more iterations would not help.
    pub fn record<K: Kernels>(
        &mut self,
        state: &State<K>,
        taken: Taken,
        unit: f64,
    ) -> (Iteration, Option<StopReason>) {
        let now = Past {
            change: state.change(),
            score: state.value.score,
        };
        self.adapt(state, now);
        self.idle = if self.is_flat(state, now) {
            self.idle + 1
        } else {
            0
        };
        let verdict = self.verdict(state, now, taken);
        let latest = Iteration {
            objective: unit * state.value.parts.total(),
            change: now.change,
            inner_iterations: taken.inner_iterations,
        };
        self.past.push(now);
        self.history.push(latest);
        (latest, verdict)
    }

    /// Fits the tolerances to what the last iteration showed.
    fn adapt<K: Kernels>(&mut self, state: &State<K>, now: Past) {
        self.floor = 4.0 * noise(state);
        // A marginal error of r adds about λ r² to the objective.
        let penalties = state.blocks().map(|block| {
            let [_, penalty, entropy] = block.stats.strengths;
            if is_stiff(penalty, entropy) {
                0.0
            } else {
                penalty
            }
        });
        self.exactness = (0.1 * self.asked * state.value.energy.abs().max(1e-3)
            / penalties.fold(1e-300, f64::max))
        .sqrt();
        // At a small ε a marginal's error moves the plan by many times itself. A plan that has stopped
        // slowing down this close to the end is only following that error.
        if now.change <= 10.0 * self.tolerance()
            && self
                .past
                .last()
                .is_some_and(|last| now.change > last.change && now.score > last.score)
        {
            self.share = (0.4 * self.share).max(0.005);
        }
    }

    /// Whether the last two iterations gained nothing that rounding does not explain.
    fn is_flat<K: Kernels>(&self, state: &State<K>, now: Past) -> bool {
        let [.., earlier, _] = self.past[..] else {
            return false;
        };
        // A shortened step mends only a part of the error in the marginals, so it takes several.
        if state.stride.overshot && !state.is_unregularized() {
            return false;
        }
        let rounding = state.kernels.limits().rounding;
        let error = 10.0 * rounding * (state.samples.stats.magnitude + now.score.abs());
        (now.score - earlier.score).abs() <= error && now.change >= 0.95 * earlier.change
    }

    /// Whether the plans and the mass have stopped moving.
    fn has_settled<K: Kernels>(&self, state: &State<K>, now: Past, taken: Taken) -> bool {
        let moved = state.value.working_log_mass - taken.before.working_log_mass;
        let mass_settled = !self.couples_mass || moved.abs() <= self.tolerance();
        // Near the product of the weights the plans start slowly, so a small change must also be shrinking.
        let shaped = state
            .blocks()
            .any(|block| block.stats.measures[WHOLE].kl > 0.1);
        let slowing = now.change <= self.floor
            || (shaped && now.change <= 0.02 * self.asked)
            || self
                .past
                .last()
                .is_some_and(|last| now.change <= last.change);
        now.change <= self.tolerance() && slowing && mass_settled && !taken.redone
    }

    fn verdict<K: Kernels>(&self, state: &State<K>, now: Past, taken: Taken) -> Option<StopReason> {
        let allowed = (0.25 * self.asked).min(self.exactness).max(noise(state)) * 1.5;
        let solved = state
            .blocks()
            .all(|block| block.stats.effort.residual <= allowed);
        if solved && (self.single_step || self.has_settled(state, now, taken)) {
            Some(StopReason::Converged)
        } else if self.idle < 4 {
            None
        } else if solved && state.is_unregularized() {
            // Without entropy, rounding can hop for ever between plans of equal cost.
            Some(StopReason::Converged)
        } else {
            let restless = state.has_distances() && now.change > 20.0 * self.tolerance().max(1e-4);
            (!solved || restless).then_some(StopReason::Stalled)
        }
    }
}

/// The rounding noise in the last iteration's plans.
fn noise<K: Kernels>(state: &State<K>) -> f64 {
    let least = 10.0 * state.kernels.limits().rounding;
    state
        .blocks()
        .fold(least, |noise, block| noise.max(block.stats.noise))
}
