//! Unbalanced CO-Optimal Transport on [Burn](burn).
//!
//! Given two tables with different rows and different columns, UCOOT matches rows and columns at once
//! and leaves outliers unmatched. A [`Solver`] turns a [`Problem`] into a [`Solution`];
//! [`UcootLoss`] does the same inside a training loop; [`analysis`] puts the plans to use; a [`Model`]
//! places new rows.
//!
//! ```
//! use burn::tensor::{Device, Tensor};
//! use ucoot::{Problem, Side, SolverConfig};
//!
//! let device = Device::default();
//! let source = Tensor::<2>::from_floats([[0.0, 1.0], [4.0, 2.0], [7.0, 9.0]], &device);
//! // The same table with its rows and columns reversed, and an outlier.
//! let target = Tensor::<2>::from_floats([[9.0, 7.0], [2.0, 4.0], [1.0, 0.0], [80.0, 90.0]], &device);
//!
//! let solution = SolverConfig::new().init().solve(&Problem::new(source, target))?;
//!
//! let samples = solution.sample_plan();
//! let matches = samples.best_matches(Side::Source)?;
//! assert_eq!(matches.iter().flatten().map(|found| found.index).collect::<Vec<_>>(), [2, 1, 0]);
//! assert!(samples.kept(Side::Target)[3] < 1e-6);
//! # Ok::<(), ucoot::Error>(())
//! ```
//!
//! # Cargo features
//!
//! | Feature | Effect |
//! | --- | --- |
//! | `flex` (default) | Burn's CPU backend, on which the solver runs its fused vector kernels |
//! | `autodiff` (default) | Burn's automatic differentiation |
//! | `ndarray`, `wgpu`, `vulkan`, `metal`, `webgpu`, `cuda`, `rocm` | That Burn backend. On a GPU the solver runs its own CubeCL kernels. |
//! | `fusion`, `autotune` | Burn's kernel fusion and kernel tuning on its GPU backends |
//! | `cubecl` | Those CubeCL kernels alone, for a GPU backend that you enable in Burn |
//!
//! With `default-features = false` the crate brings no backend, and runs on any that you enable in Burn.

pub mod analysis;
mod auto;
mod cluster;
mod config;
mod dense;
mod descent;
mod error;
mod forbidden;
mod geometry;
#[cfg(all(test, feature = "wgpu", feature = "flex"))]
mod gpu_tests;
mod inner;
mod kernels;
mod landmarks;
mod loss;
mod metric;
mod model;
mod objective;
mod placing;
mod prepare;
mod problem;
mod search;
mod side;
mod solution;
mod solver;
mod verdict;

pub use config::{
    Divergence, Entropy, KernelPath, Landmarks, LossForm, MarginalPenalty, Method, Metric,
    Precision, Search, SolverConfig, UnregularizedSolver,
};
pub use error::{Error, Input, Result};
pub use landmarks::{PassSums, RefiningPass, Workers};
pub use loss::{Batch, LossOutput, UcootLoss, UcootLossConfig, WarmUcootLoss};
pub use model::{Model, Placement};
pub use problem::Problem;
pub use side::{Axis, Side};
pub use solution::{
    Candidate, Iteration, Match, ObjectiveParts, Plan, Progress, Solution, StopReason, WarmStart,
    Warning,
};
pub use solver::Solver;
pub use verdict::{Judgement, Verdict};
