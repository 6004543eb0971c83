//! What the integration tests share: problems held on the host, an oracle that knows only the
//! formulas, and the ways to run a solve.

mod case;
pub mod check;
mod matrix;
pub mod oracle;
mod plans;
mod reference;
mod setup;

pub use case::{Case, FEATURE_COST, SAMPLE_COST, SOURCE, TARGET, WEIGHTS};
pub use matrix::{Matrix, rng};
pub use plans::Plans;
pub use reference::Reference;
pub use setup::{Setup, precise, strengths};

/// The manual's programs compile and run.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
#[doc = include_str!("../../docs/auto.md")]
#[doc = include_str!("../../docs/library.md")]
#[doc = include_str!("../../docs/loss.md")]
struct Manual;
