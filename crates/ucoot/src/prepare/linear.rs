//! Linear costs, ready for the solver.

use burn::tensor::{DType, Tensor};

use super::Items;
use crate::{
    Input, Result,
    forbidden::{FORBIDDEN, INFINITE_COST},
    kernels::tensors,
};

/// A cost with its row and column minima taken out, so that a huge constant in a row or a column
/// costs the matrix no digits.
#[derive(Clone, Debug)]
pub(crate) struct LinearCost {
    pub matrix: Tensor<2>,
    pub offsets: [Vec<f64>; 2],
    /// The largest entry of the matrix.
    pub extent: f64,
}

/// Fails, saying where, on NaN or on a cost of minus infinity.
pub(super) fn check(cost: &Tensor<2>, input: Input) -> Result<()> {
    let sum = tensors::read(&cost.clone().sum())?[0];
    if sum.is_nan() || sum == f64::NEG_INFINITY {
        tensors::read_checked(cost, input, |value| value > f64::NEG_INFINITY)?;
    }
    Ok(())
}

impl LinearCost {
    pub fn new(cost: Tensor<2>, items: &[Items; 2], unit: f64) -> Result<Self> {
        let cost = items[1].select(items[0].select(cost, 0), 1);
        let ceiling = if cost.dtype() == DType::F64 {
            1e300
        } else {
            1e38
        };
        let threshold = (FORBIDDEN * unit).min(ceiling);
        let forbids = tensors::read(&cost.clone().max())?[0] >= threshold;
        let forbidden = forbids.then(|| cost.clone().greater_equal_scalar(threshold));
        let with_forbidden = |matrix: Tensor<2>, value: f64| match &forbidden {
            Some(forbidden) => matrix.mask_fill(forbidden.clone(), value),
            None => matrix,
        };
        let gain = unit.sqrt().recip();
        let mut matrix = with_forbidden(cost, 0.0)
            .mul_scalar(gain)
            .mul_scalar(gain)
            .clamp_min(-1e28);
        let mut minima = Vec::new();
        for dim in [1, 0] {
            let least = with_forbidden(matrix.clone(), INFINITE_COST).min_dim(dim);
            matrix = matrix
                - least
                    .clone()
                    .mask_fill(least.clone().greater_scalar(FORBIDDEN), 0.0);
            minima.push(least);
        }
        let mut matrix = with_forbidden(matrix, INFINITE_COST);
        for least in minima.iter().filter(|_| forbids) {
            // A wholly forbidden row or column is ruled out by its offset alone.
            let whole = least
                .clone()
                .greater_scalar(FORBIDDEN)
                .expand(matrix.dims());
            matrix = matrix.mask_fill(whole, 0.0);
        }
        Ok(Self {
            extent: tensors::read(&matrix.clone().max())?[0],
            matrix,
            offsets: [tensors::read(&minima[0])?, tensors::read(&minima[1])?],
        })
    }
}
