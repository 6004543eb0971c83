//! Values in memory, which become a table by the same steps as a file's.

use std::path::Path;

use crate::input::Input;
use crate::raw::{Data, Raw, expand, stored_count};
use crate::table::counted;
use crate::{Error, Format, ReadOptions, Result, Table, read};

/// A dense or sparse matrix in memory, with a row per sample. NaN is a missing value.
///
/// ```
/// use ucoot_io::{Matrix, Missing, ReadOptions};
///
/// // 0 5 0
/// // 1 0 NaN
/// let matrix = Matrix::csr(&[0, 1, 3], &[1, 0, 2], &[5.0, 1.0, f32::NAN], 2, 3)?;
/// let mut options = ReadOptions::default();
/// options.missing = Some(Missing::Zero);
/// options.top_features = Some(2);
/// assert_eq!(matrix.into_table(&options)?.values(), [0.0, 5.0, 1.0, 0.0]);
/// # Ok::<(), ucoot_io::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Matrix(pub(crate) Raw);

impl Matrix {
    /// A matrix of `values` in row-major order. Fails if it is empty or the shape does not fit.
    pub fn dense(values: Vec<f64>, rows: usize, columns: usize) -> Result<Self> {
        let values = Table::new(values, rows, columns)?.into_values();
        Ok(Self(Raw::new(
            Format::Memory,
            Data::Dense(values),
            rows,
            columns,
        )))
    }

    /// A matrix in compressed sparse rows, from SciPy's `indptr`, `indices` and `data`.
    ///
    /// Indices need not be sorted, and repeated entries add up.
    pub fn csr<I: Copy + TryInto<usize>, V: Copy + Into<f64>>(
        pointers: &[I],
        indices: &[I],
        values: &[V],
        rows: usize,
        columns: usize,
    ) -> Result<Self> {
        Self::compressed(pointers, indices, values, [rows, columns], true)
    }

    /// Like [`csr`](Self::csr), for compressed sparse columns.
    pub fn csc<I: Copy + TryInto<usize>, V: Copy + Into<f64>>(
        pointers: &[I],
        indices: &[I],
        values: &[V],
        rows: usize,
        columns: usize,
    ) -> Result<Self> {
        Self::compressed(pointers, indices, values, [rows, columns], false)
    }

    fn compressed<I: Copy + TryInto<usize>, V: Copy + Into<f64>>(
        pointers: &[I],
        indices: &[I],
        values: &[V],
        [rows, columns]: [usize; 2],
        by_row: bool,
    ) -> Result<Self> {
        let (majors, minors) = if by_row {
            (rows, columns)
        } else {
            (columns, rows)
        };
        let invalid = |what: &str| {
            Error::Invalid(format!(
                "the {what} do not fit a sparse matrix of {rows} x {columns}"
            ))
        };
        let whole = |index: &I| (*index).try_into().unwrap_or(usize::MAX);
        let pointers: Vec<_> = pointers.iter().map(|end| whole(end) as f64).collect();
        let stored = stored_count(&pointers, majors, indices.len().min(values.len()))
            .ok_or_else(|| invalid("pointers"))?;
        if rows.max(columns) > u32::MAX as usize
            || indices[..stored].iter().any(|k| whole(k) >= minors)
        {
            return Err(invalid("indices"));
        }
        let mut entries = Vec::with_capacity(stored);
        entries.extend(expand(&pointers, by_row, |k| {
            (whole(&indices[k]) as u32, values[k].into())
        }));
        Ok(Self(Raw::new(
            Format::Memory,
            Data::Sparse(entries),
            rows,
            columns,
        )))
    }

    /// This matrix with a name per row.
    pub fn with_row_names(mut self, names: Vec<String>) -> Result<Self> {
        self.0.row_names = Some(counted(names, self.0.rows, "row names")?);
        Ok(self)
    }

    /// This matrix with a name per column.
    pub fn with_column_names(mut self, names: Vec<String>) -> Result<Self> {
        self.0.column_names = Some(counted(names, self.0.columns, "column names")?);
        self.0.places = None;
        Ok(self)
    }

    /// This matrix with a label per sample, `None` for an unlabelled one.
    #[must_use]
    pub fn with_labels(mut self, labels: Vec<Option<String>>) -> Self {
        self.0.labels = Some(labels);
        self
    }

    /// Takes the steps of [`read_table`](crate::read_table) that follow reading, so a sparse matrix
    /// is made dense only after the most variable features are chosen.
    pub fn into_table(self, options: &ReadOptions) -> Result<Table> {
        let name = name_in_messages(options);
        read::table_from(&Input::new(Path::new(&name), options), |_| Ok(self.0))
    }
}

/// What stands for a file's path.
pub(crate) fn name_in_messages(options: &ReadOptions) -> String {
    match options.prefix.trim_matches('-') {
        "" => "the table".into(),
        side => format!("the {side} table"),
    }
}

impl From<Table> for Matrix {
    fn from(table: Table) -> Self {
        Self(Raw {
            row_names: table.row_names,
            column_names: table.column_names,
            labels: table.labels,
            kept_rows: table.kept_rows,
            kept_columns: table.kept_columns,
            places: table.places,
            reading: table.reading,
            ..Raw::new(
                Format::Memory,
                Data::Dense(table.values),
                table.rows,
                table.columns,
            )
        })
    }
}
