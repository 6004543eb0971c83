//! `ucoot._core`, the compiled part of the Python package. `python/ucoot/_core.pyi` has its types.
//!
//! The Python side reduces what users pass to contiguous arrays, paths and JSON. This side copies
//! them, and does all work in [`worker::run`].

#![cfg(feature = "python")]

mod align;
mod arrays;
mod cluster;
mod error;
mod inputs;
mod loss;
mod model;
mod names;
mod plan;
mod request;
mod solve;
mod table;
mod worker;

#[pyo3::pymodule(name = "_core")]
mod core {
    #[pymodule_export]
    use crate::{
        align::{Alignment, align, options, save_files},
        cluster::{add_sums, run_trial, sum_chunk},
        loss::Loss,
        model::Model,
        plan::{Plan, principal_axes},
        solve::{Solution, solve},
        worker::{get_threads, set_threads},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
