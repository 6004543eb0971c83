//! The settings of the loss.

use serde::{Deserialize, Serialize};

use super::batch::Batch;
use crate::{
    Entropy, Error, Landmarks, LossForm, MarginalPenalty, Method, Result, Search, SolverConfig,
};

/// Why landmarks are refused.
pub(super) const NO_GRADIENT: &str = "a solve on landmarks has no gradient";

/// Configuration to create a [UCOOT loss](crate::UcootLoss).
///
/// `λ` and `ε` must be given: taken from the data, they would drift as the network learns.
/// [`Solver::resolve`](crate::Solver::resolve) suggests values from one batch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct UcootLossConfig {
    /// The settings of each solve.
    pub solver: SolverConfig,
    /// The number to report and differentiate. Default: the objective.
    #[serde(default)]
    pub form: LossForm,
    /// A warm start stays in the minimum that the first step found, and a network soon learns to fit even a
    /// poor one. So in this many opening steps the search is also run afresh, and each item keeps the lower
    /// result. The gaps then double, up to 64 times this number. With [`Search::Anneal`], a thorough search
    /// settles a disagreement in the first two. 0 turns all of this off. Default: 4.
    #[serde(default = "default_challenge_steps")]
    pub challenge_steps: usize,
    /// Whether an item with no answer is left out of its batch and listed in
    /// [`LossOutput::failures`](crate::LossOutput::failures). Default: no, it fails the call.
    #[serde(default)]
    pub skip_failures: bool,
}

fn default_challenge_steps() -> usize {
    4
}

impl burn::config::Config for UcootLossConfig {}

impl UcootLossConfig {
    /// UCOOT with `λ` and `ε`, solved by a single descent.
    pub fn new(marginal_penalty: impl Into<MarginalPenalty>, entropy: impl Into<Entropy>) -> Self {
        let solver = SolverConfig::new()
            .with_marginal_penalty(marginal_penalty)
            .with_entropy(entropy);
        Self::from_solver(solver.with_search(Search::Local))
    }

    /// A loss with any solver settings.
    pub fn from_solver(solver: SolverConfig) -> Self {
        Self {
            solver,
            form: LossForm::default(),
            challenge_steps: default_challenge_steps(),
            skip_failures: false,
        }
    }

    /// Sets the [form](Self::form) of the value.
    #[must_use]
    pub fn with_form(self, form: LossForm) -> Self {
        Self { form, ..self }
    }

    /// Sets how long a warm start is [challenged](Self::challenge_steps) at every step.
    #[must_use]
    pub fn with_challenge_steps(self, challenge_steps: usize) -> Self {
        Self {
            challenge_steps,
            ..self
        }
    }

    /// Sets whether a batch [skips](Self::skip_failures) the items that have no answer.
    #[must_use]
    pub fn with_skip_failures(self, skip_failures: bool) -> Self {
        Self {
            skip_failures,
            ..self
        }
    }

    /// Sets the solver's [method](SolverConfig::method).
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self {
            solver: self.solver.with_method(method),
            ..self
        }
    }

    /// Sets the solver's [search](SolverConfig::search).
    #[must_use]
    pub fn with_search(self, search: Search) -> Self {
        Self {
            solver: self.solver.with_search(search),
            ..self
        }
    }

    /// Sets the solver's [tolerance](SolverConfig::tolerance).
    #[must_use]
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self {
            solver: self.solver.with_tolerance(tolerance),
            ..self
        }
    }

    /// Sets the solver's [iteration cap](SolverConfig::max_iterations).
    #[must_use]
    pub fn with_max_iterations(self, max_iterations: usize) -> Self {
        Self {
            solver: self.solver.with_max_iterations(max_iterations),
            ..self
        }
    }

    /// Checks that these settings make a loss for `batch`.
    pub(super) fn check(&self, batch: &Batch) -> Result<()> {
        let solver = &self.solver;
        solver.validate()?;
        if solver.entropy.is_none()
            || (solver.marginal_penalty.is_none() && !solver.method.is_balanced())
        {
            return Err(Error::setting(
                "loss",
                "lambda and eps must be given, so that they cannot drift between steps",
            ));
        }
        if solver.landmarks != Landmarks::None {
            return Err(Error::setting("loss", NO_GRADIENT));
        }
        if self.form == LossForm::Debiased && batch.tables.is_none() {
            return Err(Error::setting(
                "loss form",
                "the debiased form needs two tables, not a bare cost",
            ));
        }
        Ok(())
    }
}
