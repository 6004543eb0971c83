//! A first look at a matrix on its own device: where it is, and how large.

use burn::tensor::{Slice, Tensor};

use crate::{Result, dense::quantile, kernels::tensors};

/// About how many entries the centre and the spread are taken from.
const SAMPLE: usize = 512;

/// Entries spread evenly over a matrix.
pub(super) fn sample(table: &Tensor<2>) -> Result<Vec<f64>> {
    let [rows, columns] = table.dims();
    let gcd = |mut a: usize, mut b: usize| {
        while b > 0 {
            (a, b) = (b, a % b);
        }
        a
    };
    // A step with no factor in common with the row length visits every column in turn.
    let step = ((rows * columns).div_ceil(SAMPLE)..)
        .find(|&step| gcd(step, columns) == 1)
        .unwrap_or(1);
    tensors::sample(table, step)
}

/// Up to 31 rows spread evenly over a matrix.
pub(super) fn some_rows(table: &Tensor<2>) -> Tensor<2> {
    let step = table.dims()[0].div_ceil(31) as isize;
    table.clone().slice([Slice::new(0, None, step)])
}

/// Where a table's values lie. A few outliers move only the extent.
#[derive(Clone, Copy, Debug)]
pub(super) struct Survey {
    /// A median. It leaves a mostly zero table mostly zero.
    pub center: f64,
    /// A typical distance from the centre, or 0 for a constant table.
    pub spread: f64,
    /// The largest distance from the centre.
    pub extent: f64,
}

impl Survey {
    pub fn new(table: &Tensor<2>) -> Result<Self> {
        let mut values = sample(table)?;
        let center = quantile(&mut values, 0.5);
        let extent = tensors::reach(table, center)?;
        values.retain(|&value| value != center);
        values
            .iter_mut()
            .for_each(|value| *value = (*value - center).abs());
        let spread = if values.is_empty() {
            extent
        } else {
            quantile(&mut values, 0.5)
        };
        // A median among a few tiny values would say nothing about the values that carry the cost.
        let upper = quantile(&mut values, 0.85).min(100.0 * spread);
        Ok(Self {
            center,
            spread: spread.max(upper),
            extent,
        })
    }
}

/// The median of each column.
pub(super) fn column_medians(table: &Tensor<2>) -> Result<Vec<f64>> {
    let mut columns = tensors::read(&table.clone().t())?;
    Ok(columns
        .chunks_mut(table.dims()[0])
        .map(|column| quantile(column, 0.5))
        .collect())
}
