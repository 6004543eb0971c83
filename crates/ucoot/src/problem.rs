//! What is aligned: two tables, their weights and any linear costs.

use burn::tensor::{Device, Tensor};

use crate::{Axis, Side};

/// Two tables to align, with optional weights and linear costs.
///
/// Nothing is checked until it is solved. Cloning shares the tensors.
#[derive(Clone, Debug)]
pub struct Problem {
    /// Absent when the problem is a bare cost matrix, which is then the sample cost.
    pub(crate) tables: Option<[Tensor<2>; 2]>,
    /// By axis, then by side.
    pub(crate) weights: [[Option<Tensor<1>>; 2]; 2],
    /// By axis.
    pub(crate) linear_costs: [Option<Tensor<2>>; 2],
    /// Where the solve runs.
    pub(crate) device: Device,
}

impl Problem {
    /// Aligns `source` (`X`, `[n1, d1]`) with `target` (`Y`, `[n2, d2]`). Rows are samples and
    /// columns are features.
    pub fn new(source: Tensor<2>, target: Tensor<2>) -> Self {
        Self {
            device: source.device().without_autodiff(),
            tables: Some([source, target]),
            weights: Default::default(),
            linear_costs: Default::default(),
        }
    }

    /// Transport on a given `[n1, n2]` cost, for [`Method::Ot`](crate::Method::Ot) and
    /// [`Method::Uot`](crate::Method::Uot). The cost is the problem's linear cost on the samples.
    pub fn from_cost(cost: Tensor<2>) -> Self {
        Self {
            device: cost.device().without_autodiff(),
            tables: None,
            weights: Default::default(),
            linear_costs: [Some(cost), None],
        }
    }

    /// Weights on one table's samples (`a`, `b`) or features (`c`, `d`). They are used as given:
    /// zeros are allowed and the total is free. Default: uniform, summing to 1.
    #[must_use]
    pub fn with_weights(mut self, side: Side, axis: Axis, weights: Tensor<1>) -> Self {
        self.weights[axis.index()][side.index()] = Some(weights);
        self
    }

    /// Adds `<cost, plan>` to the objective: `[n1, n2]` for samples, `[d1, d2]` for features.
    /// An entry of `+∞` forbids its pair.
    #[must_use]
    pub fn with_linear_cost(mut self, axis: Axis, cost: Tensor<2>) -> Self {
        self.linear_costs[axis.index()] = Some(cost);
        self
    }

    /// Solves on `device` instead of the source table's. The tables move after they are centred and
    /// scaled, so f64 data far from zero keeps its digits on a device that has only f32.
    #[must_use]
    pub fn with_device(mut self, device: &Device) -> Self {
        self.device = device.clone().without_autodiff();
        self
    }

    /// One of the tables. A problem made from a cost has none.
    pub fn table(&self, side: Side) -> Option<&Tensor<2>> {
        self.tables.as_ref().map(|tables| &tables[side.index()])
    }

    /// The weights, if any were given.
    pub fn weights(&self, side: Side, axis: Axis) -> Option<&Tensor<1>> {
        self.weights[axis.index()][side.index()].as_ref()
    }

    /// The linear cost, if one was given.
    pub fn linear_cost(&self, axis: Axis) -> Option<&Tensor<2>> {
        self.linear_costs[axis.index()].as_ref()
    }

    /// The shape of the plan on `axis`: source items, then target items.
    pub fn plan_dims(&self, axis: Axis) -> [usize; 2] {
        match &self.tables {
            Some(tables) => tables.each_ref().map(|table| table.dims()[axis.index()]),
            None => self.linear_cost(axis).map_or([0; 2], Tensor::dims),
        }
    }

    /// The cost of a problem that has no tables.
    pub(crate) fn bare_cost(&self) -> Option<&Tensor<2>> {
        self.linear_cost(Axis::Samples)
            .filter(|_| self.tables.is_none())
    }

    /// The same problem, off the autodiff tape.
    pub(crate) fn detached(&self) -> Self {
        Self {
            tables: self
                .tables
                .clone()
                .map(|tables| tables.map(Tensor::without_autodiff)),
            weights: self
                .weights
                .clone()
                .map(|pair| pair.map(|w| w.map(Tensor::without_autodiff))),
            linear_costs: self
                .linear_costs
                .clone()
                .map(|cost| cost.map(Tensor::without_autodiff)),
            device: self.device.clone(),
        }
    }
}
