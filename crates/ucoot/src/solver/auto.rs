//! A solve by the automatic method.

use super::rescue::solve_precisely;
use crate::{
    Problem, Result, Solution, SolverConfig, StopReason, WarmStart, Warning,
    auto::{Found, feature_problem},
    search::Callback,
};

pub(super) fn solve(
    problem: &Problem,
    config: &SolverConfig,
    start: Option<&WarmStart>,
    progress: &mut Callback,
) -> Result<Solution> {
    let found = Found::new(problem, config, start, progress)?;
    let mut solution = solve_precisely(&found.prepared, |engines| found.finish(engines, progress))?;
    if found.matches_features {
        return Ok(solution);
    }
    let (problem, config) = feature_problem(&found.tables, &solution, config)?;
    let features = config.init().solve(&problem)?;
    if solution.converged() && features.stop_reason() != StopReason::Converged {
        solution.stop_reason = features.stop_reason();
        let unconverged = |warning: &&Warning| matches!(warning, Warning::NotConverged { .. });
        solution
            .warnings
            .extend(features.warnings().iter().filter(unconverged).cloned());
    }
    let mut plan = features.sample_plan;
    plan.log_mass = solution.log_mass();
    solution.feature_plan = Some(plan);
    Ok(solution)
}
