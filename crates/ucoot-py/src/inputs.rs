//! The arrays of a problem by name, and the gradients in them.

use std::collections::BTreeMap;
use std::hint::black_box;

use burn::tensor::Tensor;
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;
use ucoot::{Axis, Batch, Problem, Side, WarmStart};

use crate::arrays::{Array, Given};
use crate::names;

/// Arrays by name, each with a leading batch dimension.
pub type Named = BTreeMap<String, Given>;

pub struct Inputs {
    tables: [Tensor<3>; 2],
    weights: Vec<(Side, Axis, Tensor<2>)>,
    costs: Vec<(Axis, Tensor<3>)>,
    /// The names of the inputs whose gradients are asked for.
    wanted: Vec<String>,
}

fn weights_name(side: Side, axis: Axis) -> String {
    format!("{side}_{axis}_weights")
}

fn cost_name(axis: Axis) -> String {
    format!("{axis}_cost")
}

fn take<const D: usize>(
    arrays: &mut Named,
    name: &String,
    wanted: &[String],
) -> PyResult<Option<Tensor<D>>> {
    let tensor = arrays.remove(name).map(Given::tensor).transpose()?;
    Ok(tensor.map(|tensor| match wanted.contains(name) {
        true => tensor.autodiff().require_grad(),
        false => tensor,
    }))
}

impl Inputs {
    pub fn new(mut arrays: Named, wanted: Vec<String>) -> PyResult<Self> {
        let mut table = |side: Side| {
            let table = take(&mut arrays, &side.to_string(), &wanted)?;
            let table =
                table.ok_or_else(|| PyValueError::new_err(format!("the {side} is missing")))?;
            // The value is recorded on the tables' device.
            PyResult::Ok(if wanted.is_empty() || table.is_autodiff() {
                table
            } else {
                table.autodiff()
            })
        };
        let tables = [table(Side::Source)?, table(Side::Target)?];
        let (mut weights, mut costs) = (Vec::new(), Vec::new());
        for axis in Axis::BOTH {
            costs.extend(take(&mut arrays, &cost_name(axis), &wanted)?.map(|cost| (axis, cost)));
            for side in Side::BOTH {
                let given = take(&mut arrays, &weights_name(side, axis), &wanted)?;
                weights.extend(given.map(|given| (side, axis, given)));
            }
        }
        Ok(Self {
            tables,
            weights,
            costs,
            wanted,
        })
    }

    /// Raises `MemoryError` for plans that the system would refuse, where Rust would abort.
    pub fn check_plans_fit(&self) -> PyResult<()> {
        for (dimension, axis) in (1..).zip(Axis::BOTH) {
            let [rows, columns] = self.tables.each_ref().map(|table| table.dims()[dimension]);
            let bytes = rows
                .saturating_mul(columns)
                .saturating_mul(self.tables[0].dtype().size());
            // Hidden from the optimiser, which would take an unused allocation to succeed.
            if black_box(&mut Vec::<u8>::new())
                .try_reserve_exact(bytes)
                .is_err()
            {
                let problem = format!("a {axis} plan of {rows} x {columns} does not fit in memory");
                return Err(PyMemoryError::new_err(problem));
            }
        }
        Ok(())
    }

    pub fn batch(&self) -> Batch {
        let [source, target] = self.tables.clone();
        let mut batch = Batch::new(source, target);
        for (side, axis, weights) in self.weights.clone() {
            batch = batch.with_weights(side, axis, weights);
        }
        for (axis, cost) in self.costs.clone() {
            batch = batch.with_linear_cost(axis, cost);
        }
        batch
    }

    /// The problem of a batch of one.
    pub fn problem(&self) -> Problem {
        let [source, target] = self.tables.clone().map(|table| table.squeeze_dim(0));
        let mut problem = Problem::new(source, target);
        for (side, axis, weights) in self.weights.clone() {
            problem = problem.with_weights(side, axis, weights.squeeze_dim(0));
        }
        for (axis, cost) in self.costs.clone() {
            problem = problem.with_linear_cost(axis, cost.squeeze_dim(0));
        }
        problem
    }

    /// The wanted gradients of `value`, which is only worked out if there are any.
    pub fn gradients(
        self,
        value: impl FnOnce() -> PyResult<Tensor<1>>,
    ) -> PyResult<BTreeMap<String, Array>> {
        let mut found = BTreeMap::new();
        if self.wanted.is_empty() {
            return Ok(found);
        }
        let mut gradients = value()?.backward();
        // The same for tensors of either rank. One that the value does not depend on is not on the tape.
        macro_rules! collect {
            ($named:expr) => {
                for (name, input) in $named.filter(|(name, _)| self.wanted.contains(name)) {
                    let gradient = input.grad_remove(&mut gradients);
                    let gradient =
                        gradient.unwrap_or_else(|| input.without_autodiff().zeros_like());
                    found.insert(name, Array::of(gradient)?);
                }
            };
        }
        let tables = Side::BOTH
            .map(|side| side.to_string())
            .into_iter()
            .zip(self.tables);
        let costs = self
            .costs
            .into_iter()
            .map(|(axis, cost)| (cost_name(axis), cost));
        collect!(tables.chain(costs));
        let weights = self.weights.into_iter();
        collect!(weights.map(|(side, axis, weights)| (weights_name(side, axis), weights)));
        Ok(found)
    }
}

/// A start from plans by axis, if there are any.
pub fn start(plans: Named) -> PyResult<Option<WarmStart>> {
    let mut start = None::<WarmStart>;
    for (axis, plan) in plans {
        start = Some(
            start
                .unwrap_or_default()
                .with_plan(names::axis(&axis)?, plan.tensor()?),
        );
    }
    Ok(start)
}
