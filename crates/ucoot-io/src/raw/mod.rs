//! A matrix as a file holds it.

mod missing;
mod new_rows;
mod sparse;
mod steps;

use std::mem::swap;

pub(crate) use missing::none_left;
pub(crate) use new_rows::NewRows;
pub(crate) use sparse::{Entry, decompress, expand, index, stored_count};

use crate::input::Input;
use crate::names::quote;
use crate::places::Places;
use crate::table::{keep_columns, name_or_index};
use crate::{Format, Kept, Reading, Result};

/// Takes a file's rows in parts, each of which has all the names and the reading so far.
pub(crate) type PartSink<'a> = &'a mut dyn FnMut(Raw) -> Result<()>;

#[derive(Debug, Clone)]
pub(crate) enum Data {
    /// Row-major.
    Dense(Vec<f64>),
    Sparse(Vec<Entry>),
}

#[derive(Debug, Clone)]
pub(crate) struct Raw {
    pub(crate) data: Data,
    /// The values were stored as booleans, which matters if they are labels.
    pub(crate) is_boolean: bool,
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) row_names: Option<Vec<String>>,
    pub(crate) column_names: Option<Vec<String>>,
    pub(crate) labels: Option<Vec<Option<String>>>,
    pub(crate) kept_rows: Option<Kept>,
    pub(crate) kept_columns: Option<Kept>,
    pub(crate) places: Option<Places>,
    /// The reader has itself found the wanted columns, and this is the index of each.
    pub(crate) order: Option<Vec<usize>>,
    /// The reader has itself taken the labels and dropped columns, which need not hold numbers.
    pub(crate) columns_taken: bool,
    pub(crate) reading: Reading,
}

impl Raw {
    pub(crate) fn new(format: Format, data: Data, rows: usize, columns: usize) -> Self {
        let reading = Reading {
            format,
            ..Reading::default()
        };
        Self {
            data,
            is_boolean: false,
            rows,
            columns,
            row_names: None,
            column_names: None,
            labels: None,
            kept_rows: None,
            kept_columns: None,
            places: None,
            order: None,
            columns_taken: false,
            reading,
        }
    }

    /// A dense matrix from a row-major array. A vector becomes a column.
    pub(crate) fn from_array(
        input: &Input,
        format: Format,
        values: Vec<f64>,
        shape: &[usize],
    ) -> Result<Self> {
        let (rows, columns) = matrix_shape(input, shape)?;
        if rows.checked_mul(columns) != Some(values.len()) {
            return Err(input.damaged("the number of values does not match the shape"));
        }
        Ok(Self::new(format, Data::Dense(values), rows, columns))
    }

    /// A dense matrix from named blocks of columns, each row-major with `rows` rows. The columns of
    /// a block that is wider than one are numbered.
    pub(crate) fn from_blocks(
        input: &Input,
        rows: usize,
        blocks: Vec<(String, Vec<f64>)>,
    ) -> Result<Self> {
        const BAND: usize = 32;
        let mut names = Vec::new();
        for (name, block) in &blocks {
            match block
                .len()
                .checked_div(rows)
                .filter(|width| width * rows == block.len())
            {
                Some(1) => names.push(name.clone()),
                Some(width @ 2..) => {
                    input.afford(names.len() + width, 32 + name.len())?;
                    names.extend((0..width).map(|k| format!("{name}[{k}]")));
                }
                _ => {
                    return Err(
                        input.damaged(format!("the column {} has the wrong length", quote(name)))
                    );
                }
            }
        }
        let columns = names.len();
        input.afford(rows * columns, 16)?;
        let mut values = input.room(rows * columns)?;
        for top in (0..rows).step_by(BAND) {
            let (band, mut left) = (top..rows.min(top + BAND), 0);
            values.resize(band.end * columns, 0.0);
            for (_, block) in &blocks {
                let width = block.len() / rows;
                for i in band.clone() {
                    values[i * columns + left..][..width]
                        .copy_from_slice(&block[i * width..][..width]);
                }
                left += width;
            }
        }
        let mut raw = Self::new(Format::Memory, Data::Dense(values), rows, columns);
        raw.column_names = Some(names);
        Ok(raw)
    }

    /// Visits each stored cell: its row, its column and its value.
    fn each_cell(&self, mut visit: impl FnMut(usize, usize, f64)) {
        self.find_cell(|i, j, value| {
            visit(i, j, value);
            false
        });
    }

    fn find_cell(
        &self,
        mut wanted: impl FnMut(usize, usize, f64) -> bool,
    ) -> Option<(usize, usize, f64)> {
        match &self.data {
            Data::Dense(values) => {
                values
                    .chunks_exact(self.columns)
                    .enumerate()
                    .find_map(|(i, row)| {
                        (0..row.len())
                            .find(|&j| wanted(i, j, row[j]))
                            .map(|j| (i, j, row[j]))
                    })
            }
            Data::Sparse(entries) => entries
                .iter()
                .map(|&(i, j, value)| (i as usize, j as usize, value))
                .find(|&(i, j, value)| wanted(i, j, value)),
        }
    }

    /// Keeps the columns in `keep`; `name_by_index` lets unnamed ones be traced to the file.
    pub(crate) fn keep(&mut self, keep: &[usize], name_by_index: bool) {
        match &mut self.data {
            Data::Dense(values) => keep_columns(values, self.columns, keep),
            Data::Sparse(entries) => {
                sparse::keep_along(entries, self.columns, keep, |(_, j, _)| j);
            }
        }
        Places::narrow(
            &mut self.places,
            self.column_names.is_some(),
            self.columns,
            keep,
        );
        if name_by_index || self.column_names.is_some() {
            let names = self.column_names.as_deref();
            self.column_names = Some(
                keep.iter()
                    .map(|&j| name_or_index(names, j).into())
                    .collect(),
            );
        }
        if let Some(kept) = &mut self.kept_columns {
            kept.narrow(keep);
        }
        self.columns = keep.len();
    }

    /// Makes samples of the columns, for a format that always has a column per sample.
    pub(crate) fn turn_upright(&mut self, input: &Input, samples: &str) -> Result<()> {
        if input.options.transpose {
            let flag = input.flag("transpose");
            self.reading.warnings.push(format!(
                "{samples} are the samples without {flag}; with it, they are the features"
            ));
        }
        self.transpose(input)
    }

    pub(crate) fn transpose(&mut self, input: &Input) -> Result<()> {
        match &mut self.data {
            Data::Dense(values) => *values = transposed(input, values, self.rows, self.columns)?,
            Data::Sparse(entries) => entries.iter_mut().for_each(|(i, j, _)| swap(i, j)),
        }
        swap(&mut self.rows, &mut self.columns);
        swap(&mut self.row_names, &mut self.column_names);
        swap(&mut self.kept_rows, &mut self.kept_columns);
        self.places = None;
        self.reading.transposed ^= true;
        Ok(())
    }
}

pub(crate) fn matrix_shape(input: &Input, shape: &[usize]) -> Result<(usize, usize)> {
    match *shape {
        [] => Ok((1, 1)),
        [rows] => Ok((rows, 1)),
        [rows, columns] => Ok((rows, columns)),
        _ => Err(input.error(format!(
            "the array has shape {shape:?}; reshape it to samples x features"
        ))),
    }
}

/// The transpose of row-major `values`, which has `rows * columns` items.
pub(crate) fn transposed(
    input: &Input,
    values: &[f64],
    rows: usize,
    columns: usize,
) -> Result<Vec<f64>> {
    const BAND: usize = 32;
    input.afford(values.len(), 16)?;
    let mut out = input.room(values.len())?;
    out.resize(values.len(), 0.0);
    if values.is_empty() {
        return Ok(out);
    }
    // A band of rows at a time stays in cache while it is read down its columns.
    for top in (0..rows).step_by(BAND) {
        for j in 0..columns {
            for i in top..rows.min(top + BAND) {
                out[j * rows + i] = values[i * columns + j];
            }
        }
    }
    Ok(out)
}
