//! What one descent is asked to do.

use super::Prepared;
use crate::{Divergence, objective::Strengths};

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

impl Prepared {
    /// The descent that was asked for, in the solver's units.
    pub fn stage(&self) -> Stage {
        let scaled = |value: f64| {
            if value > 0.0 && value.is_finite() {
                (value / self.unit).clamp(1e-80, 1e80)
            } else {
                value
            }
        };
        Stage {
            strengths: Strengths {
                penalties: self.marginal_penalty.pair().map(scaled),
                entropy: self.entropy.map(scaled),
            },
            divergence: self.config.divergence,
            lead: 0.0,
            tolerance: self.config.tolerance,
            max_iterations: self.config.max_iterations,
        }
    }
}
