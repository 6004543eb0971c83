//! A table in memory, as `ucoot._tables.Table` describes it.

use pyo3::buffer::{Element, PyBuffer};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use ucoot_align::{Job, Matrix, Table};

use crate::error::OrRaise;
use crate::names;

/// A copy of an array's values, row after row.
struct Flat<T>(Vec<T>);

impl<T: Element> FromPyObject<'_, '_> for Flat<T> {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        PyBuffer::get(&array)?.to_vec(array.py()).map(Self)
    }
}

#[derive(FromPyObject)]
pub struct GivenTable {
    shape: (usize, usize),
    values: Flat<f64>,
    /// The row pointers and the column indices, if `values` are those of compressed sparse rows.
    sparsity: Option<(Flat<i64>, Flat<i64>)>,
    row_names: Option<Vec<String>>,
    column_names: Option<Vec<String>>,
    labels: Option<Vec<Option<String>>>,
}

impl GivenTable {
    /// Makes this the value of `option`. A sparse table is reduced by the options that are set by now.
    pub fn add_to(self, job: &mut Job, option: &str) -> PyResult<()> {
        if self.sparsity.is_some() {
            return job
                .set_matrix(names::side(option)?, self.into_matrix()?)
                .or_raise();
        }
        let slot = match option {
            "source" => &mut job.source,
            "target" => &mut job.target,
            "cost" => &mut job.terms.cost,
            "sample_cost" => &mut job.terms.sample_cost,
            "feature_cost" => &mut job.terms.feature_cost,
            "sample_start" => &mut job.start.sample_start,
            "feature_start" => &mut job.start.feature_start,
            _ => return Err(PyValueError::new_err(format!("`{option}` takes no matrix"))),
        };
        *slot = Some(self.dense().or_raise()?.into());
        Ok(())
    }

    pub fn into_matrix(self) -> PyResult<Matrix> {
        match self.sparsity {
            Some(_) => self.sparse().or_raise(),
            None => self.dense().map(Matrix::from).or_raise(),
        }
    }

    fn dense(self) -> Result<Table, ucoot_io::Error> {
        let mut table = Table::new(self.values.0, self.shape.0, self.shape.1)?;
        if let Some(names) = self.row_names {
            table = table.with_row_names(names)?;
        }
        if let Some(names) = self.column_names {
            table = table.with_column_names(names)?;
        }
        match self.labels {
            Some(labels) => table.with_labels(labels),
            None => Ok(table),
        }
    }

    fn sparse(self) -> Result<Matrix, ucoot_io::Error> {
        let (pointers, indices) = self
            .sparsity
            .unwrap_or((Flat(Vec::new()), Flat(Vec::new())));
        let (rows, columns) = self.shape;
        let mut matrix = Matrix::csr(&pointers.0, &indices.0, &self.values.0, rows, columns)?;
        if let Some(names) = self.row_names {
            matrix = matrix.with_row_names(names)?;
        }
        if let Some(names) = self.column_names {
            matrix = matrix.with_column_names(names)?;
        }
        Ok(match self.labels {
            Some(labels) => matrix.with_labels(labels),
            None => matrix,
        })
    }
}
