//! Solves every item of a batch once.

use std::ops::ControlFlow;

use super::{batch::Batch, config::UcootLossConfig};
use crate::{LossForm, Problem, Result, Solution, WarmStart, solver::solve};

/// One solve of each item.
pub(super) struct Round {
    /// By item. One item's error does not stop the others.
    pub results: Vec<Result<Solution>>,
    /// Whether any item had a start that fitted.
    pub warm: bool,
}

/// Solves each item, from its entry in `starts` if it has one whose shape fits.
pub(super) fn solve_items(
    config: &UcootLossConfig,
    batch: &Batch,
    starts: &[Option<WarmStart>],
) -> Result<Round> {
    let solver = config.solver.init();
    let solve_item = |(item, problem): (usize, &Problem)| {
        let prepared = match solver.prepare(problem, config.form == LossForm::Energy) {
            Ok(prepared) => prepared,
            Err(error) => return (Err(error), false),
        };
        let start = starts.get(item).and_then(Option::as_ref);
        let start = start.filter(|start| prepared.fitting_axis(start).is_some());
        let result = solve(&prepared, start, &mut |_| ControlFlow::Continue(()));
        (result, start.is_some())
    };
    let solved = solver.each(&batch.problems()?, solve_item)?;
    let (results, warm): (Vec<_>, Vec<_>) = solved.into_iter().unzip();
    Ok(Round {
        results,
        warm: warm.contains(&true),
    })
}

/// What a solution's plans are stationary for, which is its item's loss.
pub(super) fn value(solution: &Solution) -> f64 {
    if solution.sensitivity.of_energy {
        solution.energy()
    } else {
        solution.objective()
    }
}
