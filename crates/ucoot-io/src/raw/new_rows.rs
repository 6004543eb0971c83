//! The steps that give new rows the columns of a fitted table.

use std::ops::Range;

use super::sparse::{densify, keep_along, merge_repeats};
use super::{Data, Raw};
use crate::input::Input;
use crate::names::quote;
use crate::table::name_or_index;
use crate::wanted::{Offered, Wanted};
use crate::{Error, Reading, Result, Table};

/// New rows in which the wanted columns have been found.
pub(crate) struct NewRows<'a> {
    input: &'a Input<'a>,
    wanted: &'a Wanted,
    /// If it is sparse, it has only the wanted columns' entries, row by row and numbered anew.
    raw: Raw,
    order: Vec<usize>,
    /// Whether a column's index in `raw` is its index in the file.
    has_every_column: bool,
    /// How many rows of the file come before these.
    above: usize,
}

impl<'a> NewRows<'a> {
    pub(crate) fn new(
        input: &'a Input<'a>,
        wanted: &'a Wanted,
        mut raw: Raw,
        above: usize,
    ) -> Result<Self> {
        let (width, was_narrowed) = (raw.columns, raw.columns_taken);
        raw.arrange(input)?;
        let offered = Offered {
            count: raw.columns,
            names: raw.column_names.as_deref(),
            places: raw.places.as_ref(),
            text_columns: &raw.reading.text_columns,
        };
        let order = match raw.order.take() {
            Some(order) => order,
            None => {
                let found = wanted.find(&offered).map_err(|why| input.error(why))?;
                // Values in memory usually come without names, and in the order of the fitted ones.
                let is_usual = raw.reading.file.is_empty() && wanted.own_names().is_some();
                raw.reading
                    .warnings
                    .extend(found.warning.filter(|_| !is_usual));
                found.order
            }
        };
        if let Data::Sparse(entries) = &mut raw.data {
            keep_along(entries, raw.columns, &order, |(_, j, _)| j);
            merge_repeats(entries);
            entries.sort_unstable_by_key(|&(i, _, _)| i);
        }
        Ok(Self {
            input,
            wanted,
            has_every_column: !was_narrowed
                && raw.columns == width
                && raw.reading.feature_types.is_empty(),
            raw,
            order,
            above,
        })
    }

    pub(crate) fn rows(&self) -> usize {
        self.raw.rows
    }

    pub(crate) fn row_names(&self) -> Option<&[String]> {
        self.raw.row_names.as_deref()
    }

    pub(crate) fn reading(&self) -> &Reading {
        &self.raw.reading
    }

    /// The wanted columns of `rows`, dense and with their missing values.
    pub(crate) fn piece(&self, rows: Range<usize>) -> Result<Raw> {
        let (raw, columns) = (&self.raw, self.order.len());
        let values = self.values(rows.clone())?;
        if let Some(at) = values.iter().position(|&value| !self.input.accepts(value)) {
            return Err(self.refuse(rows.start + at / columns, at % columns, values[at]));
        }
        Ok(Raw {
            row_names: raw.row_names.as_ref().map(|all| all[rows.clone()].to_vec()),
            labels: raw.labels.as_ref().map(|all| all[rows.clone()].to_vec()),
            column_names: self.wanted.names.clone(),
            places: self.wanted.places.clone(),
            reading: raw.reading.clone(),
            ..Raw::new(raw.reading.format, Data::Dense(values), rows.len(), columns)
        })
    }

    fn values(&self, rows: Range<usize>) -> Result<Vec<f64>> {
        match &self.raw.data {
            Data::Dense(all) => {
                let mut values = Vec::with_capacity(rows.len() * self.order.len());
                let width = self.raw.columns;
                for row in all[rows.start * width..rows.end * width].chunks_exact(width) {
                    values.extend(self.order.iter().map(|&j| row[j]));
                }
                Ok(values)
            }
            Data::Sparse(entries) => {
                let start = |row| entries.partition_point(|&(i, _, _)| (i as usize) < row);
                let entries = &entries[start(rows.start)..start(rows.end)];
                densify(self.input, entries, rows, self.order.len())
            }
        }
    }

    /// The error for row `i` of the wanted column `k`.
    fn refuse(&self, i: usize, k: usize, value: f64) -> Error {
        let (raw, j) = (&self.raw, self.order[k]);
        let (what, remedy) = self.input.fault_of(value);
        let name = raw.column_names.as_ref().filter(|_| raw.places.is_none());
        let of = name.map_or_else(String::new, |names| format!(" of {}", quote(&names[j])));
        let problem = format!("the value{of} is {what}; {remedy}");
        if raw.reading.transposed {
            let sample = quote(&name_or_index(self.row_names(), i));
            return self
                .input
                .error(format!("sample {sample}, feature {}: {problem}", j + 1));
        }
        let place = raw.places.as_ref().map(|places| places.indices[j]);
        let column = place.or(self.has_every_column.then_some(j));
        self.input.error_at(self.above + i + 1, column, problem)
    }
}

impl Raw {
    /// A [`NewRows::piece`] as a table, unless no row is left. `means` are the fitted ones.
    pub(crate) fn settled(&mut self, input: &Input, means: &[f64]) -> Result<Option<Table>> {
        if !self.settle_as_fitted(input, means)? {
            return Ok(None);
        }
        let reading = self.reading.clone();
        let mut rest = Self::new(reading.format, Data::Dense(Vec::new()), 0, 0);
        rest.reading = reading;
        std::mem::replace(self, rest).into_dense(input).map(Some)
    }
}
