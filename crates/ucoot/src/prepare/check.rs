//! Input that has no answer.

use super::linear;
use crate::{Axis, Error, Input, Metric, Problem, Result, Side, SolverConfig, kernels::tensors};

/// Checks the tables and the linear costs, and that the method has a use for each input.
pub(crate) fn check(problem: &Problem, config: &SolverConfig) -> Result<()> {
    let method = config.method;
    for side in Side::BOTH {
        match problem.table(side) {
            Some(table) => tensors::check_finite(table, Input::Table(side))
                .map_err(|error| explain_infinite_distance(error, config))?,
            None if method.is_convex() => {}
            None => {
                return Err(Error::setting(
                    "method",
                    format!("{method} needs two tables; a bare cost is for ot and uot"),
                ));
            }
        }
    }
    if let (Some([source, target]), true) = (&problem.tables, method.is_convex())
        && source.dims()[1] != target.dims()[1]
    {
        let [first, second] = problem.plan_dims(Axis::Features);
        let reason = format!(
            "{method} needs the same columns in both tables, but they have {first} and {second}; use ucoot or ugw"
        );
        return Err(Error::setting("method", reason));
    }
    let weighs_features = Side::BOTH
        .iter()
        .any(|&side| problem.weights(side, Axis::Features).is_some());
    if !method.has_feature_plan()
        && (weighs_features || problem.linear_cost(Axis::Features).is_some())
    {
        return Err(Error::setting(
            "method",
            format!("{method} has no feature plan, so it takes no feature weights or feature cost"),
        ));
    }
    for axis in Axis::BOTH {
        if let Some(cost) = problem.linear_cost(axis) {
            let input = Input::LinearCost(axis);
            Error::check_shape(input, &problem.plan_dims(axis), &cost.dims())?;
            if cost.dims().contains(&0) {
                return Err(Error::Empty { input });
            }
            linear::check(cost, input)?;
        }
    }
    Ok(())
}

/// In a matrix of distances, infinity is no fault in the data: it says that there is no path.
fn explain_infinite_distance(error: Error, config: &SolverConfig) -> Error {
    match error {
        Error::NotFinite {
            input,
            index,
            value,
        } if value == f64::INFINITY
            && config.method.uses_metric()
            && config.metric == Metric::Precomputed =>
        {
            let reason = format!(
                "{input} has an infinite distance at index {index:?} (counting from 0), so no path joins \
                 those nodes, as in a graph of several parts; replace each infinity by a finite distance, \
                 such as the largest one plus a step, or give the adjacency matrix"
            );
            Error::setting("metric", reason)
        }
        other => other,
    }
}
