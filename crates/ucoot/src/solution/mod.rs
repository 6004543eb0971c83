//! What a solve returns.

mod plan;
mod progress;
mod warm_start;
mod warning;

pub(crate) use plan::{Conditional, Margin, Maxima};
pub use plan::{Match, Plan};
pub use progress::Progress;
pub use warm_start::WarmStart;
pub use warning::Warning;

use crate::{Axis, Entropy, MarginalPenalty, Precision, SolverConfig, placing::Rule};

/// The terms of the objective. They sum to it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ObjectiveParts {
    /// `Σ |X_ik - Y_jl|^p S_ij F_kl`, or what stands for it in the method.
    pub transport_cost: f64,
    /// `λ1` times the divergence of the source marginals; 0 when they are fixed.
    pub source_penalty: f64,
    /// `λ2` times the divergence of the target marginals; 0 when they are fixed.
    pub target_penalty: f64,
    /// The terms that `ε` multiplies.
    pub entropy: f64,
    /// `<Ms,S> + <Mf,F>`.
    pub linear_cost: f64,
}

impl ObjectiveParts {
    pub(crate) fn scaled(self, unit: f64) -> Self {
        Self {
            transport_cost: unit * self.transport_cost,
            source_penalty: unit * self.source_penalty,
            target_penalty: unit * self.target_penalty,
            entropy: unit * self.entropy,
            linear_cost: unit * self.linear_cost,
        }
    }

    pub(crate) fn total(&self) -> f64 {
        self.transport_cost
            + self.source_penalty
            + self.target_penalty
            + self.entropy
            + self.linear_cost
    }
}

/// Why a descent stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// The plans stopped moving.
    Converged,
    /// It reached the iteration cap.
    MaxIterations,
    /// More iterations would not help: the plan moves and gains nothing, or an inner solve
    /// cannot reach its tolerance.
    Stalled,
    /// The progress callback stopped it.
    Interrupted,
}

/// One iteration of a descent.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Iteration {
    /// The objective after it.
    pub objective: f64,
    /// The L1 change of the unit-mass sample plan, at most 2.
    pub change: f64,
    /// The inner iterations it took, over both plans.
    pub inner_iterations: usize,
}

/// One local minimum that a search reached.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// How it was reached, in a few words.
    pub origin: String,
    /// Its objective. A candidate that cannot win is given up a little before it converges.
    pub objective: f64,
    /// The iterations spent on it, continuation included.
    pub iterations: usize,
}

/// What the gradients need besides the plans.
#[derive(Clone, Debug)]
pub(crate) struct Sensitivity {
    /// Whether the plans are stationary for the energy, and not for the objective.
    pub of_energy: bool,
    /// The factors on the unit-mass transport costs: between the tables, and between their distances.
    pub transport: [f64; 2],
    /// By axis, the factor on the unit-mass linear cost.
    pub linear: [f64; 2],
    /// By axis and side, the gradient in the weights.
    pub weights: [[Vec<f64>; 2]; 2],
}

/// Both plans, the objective, and how the solve went. Cloning shares the plans.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) sample_plan: Plan,
    pub(crate) feature_plan: Option<Plan>,
    /// The plan of the automatic method's value term, where that is between groups of columns.
    pub(crate) merged_plan: Option<Plan>,
    pub(crate) rule: Rule,
    pub(crate) parts: ObjectiveParts,
    pub(crate) gw_share: Option<f64>,
    pub(crate) energy: f64,
    pub(crate) sensitivity: Sensitivity,
    pub(crate) stop_reason: StopReason,
    pub(crate) history: Vec<Iteration>,
    pub(crate) candidates: Vec<Candidate>,
    pub(crate) warnings: Vec<Warning>,
    pub(crate) choices: Vec<String>,
    pub(crate) config: SolverConfig,
    pub(crate) marginal_penalty: MarginalPenalty,
    pub(crate) entropy: Entropy,
    pub(crate) precision: Precision,
}

impl Solution {
    /// Records that the solve stopped for this `reason`, with the plan still moving by `change`.
    pub(crate) fn stop(&mut self, reason: StopReason, change: f64) {
        self.stop_reason = reason;
        self.warnings
            .retain(|warning| !matches!(warning, Warning::NotConverged { .. }));
        if reason != StopReason::Converged {
            self.warnings
                .insert(0, Warning::NotConverged { reason, change });
        }
    }

    /// The plan between samples, `S`.
    pub fn sample_plan(&self) -> &Plan {
        &self.sample_plan
    }

    /// The plan between features, `F`, if the method has one.
    pub fn feature_plan(&self) -> Option<&Plan> {
        self.feature_plan.as_ref()
    }

    /// The plan on `axis`, if the method has one.
    pub fn plan(&self, axis: Axis) -> Option<&Plan> {
        match axis {
            Axis::Samples => Some(&self.sample_plan),
            Axis::Features => self.feature_plan(),
        }
    }

    /// The objective at these plans.
    pub fn objective(&self) -> f64 {
        self.parts.total()
    }

    /// The terms of the objective.
    pub fn parts(&self) -> ObjectiveParts {
        self.parts
    }

    /// The Gromov-Wasserstein term's share of the transport cost, where an augmented method has both
    /// terms. They are in unrelated units, so this is not [`SolverConfig::gw_weight`].
    pub fn gw_share(&self) -> Option<f64> {
        self.gw_share
    }

    /// The energy `E`: the transport and linear costs of the unit-mass plans, plus each `λ` and `ε`
    /// times its `Σ p log(p/q)`. Unlike the objective it keeps growing as the tables part.
    pub fn energy(&self) -> f64 {
        self.energy
    }

    /// The total of each plan, `m`. It can underflow to 0; [`log_mass`](Self::log_mass) does not.
    pub fn mass(&self) -> f64 {
        self.log_mass().exp()
    }

    /// The natural log of the mass. It is `-∞` only with [`Warning::ZeroMass`].
    pub fn log_mass(&self) -> f64 {
        self.sample_plan.log_mass
    }

    /// Why the solve stopped.
    pub fn stop_reason(&self) -> StopReason {
        self.stop_reason
    }

    /// Whether the plans met the tolerance.
    pub fn converged(&self) -> bool {
        self.stop_reason == StopReason::Converged
    }

    /// The number of iterations in [`history`](Self::history).
    pub fn iterations(&self) -> usize {
        self.history.len()
    }

    /// The descent that ended in these plans, at the asked `λ` and `ε`.
    pub fn history(&self) -> &[Iteration] {
        &self.history
    }

    /// Every local minimum the search reached, in order. The solution is the lowest. Under
    /// [`Method::Auto`](crate::Method::Auto) it is the last, and the others are at the search's strengths.
    pub fn candidates(&self) -> &[Candidate] {
        &self.candidates
    }

    /// What the caller should know before trusting the plans.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// What [`Method::Auto`](crate::Method::Auto) chose and why, a sentence each. Other methods have none.
    pub fn choices(&self) -> &[String] {
        &self.choices
    }

    /// The `λ` in force, whether given or taken from the data.
    pub fn marginal_penalty(&self) -> MarginalPenalty {
        self.marginal_penalty
    }

    /// The `ε` in force, whether given or taken from the data.
    pub fn entropy(&self) -> Entropy {
        self.entropy
    }

    /// The landmarks that stood for the source's rows and for the target's, if the solution is approximate.
    pub fn landmarks(&self) -> Option<[usize; 2]> {
        let sides = &self.sample_plan.landmarked()?.sides;
        Some(sides.each_ref().map(|side| side.shares.len()))
    }

    /// The precision the solve ended in.
    pub fn precision(&self) -> Precision {
        self.precision
    }

    /// The settings of the solve, with `λ` and `ε` filled in.
    pub fn config(&self) -> &SolverConfig {
        &self.config
    }
}
