//! Transport without entropy, solved exactly on the host.
//!
//! Over plans `P >= 0` of total 1 with marginals `P1` and `P2`, this minimises
//!
//! ```text
//! <C, P> + l1 sum_i P1_i log(P1_i / a_i) + l2 sum_j P2_j log(P2_j / b_j)
//! ```
//!
//! where an infinite penalty fixes its marginal. Two infinite ones call for the network simplex,
//! and anything else for an active-set method on the same forest structure.

mod active_set;
mod costs;
mod forest;
mod shortlist;
mod simplex;
mod start;
mod support;
#[cfg(test)]
mod tests;
mod unbalanced;

use std::fmt;

use self::active_set::ActiveSet;
use self::costs::Costs;
use self::simplex::Simplex;
use self::support::{Support, solve_on};
use crate::forbidden::FORBIDDEN;

/// An optimal plan and its duals: `f_i + g_j <= C_ij` on allowed cells, equal on the entries.
#[derive(Clone, Debug)]
pub(crate) struct ExactPlan {
    /// Row, column and mass, in no particular order. The masses are positive and sum to 1.
    pub entries: Vec<(u32, u32, f64)>,
    /// The rows' duals. At a finite penalty, `P1_i` is proportional to `a_i exp(-f_i / l1)`.
    pub f: Vec<f64>,
    /// The columns' duals, likewise.
    pub g: Vec<f64>,
}

/// Why there is no plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExactError {
    /// Mass would have to cross a forbidden cell.
    Infeasible,
    /// The method stopped before it could prove a plan optimal.
    Unfinished,
    /// The input breaks the rule given.
    InvalidInput(&'static str),
}

impl fmt::Display for ExactError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Infeasible => out.write_str("every plan crosses a forbidden cost (1e30 or more)"),
            Self::Unfinished => out.write_str("the exact solver stopped short of the optimum"),
            Self::InvalidInput(rule) => out.write_str(rule),
        }
    }
}

impl std::error::Error for ExactError {}

/// Solves a sequence of problems, each from the last one's plan while the weights stay the same.
#[derive(Clone, Debug, Default)]
pub(crate) struct ExactSolver {
    supports: [Support; 2],
    simplex: Option<Simplex>,
    active_set: Option<ActiveSet>,
}

impl ExactSolver {
    /// A solver with no plan to start from.
    pub(crate) fn new() -> Self {
        Self::default()
    }

    /// The optimal plan for the row-major `a.len()` x `b.len()` matrix `cost`.
    ///
    /// Costs of 1e30 or more forbid their cell. The weights are scaled to sum to 1 and may hold
    /// zeros. A penalty may be infinite.
    pub(crate) fn solve<T: Copy + Into<f64>>(
        &mut self,
        cost: &[T],
        a: &[f64],
        b: &[f64],
        penalties: [f64; 2],
    ) -> Result<ExactPlan, ExactError> {
        check(cost, a.len(), b.len(), penalties)?;
        let supports = [Support::new(a)?, Support::new(b)?];
        if supports != self.supports {
            *self = Self {
                supports,
                ..Self::new()
            };
        }
        let costs = Costs {
            values: cost,
            rows: a.len(),
            columns: b.len(),
        };
        let [a, b] = self.supports.each_ref().map(|support| &support.weights[..]);
        solve_on(costs, &self.supports, |costs| {
            if penalties == [f64::INFINITY; 2] {
                self.simplex
                    .get_or_insert_with(|| Simplex::new(costs, a, b))
                    .solve(costs)
            } else {
                unbalanced::solve(&mut self.active_set, costs, [a, b], penalties)
            }
        })
    }
}

fn check<T: Copy + Into<f64>>(
    cost: &[T],
    rows: usize,
    columns: usize,
    penalties: [f64; 2],
) -> Result<(), ExactError> {
    // A fold has no early exit, so it vectorises.
    let in_range = |run: &[T]| {
        run.iter()
            .fold(true, |all, &cost| all & (cost.into() > -FORBIDDEN))
    };
    let rule = if rows.checked_mul(columns) != Some(cost.len()) {
        "the cost matrix must have one entry for each pair of weights"
    } else if u32::try_from(rows + columns).is_err() {
        "the rows and columns must number under 2^32"
    } else if !penalties.iter().all(|&penalty| penalty >= 0.0) {
        "penalties must be non-negative"
    } else if !in_range(cost) {
        "costs must be numbers above -1e30"
    } else {
        return Ok(());
    };
    Err(ExactError::InvalidInput(rule))
}
