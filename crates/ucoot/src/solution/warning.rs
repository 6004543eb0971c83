//! Doubts about a result.

use std::fmt;

use crate::{Axis, StopReason};

/// Something to know before trusting a solution. Its text says which setting to change.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The solve stopped before it met the tolerance.
    #[non_exhaustive]
    NotConverged {
        /// Why it stopped.
        reason: StopReason,
        /// The last L1 change of the sample plan.
        change: f64,
    },
    /// The plans keep almost none of the weights' mass.
    #[non_exhaustive]
    LowMass {
        /// The natural log of the mass.
        log_mass: f64,
    },
    /// Transporting nothing is best. The plans hold the best shapes found, at mass 0.
    ZeroMass,
    /// A plan is close to the product of its marginals, so it matches nothing in particular.
    #[non_exhaustive]
    NearlyUniform {
        /// The plan in question.
        axis: Axis,
    },
    /// A Gromov-Wasserstein plan differs from the plan it was solved against.
    #[non_exhaustive]
    BlocksDidNotMeet {
        /// The L1 distance between the two, at unit mass.
        distance: f64,
    },
    /// f32 could not resolve the problem, so it was solved in f64 on the host.
    PrecisionRaised,
    /// Rounding moves the plans by more than the tolerance, so a looser one applied.
    #[non_exhaustive]
    ToleranceRaised {
        /// The tolerance that applied.
        tolerance: f64,
    },
    /// The values of one table are spread far wider than those of the other, so the cost says which
    /// items are large and not which are alike.
    #[non_exhaustive]
    ScalesApart {
        /// The spread of the source over that of the target.
        ratio: f64,
    },
    /// One term of an augmented objective is too small to have a say in the plans.
    #[non_exhaustive]
    NegligibleTerm {
        /// The Gromov-Wasserstein term's share, with each term counted as at least what a blind match
        /// would cost.
        gw_share: f64,
        /// The [`gw_weight`](crate::SolverConfig::gw_weight) that would make that a half.
        even_weight: f64,
    },
    /// The rows met landmarks, and not each other.
    #[non_exhaustive]
    Approximate {
        /// How many stood for the source, and for the target.
        landmarks: [usize; 2],
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotConverged { reason, change } => {
                let (what, advice) = match reason {
                    StopReason::Interrupted => ("was interrupted", "continue from a warm start"),
                    StopReason::Stalled => ("stalled", "raise eps"),
                    _ => (
                        "reached its iteration cap",
                        "raise the cap (max-iter), tol or eps",
                    ),
                };
                write!(
                    f,
                    "not converged: the solve {what} with the plan moving by {change:.1e}; {advice}"
                )
            }
            Self::LowMass { log_mass } => write!(
                f,
                "almost no mass was kept (log mass {log_mass:.4}): the tables are far apart for this \
                 lambda; raise lambda, or normalize the tables to one scale"
            ),
            Self::ZeroMass => f.write_str(
                "the best mass is 0, so the plans are empty: matching costs more than dropping \
                 everything; raise lambda or lower the linear costs",
            ),
            Self::NearlyUniform { axis } => write!(
                f,
                "the {axis} plan is nearly uniform, so its matches mean little; lower eps, or \
                 normalize the tables to one scale"
            ),
            Self::BlocksDidNotMeet { distance } => write!(
                f,
                "the two Gromov-Wasserstein blocks did not meet (L1 distance {distance:.1e}); the \
                 objective is that of the plan returned; raise the cap (max-iter) or eps"
            ),
            Self::PrecisionRaised => f.write_str(
                "f32 cannot resolve these values at this eps, so the solve ran in f64 on the CPU; \
                 set precision to f64 to start there",
            ),
            Self::ToleranceRaised { tolerance } => write!(
                f,
                "rounding moves the plan by more than tol, so the solve stopped at {tolerance:.1e}; \
                 raise tol or eps, or set precision to f64"
            ),
            Self::ScalesApart { ratio } => write!(
                f,
                "the scale of the source is {ratio:.1e} times that of the target, so the matches mean \
                 little; normalize the tables to one scale"
            ),
            Self::NegligibleTerm {
                gw_share,
                even_weight,
            } => write!(
                f,
                "the {} term is negligible beside the other, which is in other units; a gw weight of \
                 {even_weight} would even them",
                if *gw_share < 0.5 {
                    "Gromov-Wasserstein"
                } else {
                    "co-optimal"
                }
            ),
            Self::Approximate {
                landmarks: [source, target],
            } => write!(
                f,
                "the result is approximate: {source} and {target} landmarks stood for the rows of the \
                 source and of the target; more bring it closer"
            ),
        }
    }
}
