//! Puts solved values on the autodiff tape.
//!
//! A value `v` with gradient `G` in an input `X` is recorded as `v + <G, X - stop(X)>`. The tape holds
//! one tensor per input, however many iterations the solve took.

use burn::tensor::{DType, Tensor};
use rayon::prelude::*;

use super::{
    batch::{Batch, item},
    gradient,
    solve::value,
};
use crate::{
    Axis, Error, Metric, Result, Side, Solution,
    kernels::{Limits, has_fused_path, tensors},
};

/// `<gradient, input - stop(input)>` for each item. It is exactly 0.
fn linearized<const D: usize>(input: Tensor<D>, gradient: Tensor<D>) -> Tensor<1> {
    let gradient = tensors::convert(gradient, &input.device(), input.dtype());
    let terms = (input.clone() - input.detach()) * gradient;
    let size = terms.dims()[0];
    terms.reshape([size as i32, -1]).sum_dim(1).reshape([size])
}

/// The value of each item, differentiable in every input of `batch`. It is in f32 or f64.
pub(super) fn record(batch: &Batch, solutions: &[Solution]) -> Result<Tensor<1>> {
    let matrices = || {
        batch
            .tables
            .iter()
            .flatten()
            .chain(batch.linear_costs.iter().flatten())
    };
    let device = matrices()
        .next()
        .map_or(batch.device.clone(), Tensor::device);
    let wide = matrices().any(|tensor| tensor.dtype() == DType::F64);
    let dtype = if wide { DType::F64 } else { DType::F32 };
    let widen = |tensor: &Tensor<3>| tensors::convert(tensor.clone(), &device, dtype);

    let mut total = tensors::write(values(solutions, dtype)?, [solutions.len()], &device, dtype);

    let config = solutions[0].config();
    if let Some(tables) = batch
        .tables
        .as_ref()
        .filter(|tables| tables.iter().any(Tensor::is_autodiff))
    {
        let tables = tables.each_ref().map(widen);
        if config.method.has_feature_plan() || !config.method.uses_metric() {
            total = total + transport(tables.clone(), solutions, false);
        }
        if config.method.uses_metric() {
            let [source, target] =
                Side::BOTH.map(|side| distances(batch, &tables[side.index()], side, solutions));
            total = total + transport([source?, target?], solutions, true);
        }
    }
    for axis in Axis::BOTH {
        let cost = batch.linear_costs[axis.index()].as_ref();
        if let Some(cost) = cost.filter(|cost| cost.is_autodiff()) {
            total = total + linear_cost(widen(cost), axis, solutions);
        }
        for side in Side::BOTH {
            let given = batch.weights[axis.index()][side.index()].clone();
            if let Some(given) = given.filter(Tensor::is_autodiff) {
                let given = tensors::convert(given, &device, dtype);
                total = total + weights(given, side, axis, solutions);
            }
        }
    }
    Ok(total)
}

fn largest(dtype: DType) -> f64 {
    if dtype == DType::F64 {
        f64::MAX
    } else {
        f32::MAX.into()
    }
}

/// What each item's plans are stationary for, if `dtype` can hold it.
fn values(solutions: &[Solution], dtype: DType) -> Result<Vec<f64>> {
    let values: Vec<f64> = solutions.iter().map(value).collect();
    if values.iter().any(|value| value.abs() > largest(dtype)) {
        return Err(Error::Overflow { what: "the loss" });
    }
    Ok(values)
}

/// A linear cost's part of the tape.
fn linear_cost(cost: Tensor<3>, axis: Axis, solutions: &[Solution]) -> Tensor<1> {
    let (device, dtype) = (cost.device(), cost.dtype());
    let plans = solutions.iter().filter_map(|solution| {
        let plan = solution.plan(axis)?;
        Some(tensors::convert(
            plan.scaled_rows(0..plan.dims()[0], solution.sensitivity.linear[axis.index()]),
            &device,
            dtype,
        ))
    });
    // A forbidden pair's infinity would make the difference NaN.
    let cost = cost
        .clone()
        .mask_fill(cost.greater_scalar(largest(dtype)), 0.0);
    linearized(cost, Tensor::stack(plans.collect(), 0))
}

/// A weight vector's part of the tape.
fn weights(given: Tensor<2>, side: Side, axis: Axis, solutions: &[Solution]) -> Tensor<1> {
    let (device, dtype) = (given.device().without_autodiff(), given.dtype());
    let bound = Limits::of(dtype).huge;
    let slopes = solutions
        .iter()
        .flat_map(|solution| &solution.sensitivity.weights[axis.index()][side.index()])
        .map(|slope| slope.clamp(-bound, bound));
    let dims = [solutions.len(), given.dims()[1]];
    linearized(
        given,
        tensors::write(slopes.collect(), dims, &device, dtype),
    )
}

/// Each item's distance matrix, on the tape.
fn distances(
    batch: &Batch,
    tables: &Tensor<3>,
    side: Side,
    solutions: &[Solution],
) -> Result<Tensor<3>> {
    let config = solutions[0].config();
    if config.metric.uses_neighbors() && tensors::is_tracked(tables) {
        let reason = "knn distances count steps, so they have no gradient in the tables; use another metric, or detach the tables";
        return Err(Error::setting("metric", reason));
    }
    // Features of zero weight are left out of the distances, as they were in the solve.
    let present = batch.weights[1][side.index()]
        .as_ref()
        .map(|weights| weights.clone().without_autodiff().equal_scalar(0.0));
    let tables = match present {
        Some(absent) => {
            let dims = [
                absent.dims()[0].max(tables.dims()[0]),
                tables.dims()[1],
                tables.dims()[2],
            ];
            let absent = absent.unsqueeze_dim::<3>(1).expand(dims);
            let masked = tables.clone().expand(dims).mask_fill(absent.clone(), 0.0);
            if config.metric == Metric::Correlation {
                // What adds nothing to a correlation is the row's mean, and not 0.
                let counts = masked.ones_like().mask_fill(absent.clone(), 0.0).sum_dim(2);
                let means = masked.clone().sum_dim(2) / counts;
                masked.mask_where(absent, means.expand(dims))
            } else {
                masked
            }
        }
        None => tables.clone(),
    };
    let matrices = (0..tables.dims()[0]).map(|index| {
        let matrix = config
            .metric
            .distances(item(&tables, index), config.neighbors)?;
        Ok(tensors::convert(matrix, &tables.device(), tables.dtype()))
    });
    Ok(Tensor::stack(matrices.collect::<Result<_>>()?, 0))
}

/// The transport cost's part of the tape, between the tables or between their distances.
fn transport(pair: [Tensor<3>; 2], solutions: &[Solution], on_distances: bool) -> Tensor<1> {
    let detached = pair.clone().map(Tensor::without_autodiff);
    let [source, target] = if has_fused_path(&detached[0].device()) {
        // The host gains more from a thread for each item than from one product over them all.
        let of_item = |(index, solution)| {
            let tables = detached
                .each_ref()
                .map(|table| item::<3, 2>(table, index).unsqueeze_dim(0));
            gradients(tables, std::slice::from_ref(solution), on_distances).into()
        };
        let sides: (Vec<_>, Vec<_>) = solutions.par_iter().enumerate().map(of_item).unzip();
        <[_; 2]>::from(sides).map(|side| Tensor::cat(side, 0))
    } else {
        gradients(detached, solutions, on_distances)
    };
    let [first, second] = pair;
    linearized(first, source) + linearized(second, target)
}

/// The gradients of each item's transport cost, at its mass.
fn gradients(tables: [Tensor<3>; 2], solutions: &[Solution], on_distances: bool) -> [Tensor<3>; 2] {
    let samples: Vec<_> = solutions.iter().map(Solution::sample_plan).collect();
    let second = if on_distances {
        Some(samples.clone())
    } else {
        solutions.iter().map(Solution::feature_plan).collect()
    };
    let factors = solutions
        .iter()
        .map(|solution| solution.sensitivity.transport[usize::from(on_distances)]);
    let (device, dtype) = (tables[0].device(), tables[0].dtype());
    let factors = tensors::write(factors.collect(), [solutions.len(), 1, 1], &device, dtype);
    gradient::transport(
        tables,
        &samples,
        second.as_deref(),
        solutions[0].config().power,
    )
    .map(|gradient| {
        // An item that moves no mass may have an infinite gradient, which must not become NaN.
        let idle = factors.clone().equal_scalar(0.0).expand(gradient.dims());
        gradient.mask_fill(idle, 0.0) * factors.clone()
    })
}
