//! The matrices that a method compares.

use burn::tensor::Tensor;

use super::{Items, survey};
use crate::{
    Metric, Problem, Result, SolverConfig, kernels::tensors, metric::precomputed,
    objective::Objective,
};

/// Two matrices whose entries are compared.
#[derive(Clone, Debug)]
pub(crate) struct TablePair {
    pub tensors: [Tensor<2>; 2],
    pub centers: [f64; 2],
    /// How far from its centre an entry of each typically is.
    pub spreads: [f64; 2],
    /// Whether each matrix is its own transpose.
    pub symmetric: bool,
}

/// The tables and their distances, as far as the method compares them, not yet centred.
pub(super) fn compared(
    problem: &Problem,
    config: &SolverConfig,
    items: &[[Items; 2]; 2],
    objective: &Objective,
) -> Result<[Option<TablePair>; 2]> {
    let Some(tables) = &problem.tables else {
        return Ok([None, None]);
    };
    let pair = |tensors, symmetric| TablePair {
        tensors,
        centers: [0.0; 2],
        spreads: [0.0; 2],
        symmetric,
    };
    let [on_tables, on_distances] = objective.shares().map(|share| share > 0.0);
    let rows = [0, 1].map(|side| items[0][side].select(tables[side].clone(), 0));
    let mut selected = [0, 1].map(|side| items[1][side].select(rows[side].clone(), 1));
    let distances = |side: usize| match config.metric {
        Metric::Precomputed => {
            let (whole, symmetric) = precomputed(tables[side].clone())?;
            let items = &items[0][side];
            Ok((items.select(items.select(whole, 0), 1), symmetric))
        }
        metric => metric
            .distances(selected[side].clone(), config.neighbors)
            .map(|matrix| (matrix, true)),
    };
    let distances = if on_distances {
        let [(source, first), (target, second)] = [distances(0)?, distances(1)?];
        Some(pair([source, target], first && second))
    } else {
        None
    };
    if config.method.is_convex() {
        // OT compares each column only with itself, so each can have a centre of its own.
        let [count, _] = selected[0].dims();
        // A few rows are enough to keep the digits, but defaults must not depend on the rows' order.
        let given = config.entropy.is_some()
            && (config.marginal_penalty.is_some() || config.method.is_balanced());
        let step = if given { count.div_ceil(31) } else { 1 };
        let centers = tensors::select(
            selected[0].clone(),
            0,
            &(0..count).step_by(step).collect::<Vec<_>>(),
        );
        let centers = survey::column_medians(&centers)?;
        selected = selected.map(|table| {
            let row = tensors::write(
                centers.clone(),
                [1, centers.len()],
                &table.device(),
                table.dtype(),
            );
            table - row
        });
    }
    Ok([on_tables.then(|| pair(selected, false)), distances])
}
