//! From a table's rows to the points that costs are taken between.

use std::ops::Range;

use burn::tensor::Tensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    Result,
    dense::Dense,
    geometry::View,
    kernels::{has_fused_path, tensors},
};

/// The entries and the rows that are read from a table at a time.
const BAND_ENTRIES: usize = 1 << 21;
const BAND_ROWS: usize = 1 << 16;
/// The rows that one thread views at a time.
const VIEWED_ROWS: usize = 1024;
/// Entries are clamped to this, so that the square of a difference is finite.
const FARTHEST: f64 = 1e150;

/// Ranges of rows that cover a table.
pub(crate) fn bands([rows, width]: [usize; 2]) -> impl Iterator<Item = Range<usize>> {
    tensors::ranges(rows, (BAND_ENTRIES / width.max(1)).min(BAND_ROWS))
}

/// The parts of a point: its values, and under the automatic method then its factor and its price.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    pub values: usize,
    pub factors: usize,
}

impl Layout {
    pub fn factor_range(self) -> Range<usize> {
        self.values..self.values + self.factors
    }

    /// Where the price is, if there is one.
    pub fn price(self) -> Option<usize> {
        (self.factors > 0).then_some(self.values + self.factors)
    }

    pub fn width(self) -> usize {
        self.price().map_or(self.values, |price| price + 1)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Lens {
    /// The table's columns.
    pub width: usize,
    /// Those that have weight.
    pub columns: Vec<usize>,
    pub view: Option<View>,
}

impl Lens {
    /// None if the parts of a lens from outside do not fit together.
    pub fn layout(&self) -> Option<Layout> {
        let count = self.columns.len();
        let view = self.view.as_ref();
        let [values, factors] = view.map_or(Some([count, 0]), |view| view.widths_after(count))?;
        let fits = count > 0 && self.columns.iter().all(|&column| column < self.width);
        fits.then_some(Layout { values, factors })
    }

    pub fn points(&self, mut rows: Dense) -> Dense {
        if self.columns.len() < self.width {
            rows = Dense::from_fn(rows.rows, self.columns.len(), |i, k| {
                rows.at(i, self.columns[k])
            });
        }
        let clamp = |value: &mut f64| *value = value.clamp(-FARTHEST, FARTHEST);
        rows.values.iter_mut().for_each(clamp);
        let Some(view) = &self.view else { return rows };
        let parts = rows
            .values
            .par_chunks(VIEWED_ROWS * rows.width)
            .map(|part| {
                let dims = [part.len() / rows.width, rows.width];
                view.apply(Dense::new(part.to_vec(), dims)).values
            });
        let values = parts.collect::<Vec<_>>().concat();
        let width = values.len() / rows.rows.max(1);
        Dense::new(values, [rows.rows, width])
    }
}

/// The points of a whole table, to be gone over many times.
#[derive(Clone, Debug)]
pub(crate) enum Rows {
    /// A table on the host, whose points cost too little to keep a copy for.
    Shared(Box<(Tensor<2>, Lens)>),
    Kept(Dense),
}

impl Rows {
    pub fn new(table: &Tensor<2>, lens: &Lens) -> Result<Self> {
        if lens.view.is_none() && has_fused_path(&table.device()) {
            return Ok(Self::Shared((table.clone(), lens.clone()).into()));
        }
        let dims @ [rows, width] = [table.dims()[0], lens.layout().map_or(0, Layout::width)];
        let mut values = Vec::with_capacity(rows * width);
        for band in bands(table.dims()) {
            values.extend(lens.points(Dense::read_rows(table, band)?).values);
        }
        Ok(Self::Kept(Dense::new(values, dims)))
    }

    pub fn bands(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        bands(match self {
            Self::Shared(shared) => shared.0.dims(),
            Self::Kept(points) => points.dims(),
        })
    }

    pub fn points(&self, rows: Range<usize>) -> Dense {
        self.select(&rows.collect::<Vec<_>>())
    }

    pub fn select(&self, rows: &[usize]) -> Dense {
        match self {
            Self::Shared(shared) => {
                let (table, lens) = shared.as_ref();
                let selected = Dense::read(&tensors::select(table.clone(), 0, rows));
                lens.points(selected.expect("the host's memory can be read"))
            }
            Self::Kept(points) => points.select(rows),
        }
    }
}
