//! The training loss.

use std::collections::BTreeMap;

use burn::nn::loss::Reduction;
use pyo3::prelude::*;
use ucoot::{UcootLossConfig, WarmUcootLoss};

use crate::arrays::Array;
use crate::error::{OrRaise, parse};
use crate::inputs::{self, Inputs, Named};
use crate::solve::Solution;
use crate::worker;

/// The loss of each item, the gradients of their sum, the solutions, and whether all converged.
type Step = (Array, BTreeMap<String, Array>, Vec<Solution>, bool);

/// A loss layer, which may remember its last step.
#[pyclass(frozen, module = "ucoot._core")]
pub struct Loss {
    config: UcootLossConfig,
    warm: Option<WarmUcootLoss>,
}

#[pymethods]
impl Loss {
    #[new]
    fn new(config: &str, remembers: bool) -> PyResult<Self> {
        let config: UcootLossConfig = parse(config)?;
        config.solver.validate().or_raise()?;
        let warm = remembers.then(|| config.init_warm());
        Ok(Self { config, warm })
    }

    /// One forward and backward pass. A layer that remembers has no use for `starts`.
    fn step(
        &self,
        py: Python<'_>,
        arrays: Named,
        wanted: Vec<String>,
        starts: Vec<Named>,
    ) -> PyResult<Step> {
        let (config, warm) = (self.config.clone(), self.warm.clone());
        worker::run(py, move || {
            let inputs = Inputs::new(arrays, wanted)?;
            if config.solver.max_memory.is_none() {
                inputs.check_plans_fit()?;
            }
            let starts = starts
                .into_iter()
                .map(inputs::start)
                .collect::<PyResult<_>>()?;
            let output = match warm {
                Some(layer) => layer.try_forward_batch(&inputs.batch(), Reduction::Sum),
                None => config
                    .init()
                    .try_forward_from(&inputs.batch(), Reduction::Sum, starts),
            };
            let output = output.or_raise()?;
            let converged = output.converged();
            Ok((
                Array::of(output.item_losses.without_autodiff())?,
                inputs.gradients(|| Ok(output.loss))?,
                output.solutions.into_iter().map(Solution).collect(),
                converged,
            ))
        })
    }
}
