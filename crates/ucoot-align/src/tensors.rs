//! Moving numbers between vectors and tensors.

use std::ops::Range;

use burn::tensor::{DType, Element, Int, Tensor, TensorData};
use ucoot_io::Table;

use crate::device;
use crate::error::{Error, Result};

/// An f64 tensor on the CPU that takes over the memory of `values`.
pub fn on_host<const D: usize>(values: Vec<f64>, dims: [usize; D]) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, dims), (&device::host(), DType::F64))
}

pub fn of_table(table: Table) -> Tensor<2> {
    let dims = [table.rows(), table.columns()];
    on_host(table.into_values(), dims)
}

pub fn values<E: Element, const D: usize>(tensor: Tensor<D>) -> Result<Vec<E>> {
    tensor
        .try_into_vec_as()
        .map_err(|cause| Error::Other(format!("cannot read from the device: {cause}")))
}

pub fn rows(matrix: &Tensor<2>, rows: Range<usize>) -> Result<Vec<f64>> {
    values(matrix.clone().narrow(0, rows.start, rows.len()))
}

/// Ranges of rows that cover a matrix in pieces small enough to stay in the cache.
pub fn blocks(dims: [usize; 2]) -> impl Iterator<Item = Range<usize>> {
    blocks_of(1 << 15, dims)
}

/// The same with about so many `entries` in each.
pub fn blocks_of(
    entries: usize,
    [rows, columns]: [usize; 2],
) -> impl Iterator<Item = Range<usize>> {
    let step = (entries / columns.max(1)).max(1);
    (0..rows)
        .step_by(step)
        .map(move |start| start..rows.min(start + step))
}

/// These `rows` of a matrix on the CPU.
pub fn select(matrix: &Tensor<2>, rows: &[usize]) -> Tensor<2> {
    let rows: Vec<i64> = rows.iter().map(|&row| row as i64).collect();
    let indices = Tensor::<1, Int>::from_data(rows.as_slice(), &matrix.device());
    matrix.clone().select(0, indices)
}

pub fn bytes<const D: usize>(tensor: &Tensor<D>) -> u64 {
    (tensor.dims().iter().product::<usize>() * tensor.dtype().size()) as u64
}
