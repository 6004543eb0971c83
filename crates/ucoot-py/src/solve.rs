//! One solve of the library's.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use pyo3::prelude::*;
use ucoot::{Progress, SolverConfig, StopReason, UcootLoss, Warning};

use crate::arrays::Array;
use crate::error::{OrRaise, parse};
use crate::inputs::{self, Inputs, Named};
use crate::plan::Plan;
use crate::{names, worker};

/// Plans, and how their solve went.
#[pyclass(frozen, module = "ucoot._core")]
pub struct Solution(pub ucoot::Solution);

#[pymethods]
impl Solution {
    #[getter]
    fn objective(&self) -> f64 {
        self.0.objective()
    }

    #[getter]
    fn transport_cost(&self) -> f64 {
        self.0.parts().transport_cost
    }

    #[getter]
    fn mass(&self) -> f64 {
        self.0.mass()
    }

    /// Whether the plans keep next to none of the weights' mass.
    #[getter]
    fn is_faint(&self) -> bool {
        let is_faint =
            |warning: &Warning| matches!(warning, Warning::LowMass { .. } | Warning::ZeroMass);
        self.0.warnings().iter().any(is_faint)
    }

    /// The objective and the change of the unit-mass sample plan, at each iteration.
    #[getter]
    fn history(&self) -> Vec<(f64, f64)> {
        let steps = self.0.history().iter();
        steps.map(|step| (step.objective, step.change)).collect()
    }

    fn plan(&self, axis: &str) -> PyResult<Option<Plan>> {
        Ok(self.0.plan(names::axis(axis)?).map(Plan::from))
    }
}

/// Solves a batch of one, and takes the `wanted` gradients of its objective. An iteration that moves
/// the objective by less than `least_gain` is the last.
#[pyfunction]
pub fn solve(
    config: &str,
    arrays: Named,
    wanted: Vec<String>,
    start: Named,
    least_gain: f64,
    watcher: &Bound<'_, PyAny>,
) -> PyResult<(Solution, BTreeMap<String, Array>)> {
    let solver = parse::<SolverConfig>(config)?.init();
    worker::run_watched(watcher, move |link| {
        let (inputs, start) = (Inputs::new(arrays, wanted)?, inputs::start(start)?);
        inputs.check_plans_fit()?;
        let (problem, mut last) = (inputs.problem(), f64::INFINITY);
        let solution = solver.solve_with(&problem, start.as_ref(), |progress: &Progress<'_>| {
            link.show_iteration(None, progress);
            let gain =
                std::mem::replace(&mut last, progress.latest.objective) - progress.latest.objective;
            if gain.abs() < least_gain {
                ControlFlow::Break(())
            } else {
                link.flow()
            }
        });
        let solution = solution.or_raise()?;
        for warning in solution.warnings() {
            // The only interruption that returns a solution is the one that `least_gain` asks for.
            if !matches!(
                warning,
                Warning::NotConverged {
                    reason: StopReason::Interrupted,
                    ..
                }
            ) {
                link.warn(warning.to_string());
            }
        }
        let gradients = inputs.gradients(|| UcootLoss::attach(&problem, &solution).or_raise())?;
        Ok((Solution(solution), gradients))
    })
}
