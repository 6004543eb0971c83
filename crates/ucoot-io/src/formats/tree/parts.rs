//! Reading an AnnData matrix, dense or in compressed rows, a part of its rows at a time.

use std::ops::Range;

use super::annotations::Annotations;
use super::{Node, Tree, anndata};
use crate::names::label;
use crate::raw::{Data, PartSink, Raw, decompress, matrix_shape};
use crate::{Format, Result};

/// False, with nothing handed over, if the matrix or the container does not allow it.
pub(super) fn stream(tree: &dyn Tree, root: &str, sink: PartSink) -> Result<bool> {
    let input = tree.input();
    let (path, var) = anndata::choose(tree, root)?;
    let Some(matrix) = Matrix::open(tree, &path)? else {
        return Ok(false);
    };
    let mut blank = Raw::new(Format::H5ad, Data::Dense(Vec::new()), 0, matrix.columns);
    anndata::describe(tree, root, [&path, &var], &mut blank)?;
    let types = anndata::types_of_features(tree, &var)?;
    let obs = Annotations::open(tree, &format!("{root}obs"))?;
    let label_column = input
        .options
        .label_column
        .as_ref()
        .map(|column| column.as_str());
    blank.reading.labels = label_column.map(|name| format!("{root}obs/{name}"));
    let mut top = 0;
    while top < matrix.rows {
        let Raw { data, rows, .. } = matrix.rows_from(top)?;
        // The last part takes all the names that are left, so that too many are noticed.
        let end = Some(top + rows).filter(|&end| end < matrix.rows);
        let window = matrix.window(top..end.unwrap_or(usize::MAX))?;
        let obs = obs.through(&*window);
        let labels = label_column.map(|name| obs.text(name)).transpose()?;
        let mut part = Raw {
            data,
            rows,
            row_names: Some(obs.names()?),
            labels: labels.map(|texts| texts.iter().map(|text| label(text)).collect()),
            ..blank.clone()
        };
        anndata::select_types(input, types.as_deref(), &mut part)?;
        sink(part)?;
        top += rows;
    }
    Ok(true)
}

struct Matrix<'a> {
    tree: &'a dyn Tree,
    path: &'a str,
    rows: usize,
    columns: usize,
    is_sparse: bool,
}

impl<'a> Matrix<'a> {
    fn open(tree: &'a dyn Tree, path: &'a str) -> Result<Option<Self>> {
        let ((rows, columns), is_sparse) = match tree.node(path)? {
            Node::Array { shape, .. } if !shape.is_empty() => {
                (matrix_shape(tree.input(), &shape)?, false)
            }
            Node::Group => match anndata::sparse_layout(&tree.attributes(path)?) {
                Some((shape, true)) => (shape, true),
                _ => return Ok(None),
            },
            _ => return Ok(None),
        };
        let matrix = Self {
            tree,
            path,
            rows,
            columns,
            is_sparse,
        };
        Ok(tree
            .window(path, 0..rows)
            .filter(|_| rows > 0)
            .map(|_| matrix))
    }

    fn window(&self, rows: Range<usize>) -> Result<Box<dyn Tree + 'a>> {
        let window = self.tree.window(self.path, rows);
        window.ok_or_else(|| self.tree.input().error("it changed while it was read"))
    }

    /// As many rows from `top` on as make a part, and at least one.
    fn rows_from(&self, top: usize) -> Result<Raw> {
        let input = self.tree.input();
        let most = input.chunk_rows(if self.is_sparse { 1 } else { self.columns });
        let end = self.rows.min(top.saturating_add(most));
        if !self.is_sparse {
            return self.window(top..end)?.dense(self.path);
        }
        let read = |name, range| {
            self.window(range)?
                .numbers(&format!("{}/{name}", self.path))
        };
        let mut pointers = self.pointers(top..end)?;
        let first = pointers[0];
        pointers.iter_mut().for_each(|pointer| *pointer -= first);
        let most_entries = (input.limit() / 128).min(1 << 21) as f64;
        let rows = pointers[1..]
            .partition_point(|&end| end <= most_entries)
            .max(1);
        let span = first as usize..(first + pointers[rows]) as usize;
        let arrays = [
            &pointers[..=rows],
            &read("indices", span.clone())?,
            &read("data", span)?,
        ];
        decompress(input, arrays, (rows, self.columns), true)
    }

    /// Where each of `rows` starts among the entries, and where the last ends.
    fn pointers(&self, rows: Range<usize>) -> Result<Vec<f64>> {
        let path = format!("{}/indptr", self.path);
        if self.tree.array(&path)?.0 == [self.rows.saturating_add(1)] {
            let pointers = self
                .window(rows.start..rows.end.saturating_add(1))?
                .numbers(&path)?;
            let starts = rows.start > 0 || pointers.first() == Some(&0.0);
            if starts && pointers.len() > rows.len() && pointers.is_sorted() {
                return Ok(pointers);
            }
        }
        Err(self
            .tree
            .input()
            .damaged("the sparse matrix's arrays do not agree"))
    }
}
