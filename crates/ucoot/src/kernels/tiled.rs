//! A finished plan that is not stored.

use std::ops::Range;

use burn::tensor::{DType, Tensor};

use super::{Limits, fused, has_fused_path, tensors};

/// The matrix whose row `i` is the softmax over `j` of `(left · right)_ij + shifts_j`.
#[derive(Clone, Debug)]
pub(crate) struct Tiled {
    pub left: Tensor<2>,
    pub right: Tensor<2>,
    /// By column.
    pub shifts: Vec<f64>,
    /// By row: 1, or 0 for an item of zero weight.
    pub totals: Vec<f64>,
}

impl Tiled {
    pub fn rows(&self, rows: Range<usize>) -> Tensor<2> {
        let (device, dtype) = (self.left.device(), self.left.dtype());
        let totals = &self.totals[rows.clone()];
        let left = self.left.clone().narrow(0, rows.start, rows.len());
        let logits = tensors::matmul(left, self.right.clone());
        if has_fused_path(&device) {
            return match dtype {
                DType::F64 => fused::softmax_rows::<f64>(logits, &self.shifts, totals),
                _ => fused::softmax_rows::<f32>(logits, &self.shifts, totals),
            };
        }
        let write = |values: &[f64], dims| tensors::write(values.to_vec(), dims, &device, dtype);
        let logits = logits + write(&self.shifts, [1, self.shifts.len()]);
        let kernel =
            super::portable::cut_exp(logits.clone() - logits.max_dim(1), Limits::of(dtype));
        kernel.clone() * (write(totals, [totals.len(), 1]) / kernel.sum_dim(1))
    }
}
