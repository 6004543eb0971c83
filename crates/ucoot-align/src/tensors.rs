//! Moving numbers between vectors and tensors.

use std::ops::Range;

use burn::tensor::{DType, Element, Tensor, TensorData};

use crate::device;
use crate::error::{Error, Result};

/// An f64 tensor on the CPU that takes over the memory of `values`.
pub fn on_host<const D: usize>(values: Vec<f64>, dims: [usize; D]) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, dims), (&device::host(), DType::F64))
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
pub fn blocks([rows, columns]: [usize; 2]) -> impl Iterator<Item = Range<usize>> {
    let step = ((1 << 15) / columns.max(1)).max(1);
    (0..rows)
        .step_by(step)
        .map(move |start| start..rows.min(start + step))
}

pub fn bytes<const D: usize>(tensor: &Tensor<D>) -> u64 {
    (tensor.dims().iter().product::<usize>() * tensor.dtype().size()) as u64
}
