//! A solve by the automatic method.

use super::rescue::solve_precisely;
use crate::{
    Problem, Result, Solution, SolverConfig, StopReason, WarmStart, Warning,
    auto::{Found, Tables, feature_problem},
    search::Callback,
};

pub(super) fn solve(
    problem: &Problem,
    config: &SolverConfig,
    start: Option<&WarmStart>,
    progress: &mut Callback,
) -> Result<Solution> {
    let found = Found::new(problem, config, start, progress)?;
    let solution = solve_precisely(&found.prepared, |engines| found.finish(engines, progress))?;
    if found.matches_features {
        return Ok(solution);
    }
    with_feature_plan(solution, &found.tables, config)
}

/// Adds the plan between the tables' columns, to a solution whose descent had none.
pub(super) fn with_feature_plan(
    mut solution: Solution,
    tables: &Tables,
    config: &SolverConfig,
) -> Result<Solution> {
    let (problem, config) = feature_problem(tables, &solution, config)?;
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
    solution.merged_plan = solution.feature_plan.replace(plan);
    Ok(solution)
}
