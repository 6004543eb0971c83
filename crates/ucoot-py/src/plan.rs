//! A plan, and what it carries from one table to the other.

use std::sync::Arc;

use pyo3::prelude::*;
use ucoot::analysis;

use crate::arrays::{Array, Given};
use crate::error::OrRaise;
use crate::{names, worker};

/// A plan, stored or computed in tiles.
#[pyclass(frozen, module = "ucoot._core")]
pub struct Plan(Arc<ucoot::Plan>);

impl From<&ucoot::Plan> for Plan {
    fn from(plan: &ucoot::Plan) -> Self {
        Self(plan.clone().into())
    }
}

#[pymethods]
impl Plan {
    #[new]
    fn new(py: Python<'_>, matrix: Given) -> PyResult<Self> {
        worker::run(py, || {
            Ok(Self(
                ucoot::Plan::from_tensor(matrix.tensor()?)
                    .or_raise()?
                    .into(),
            ))
        })
    }

    /// The plan as a matrix that sums to its mass or to 1, if it is stored.
    fn to_array(&self, py: Python<'_>, unit_mass: bool) -> PyResult<Option<Array>> {
        let plan = Arc::clone(&self.0);
        worker::run(py, move || {
            let matrix = if unit_mass {
                plan.normalized()
            } else {
                plan.to_tensor()
            };
            matrix.map(Array::of).transpose()
        })
    }

    fn potentials(&self, side: &str) -> PyResult<Array> {
        Ok(Array::vector(
            self.0.potentials(names::side(side)?).to_vec(),
        ))
    }

    fn project(&self, py: Python<'_>, onto: &str, values: Given) -> PyResult<Array> {
        let (plan, onto) = (Arc::clone(&self.0), names::side(onto)?);
        worker::run(py, move || {
            Array::of(plan.project(onto, values.tensor()?).or_raise()?)
        })
    }

    /// The class that each item of `onto` receives, and its confidence.
    fn propagate(
        &self,
        py: Python<'_>,
        onto: &str,
        classes: Vec<Option<usize>>,
    ) -> PyResult<(Array, Array)> {
        let (plan, onto) = (Arc::clone(&self.0), names::side(onto)?);
        worker::run(py, move || {
            let found = analysis::propagate_labels(&plan, onto, &classes).or_raise()?;
            Ok((
                Array::indices(found.iter().map(|found| found.map(|found| found.label))),
                Array::vector(
                    found
                        .iter()
                        .map(|found| found.map_or(0.0, |found| found.confidence)),
                ),
            ))
        })
    }
}

/// The directions of the first `count` principal components of `points`.
#[pyfunction]
pub fn principal_axes(py: Python<'_>, points: Given, count: usize) -> PyResult<Vec<Array>> {
    worker::run(py, move || {
        let components = analysis::principal_components(&points.tensor()?, count).or_raise()?;
        Ok(components.axes.into_iter().map(Array::vector).collect())
    })
}
