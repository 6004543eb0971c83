//! Both ends of work on other processes: asking `ucoot._dask.Cluster` for it, and doing it.

use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use ucoot::Side;
use ucoot_align::cluster::{self, Cluster};

use crate::error::OrRaise;
use crate::request::Request;
use crate::table::GivenTable;
use crate::worker::{self, Link};

/// A cluster in Python, reached through the thread that waits.
pub struct Remote<'a> {
    pub link: &'a Link,
    pub cluster: Arc<Py<PyAny>>,
}

impl Remote<'_> {
    fn ask<T: Send + 'static>(
        &self,
        call: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T> + Send + 'static,
    ) -> Result<T, String> {
        let cluster = Arc::clone(&self.cluster);
        // The caller gets the exception itself, and never this text.
        self.link
            .ask(move |py| call(cluster.bind(py)))
            .ok_or_else(|| "the call was given up".into())
    }
}

impl Cluster for Remote<'_> {
    fn sum(&self, side: Side, pass: &[u8]) -> Result<Option<Vec<u8>>, String> {
        let arguments = (side.to_string(), pass.to_vec());
        self.ask(|cluster| cluster.call_method1("sum", arguments)?.extract())
    }

    fn trial(&self, trial: usize, predecessors: &[Option<usize>]) -> Result<Vec<u8>, String> {
        let arguments = (trial, predecessors.to_vec());
        self.ask(|cluster| cluster.call_method1("trial", arguments)?.extract())
    }
}

/// What a pass finds in one chunk of its table.
#[pyfunction]
pub fn sum_chunk(py: Python<'_>, task: PyBackedBytes, chunk: GivenTable) -> PyResult<Vec<u8>> {
    worker::run(py, move || {
        cluster::sum_chunk(&task, chunk.into_matrix()?).or_raise()
    })
}

/// The sums of two sets of chunks, as one.
#[pyfunction]
pub fn add_sums(py: Python<'_>, first: PyBackedBytes, second: PyBackedBytes) -> PyResult<Vec<u8>> {
    worker::run(py, move || cluster::add_sums(&first, &second).or_raise())
}

/// The outcome of one trial of a grid, given that of its predecessor.
#[pyfunction]
#[pyo3(signature = (request, trial, before))]
pub fn run_trial(
    py: Python<'_>,
    request: Request,
    trial: usize,
    before: Option<PyBackedBytes>,
) -> PyResult<Vec<u8>> {
    worker::run(py, move || {
        let (job, grid) = request.into_job()?;
        let grid = grid.ok_or_else(|| PyValueError::new_err("a trial needs a grid"))?;
        job.run_trial(&grid, trial, before.as_deref()).or_raise()
    })
}
