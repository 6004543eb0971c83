//! Several problems of one shape.

use burn::tensor::{Device, Tensor};

use crate::{Axis, Error, Input, Problem, Result, Side, kernels::tensors};

/// A batch of problems for [`UcootLoss`](crate::UcootLoss).
///
/// Each input either has a leading batch dimension or is shared by every item. Pad tables of unequal
/// size with any finite values, and give the padding zero weight.
#[derive(Clone, Debug)]
pub struct Batch {
    pub(super) tables: Option<[Tensor<3>; 2]>,
    /// By axis, then by side.
    pub(super) weights: [[Option<Tensor<2>>; 2]; 2],
    pub(super) linear_costs: [Option<Tensor<3>>; 2],
    pub(super) device: Device,
}

/// Gives a shared input a batch dimension of 1.
fn batched<const D: usize, const B: usize>(tensor: Tensor<D>) -> Tensor<B> {
    const {
        assert!(
            D == B || D + 1 == B,
            "an input has one dimension for the batch, or none"
        )
    };
    let mut dims = [1; B];
    dims[B - D..].copy_from_slice(&tensor.dims());
    tensor.reshape(dims)
}

/// Item `index` of an input that may be shared.
pub(super) fn item<const B: usize, const D: usize>(tensor: &Tensor<B>, index: usize) -> Tensor<D> {
    let whole = tensor.clone();
    if tensor.dims()[0] == 1 {
        whole
    } else {
        whole.narrow(0, index, 1)
    }
    .squeeze_dim(0)
}

impl Batch {
    /// # Shapes
    ///
    /// - source: `[batch, n1, d1]`
    /// - target: `[batch, n2, d2]`, or `[n2, d2]` to share it
    pub fn new<const D: usize>(source: Tensor<3>, target: Tensor<D>) -> Self {
        Self {
            device: source.device().without_autodiff(),
            tables: Some([source, batched(target)]),
            weights: Default::default(),
            linear_costs: Default::default(),
        }
    }

    /// Sets weights, as [`Problem::with_weights`] does: `[batch, n]`, or `[n]` to share them.
    #[must_use]
    pub fn with_weights<const D: usize>(
        mut self,
        side: Side,
        axis: Axis,
        weights: Tensor<D>,
    ) -> Self {
        self.weights[axis.index()][side.index()] = Some(batched(weights));
        self
    }

    /// Sets a linear cost, as [`Problem::with_linear_cost`] does: `[batch, n1, n2]` for samples and
    /// `[batch, d1, d2]` for features, or without the batch to share it.
    #[must_use]
    pub fn with_linear_cost<const D: usize>(mut self, axis: Axis, cost: Tensor<D>) -> Self {
        self.linear_costs[axis.index()] = Some(batched(cost));
        self
    }

    /// A batch of one.
    pub(super) fn of(problem: &Problem) -> Self {
        let Problem {
            tables,
            weights,
            linear_costs,
            device,
        } = problem.clone();
        Self {
            tables: tables.map(|tables| tables.map(batched)),
            weights: weights.map(|pair| pair.map(|weights| weights.map(batched))),
            linear_costs: linear_costs.map(|cost| cost.map(batched)),
            device,
        }
    }

    /// One table against itself, with its own weights on both sides.
    pub(super) fn mirrored(&self, side: Side) -> Self {
        Self {
            tables: self
                .tables
                .as_ref()
                .map(|tables| [0, 1].map(|_| tables[side.index()].clone())),
            weights: self
                .weights
                .each_ref()
                .map(|pair| [0, 1].map(|_| pair[side.index()].clone())),
            linear_costs: Default::default(),
            device: self.device.clone(),
        }
    }

    /// The number of items, if the inputs agree on it and on their device.
    fn checked_size(&self) -> Result<usize> {
        let mut inputs = Vec::new();
        for side in Side::BOTH {
            let tables = self.tables.iter().map(|tables| &tables[side.index()]);
            inputs.extend(
                tables.map(|table| (Input::Table(side), table.dims().to_vec(), table.device())),
            );
        }
        for axis in Axis::BOTH {
            let costs = self.linear_costs[axis.index()].iter();
            inputs.extend(
                costs.map(|cost| (Input::LinearCost(axis), cost.dims().to_vec(), cost.device())),
            );
            for side in Side::BOTH {
                let given = self.weights[axis.index()][side.index()].iter();
                inputs.extend(given.map(|weights| {
                    (
                        Input::Weights(side, axis),
                        weights.dims().to_vec(),
                        weights.device(),
                    )
                }));
            }
        }
        let size = inputs
            .iter()
            .map(|(_, dims, _)| dims[0])
            .find(|&size| size != 1)
            .unwrap_or(1);
        for (input, dims, device) in &inputs {
            if dims.contains(&0) {
                return Err(Error::Empty { input: *input });
            }
            if dims[0] != 1 {
                Error::check_shape(*input, &[&[size], &dims[1..]].concat(), dims)?;
            }
            if *device != inputs[0].2 {
                return Err(Error::DeviceMismatch { input: *input });
            }
        }
        Ok(size)
    }

    /// The items, off the autodiff tape.
    pub(super) fn problems(&self) -> Result<Vec<Problem>> {
        let size = self.checked_size()?;
        let items = |batch: &Tensor<3>| tensors::unstack(&batch.clone().without_autodiff());
        let tables = self.tables.as_ref().map(|pair| pair.each_ref().map(items));
        let costs = self
            .linear_costs
            .each_ref()
            .map(|cost| cost.as_ref().map(items));
        // A shared input has one item.
        let pick = |items: &Vec<Tensor<2>>, index: usize| items[index % items.len()].clone();
        let detached =
            |weights: &Tensor<2>, index| item(&weights.clone().without_autodiff(), index);
        let problems = (0..size).map(|index| Problem {
            tables: tables
                .as_ref()
                .map(|pair| pair.each_ref().map(|items| pick(items, index))),
            weights: self.weights.each_ref().map(|pair| {
                pair.each_ref()
                    .map(|w| w.as_ref().map(|w| detached(w, index)))
            }),
            linear_costs: costs
                .each_ref()
                .map(|cost| cost.as_ref().map(|items| pick(items, index))),
            device: self.device.clone(),
        });
        Ok(problems.collect())
    }
}
