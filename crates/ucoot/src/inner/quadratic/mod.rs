//! Transport with half squared L2 penalties, solved on the host.
//!
//! Over plans `P >= 0` of total 1 with marginals `P1` and `P2`, this minimises
//!
//! ```text
//! <C, P> + rho1/2 |P1 - t1 a|^2 + rho2/2 |P2 - t2 b|^2 + eta/2 |P - t a b^T|^2
//! ```
//!
//! where an infinite `rho` fixes its marginal. A proximal loop adds `sigma/2 |P - Q|^2` around
//! the last plan `Q` and shrinks `sigma`, so that the dual of each stage is smooth even at
//! `eta = 0`, and a semi-smooth Newton method solves that dual. Once `sigma` is small and
//! the plan nearly a forest, pivots find the rest of the support.

mod cells;
mod forest;
mod laplacian;
mod newton;
mod pivots;
mod problem;
mod proximal;
mod start;
#[cfg(test)]
mod tests;

use self::problem::Problem;
use self::start::{Point, Scales};
use super::exact::{ExactError, ExactPlan, ExactSolver};
use crate::forbidden::FORBIDDEN;

/// The three penalties.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Quadratic {
    /// `rho1` and `rho2`, positive or infinite, and `eta`, finite and non-negative.
    pub strengths: [f64; 3],
    /// `t1`, `t2` and `t`, non-negative. That of an infinite strength is ignored.
    pub anchors: [f64; 3],
}

/// Solves a sequence of problems, each from the last one's plan and duals where they help.
#[derive(Clone, Debug, Default)]
pub(crate) struct QuadraticSolver {
    last: Option<Point>,
    exact: ExactSolver,
}

impl QuadraticSolver {
    /// The optimal plan for the row-major `a.len()` x `b.len()` matrix `cost`, and whether it is
    /// within about `tolerance` in L1, or as near as rounding allows.
    ///
    /// Costs of 1e30 or more forbid their cell. The weights are positive and each sum to 1. The
    /// duals have `f_i + g_j <= C_ij + eta (P_ij - t a_i b_j)`, with equality on the entries.
    pub(crate) fn solve(
        &mut self,
        cost: &[f64],
        a: &[f64],
        b: &[f64],
        terms: Quadratic,
        tolerance: f64,
    ) -> Result<(ExactPlan, bool), ExactError> {
        let problem = Problem::new(cost, [a, b], terms, tolerance)?;
        if problem.rho == [f64::INFINITY; 2] {
            if problem.eta == 0.0 {
                return Ok((self.exact.solve(cost, a, b, problem.rho)?, true));
            }
            if cost.iter().any(|&cost| cost >= FORBIDDEN) {
                // Whether both marginals fit the allowed cells is itself a flow problem.
                self.exact.solve(cost, a, b, problem.rho)?;
            }
        }
        let cold = Point::cold(&problem);
        let scales = Scales::new(&problem, &cold);
        let warm = self
            .last
            .take()
            .and_then(|last| last.warm(&problem, scales));
        let mut outcome = None;
        for (mut point, sigma) in warm.into_iter().chain([(cold, scales.first)]) {
            let converged = proximal::solve(&problem, &mut point, sigma, scales);
            if let Some(plan) = point.plan(&problem) {
                (outcome, self.last) = (Some((plan, converged)), Some(point));
                if converged {
                    break;
                }
            }
        }
        outcome.ok_or(ExactError::Unfinished)
    }
}
