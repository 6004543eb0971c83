//! The items of one axis of one table. Those of zero weight are left out of the solve.

use burn::tensor::Tensor;

use crate::{Axis, Error, Input, Problem, Result, Side, kernels::tensors};

#[derive(Clone, Debug)]
pub(crate) struct Items {
    /// The positive weights, over their total.
    pub weights: Vec<f64>,
    pub total: f64,
    /// The number of items, those of zero weight included.
    pub len: usize,
    /// The positions of the positive weights, if there are others.
    active: Option<Vec<usize>>,
}

impl Items {
    /// The source's and the target's items on `axis`.
    pub fn of(problem: &Problem, axis: Axis) -> Result<[Self; 2]> {
        let dims = problem.plan_dims(axis);
        let [source, target] = Side::BOTH.map(|side| {
            let weights = problem.weights(side, axis);
            Self::new(dims[side.index()], weights, Input::Weights(side, axis))
        });
        Ok([source?, target?])
    }

    fn new(len: usize, given: Option<&Tensor<1>>, input: Input) -> Result<Self> {
        let Some(given) = given else {
            return Ok(Self::from_weights(vec![1.0 / len as f64; len], 1.0));
        };
        Error::check_shape(input, &[len], &given.dims())?;
        let (mut weights, total) = tensors::read_shares(given, input)?;
        // A total that only rounding keeps from 1 would, times a large λ, show in the objective.
        let rounding = if given.dtype() == burn::tensor::DType::F64 {
            4.0 * f64::EPSILON
        } else {
            f32::EPSILON.into()
        };
        let total = if (total - 1.0).abs() <= rounding {
            1.0
        } else {
            total
        };
        let active: Vec<usize> = (0..len).filter(|&i| weights[i] > 0.0).collect();
        weights.retain(|&weight| weight > 0.0);
        Ok(Self {
            weights,
            total,
            len,
            active: (active.len() < len).then_some(active),
        })
    }

    /// Positive weights that sum to 1, standing for `total`.
    pub fn from_weights(weights: Vec<f64>, total: f64) -> Self {
        Self {
            len: weights.len(),
            weights,
            total,
            active: None,
        }
    }

    /// The slices of `tensor` along `dim` that have weight.
    pub fn select(&self, tensor: Tensor<2>, dim: usize) -> Tensor<2> {
        match &self.active {
            Some(active) => tensors::select(tensor, dim, active),
            None => tensor,
        }
    }

    /// A starting plan over the items that have weight, row-major and of total 1. One that lies wholly
    /// on the others says nothing about these.
    pub fn restrict([rows, columns]: &[Self; 2], plan: &Tensor<2>) -> Result<Option<Vec<f64>>> {
        let (values, _) = tensors::read_shares(plan, Input::WarmStart)?;
        let cells = rows
            .positions()
            .flat_map(|i| columns.positions().map(move |j| i * columns.len + j));
        let mut values: Vec<f64> = cells.map(|at| values[at]).collect();
        let total: f64 = values.iter().sum();
        values.iter_mut().for_each(|value| *value /= total);
        Ok((total > 0.0).then_some(values))
    }

    /// The positions of the items that have weight.
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        (0..self.weights.len()).map(|k| self.active.as_ref().map_or(k, |active| active[k]))
    }

    /// `factor · values` over all items, with 0 for those of zero weight.
    pub fn expand(&self, values: &[f64], factor: f64) -> Vec<f64> {
        let mut all = vec![0.0; self.len];
        for (at, value) in self.positions().zip(values) {
            all[at] = (factor * value).clamp(f64::MIN, f64::MAX);
        }
        all
    }

    /// Puts slices of zeros along `dim` where [`select`](Self::select) took slices out.
    pub fn expand_tensor(&self, tensor: Tensor<2>, dim: usize) -> Tensor<2> {
        if self.active.is_none() {
            return tensor;
        }
        let mut sources = vec![self.weights.len(); self.len];
        self.positions()
            .enumerate()
            .for_each(|(k, at)| sources[at] = k);
        let zeros = tensor.clone().narrow(dim, 0, 1).zeros_like();
        tensors::select(Tensor::cat(vec![tensor, zeros], dim), dim, &sources)
    }
}
