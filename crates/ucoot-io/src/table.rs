//! A dense table with names.

use std::borrow::Cow;

use crate::places::Places;
use crate::{Error, Kept, Reading, Result, Roster, variance};

/// A row per sample and a column per feature, with whatever names and labels came with them.
///
/// A table has at least one row and one column.
#[derive(Debug, Clone, PartialEq)]
pub struct Table {
    pub(crate) values: Vec<f64>,
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) row_names: Option<Vec<String>>,
    pub(crate) column_names: Option<Vec<String>>,
    pub(crate) labels: Option<Vec<Option<String>>>,
    pub(crate) kept_rows: Option<Kept>,
    pub(crate) kept_columns: Option<Kept>,
    pub(crate) places: Option<Places>,
    pub(crate) reading: Reading,
}

impl Table {
    /// A table of `values` in row-major order. Fails if it is empty or the shape does not fit.
    pub fn new(values: Vec<f64>, rows: usize, columns: usize) -> Result<Self> {
        if values.is_empty() || rows.checked_mul(columns) != Some(values.len()) {
            return Err(Error::Invalid(format!(
                "{} values do not make a table of {rows} x {columns} with at least one cell",
                values.len()
            )));
        }
        let reading = Reading::default();
        Ok(Self {
            values,
            rows,
            columns,
            row_names: None,
            column_names: None,
            labels: None,
            kept_rows: None,
            kept_columns: None,
            places: None,
            reading,
        })
    }

    /// This table with a name per row.
    pub fn with_row_names(mut self, names: Vec<String>) -> Result<Self> {
        self.row_names = Some(counted(names, self.rows, "row names")?);
        Ok(self)
    }

    /// This table with a name per column.
    pub fn with_column_names(mut self, names: Vec<String>) -> Result<Self> {
        self.column_names = Some(counted(names, self.columns, "column names")?);
        self.places = None;
        Ok(self)
    }

    /// This table with a label per row, `None` for an unlabelled one.
    pub fn with_labels(mut self, labels: Vec<Option<String>>) -> Result<Self> {
        self.labels = Some(counted(labels, self.rows, "labels")?);
        Ok(self)
    }

    /// The number of samples.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of features.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// All values, row after row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// All values, row after row, without a copy.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    /// The values of row `i`. Panics if there is no such row.
    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.columns..][..self.columns]
    }

    /// The rows' names, which need not be distinct.
    pub fn row_names(&self) -> Option<&[String]> {
        self.row_names.as_deref()
    }

    /// The columns' names, which need not be distinct.
    pub fn column_names(&self) -> Option<&[String]> {
        self.column_names.as_deref()
    }

    /// The name of row `i`, or else its index.
    pub fn row_name(&self, i: usize) -> Cow<'_, str> {
        name_or_index(self.row_names(), i)
    }

    /// The name of column `j`, or else its index.
    pub fn column_name(&self, j: usize) -> Cow<'_, str> {
        name_or_index(self.column_names(), j)
    }

    /// A label per row, `None` for an unlabelled one.
    pub fn labels(&self) -> Option<&[Option<String>]> {
        self.labels.as_deref()
    }

    /// The rows, for matching weights, labels and pairs to them.
    pub fn samples(&self) -> Roster<'_> {
        Roster::new(self.row_names(), self.rows).with_kept(self.kept_rows.as_ref())
    }

    /// The columns, for matching weights and pairs to them.
    pub fn features(&self) -> Roster<'_> {
        Roster::new(self.column_names(), self.columns).with_kept(self.kept_columns.as_ref())
    }

    /// How the file was read.
    pub fn reading(&self) -> &Reading {
        &self.reading
    }

    /// Keeps the `count` columns of the largest variance, in their order; ties go to the earlier.
    ///
    /// Columns without names are named by their index before the selection.
    pub fn keep_most_variable(&mut self, count: usize) -> Result<()> {
        if count == 0 {
            return Err(Error::Invalid("at least one feature must be kept".into()));
        }
        if count < self.columns {
            let spreads = variance::of_dense(&self.values, self.columns);
            let keep = variance::largest(spreads.iter().map(variance::Spread::deviation), count);
            Places::narrow(
                &mut self.places,
                self.column_names.is_some(),
                self.columns,
                &keep,
            );
            self.column_names = Some(keep.iter().map(|&j| self.column_name(j).into()).collect());
            keep_columns(&mut self.values, self.columns, &keep);
            if let Some(kept) = &mut self.kept_columns {
                kept.narrow(&keep);
            }
            self.reading.selected_from.get_or_insert(self.columns);
            self.columns = count;
        }
        Ok(())
    }
}

/// Compacts row-major `values` in place to the columns in `keep`, which ascends.
pub(crate) fn keep_columns(values: &mut Vec<f64>, columns: usize, keep: &[usize]) {
    let mut end = 0;
    for start in (0..values.len()).step_by(columns) {
        for &j in keep {
            values[end] = values[start + j];
            end += 1;
        }
    }
    values.truncate(end);
    values.shrink_to_fit();
}

pub(crate) fn name_or_index(names: Option<&[String]>, index: usize) -> Cow<'_, str> {
    match names.and_then(|names| names.get(index)) {
        Some(name) => name.into(),
        None => index.to_string().into(),
    }
}

pub(crate) fn counted<T>(items: Vec<T>, wanted: usize, what: &str) -> Result<Vec<T>> {
    if items.len() == wanted {
        Ok(items)
    } else {
        Err(Error::Invalid(format!(
            "the table needs {wanted} {what}, not {}",
            items.len()
        )))
    }
}
