//! The feature plan that follows from a sample plan, when the descent has none between the tables' columns.

use burn::tensor::Tensor;

use super::Tables;
use crate::{
    Axis, Divergence, Method, Problem, Result, Side, Solution, SolverConfig,
    dense::{Dense, dot},
    geometry::{Reading, Recipe},
    kernels::tensors,
};

/// `λ` and `ε` for a cost of one minus the correlation, as shares of the highest correlation.
const STRENGTHS: (f64, f64) = (0.5, 0.02);

/// One side's normalised columns, at mean 0 and deviation 1 under `shares`.
pub(super) fn standardized(
    tables: &Tables,
    side: usize,
    shares: &[f64],
) -> Result<(Dense, Reading)> {
    let mut table = tables.read(side)?;
    let reading = Reading::normalize(&mut table, &mut Recipe::default());
    table.subtract(&table.weighted_sum(shares));
    let mut squares = vec![0.0; table.width];
    for (row, share) in table.iter().zip(shares) {
        squares
            .iter_mut()
            .zip(row)
            .for_each(|(sum, v)| *sum += share * v * v);
    }
    let floor = 1e-20 * dot(&squares, &squares).sqrt();
    let gain = |square: f64| {
        if square > floor {
            square.powf(-0.5)
        } else {
            0.0
        }
    };
    table.scale_columns(&squares.into_iter().map(gain).collect::<Vec<_>>());
    Ok((table, reading))
}

/// One feature step, as plain transport: columns cost less the more they correlate over matched samples.
pub(crate) fn feature_problem(
    tables: &Tables,
    solution: &Solution,
    asked: &SolverConfig,
) -> Result<(Problem, SolverConfig)> {
    let (plan, mut amounts) = (solution.sample_plan(), true);
    let mut columns = |side: Side| -> Result<Tensor<2>> {
        let (items, shares) = (&tables.items[0][side.index()], plan.shares(side));
        let shares: Vec<f64> = items.positions().map(|at| shares[at]).collect();
        let (table, reading) = standardized(tables, side.index(), &shares)?;
        amounts &= reading.amounts;
        let dims = table.dims();
        let table = tensors::write(table.values, dims, &plan.device(), plan.dtype());
        Ok(items.expand_tensor(table, 0))
    };
    let (source, target) = (columns(Side::Source)?, columns(Side::Target)?);
    let correlations = if source.dims()[1] < target.dims()[1] {
        plan.apply(Side::Target, source)?.t().matmul(target)
    } else {
        source.t().matmul(plan.apply(Side::Source, target)?)
    };
    // The sign of a coordinate is arbitrary.
    let correlations = if amounts {
        correlations
    } else {
        correlations.abs()
    };
    let highest = Dense::read(&correlations.clone().max().unsqueeze())?.values[0].max(1e-3);

    let [rows, columns] = &tables.items[Axis::Features.index()];
    let cost = rows.expand_tensor(
        columns.expand_tensor(correlations.neg().add_scalar(1.0), 1),
        0,
    );
    let mut problem = Problem::from_cost(cost);
    for (side, items) in Side::BOTH.into_iter().zip([rows, columns]) {
        let weights = items.expand(&items.weights, 1.0);
        let weights = tensors::write(weights, [items.len], &plan.device(), plan.dtype());
        problem = problem.with_weights(side, Axis::Samples, weights);
    }
    let kl = asked.divergence == Divergence::Kl;
    let entropy = asked
        .entropy
        .filter(|_| kl)
        .map(|entropy| entropy.get(Axis::Features));
    let penalty = asked.marginal_penalty.filter(|_| kl);
    let config = SolverConfig {
        method: Method::Uot,
        marginal_penalty: Some(penalty.unwrap_or((STRENGTHS.0 * highest).into())),
        entropy: Some(entropy.unwrap_or(STRENGTHS.1 * highest).into()),
        tolerance: asked.tolerance,
        precision: asked.precision,
        kernels: asked.kernels,
        ..SolverConfig::new()
    };
    Ok((problem, config))
}
