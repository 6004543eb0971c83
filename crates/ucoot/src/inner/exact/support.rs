//! Takes the rows and columns without weight out of a problem, and puts them back in its answer.

use super::costs::Costs;
use super::{ExactError, ExactPlan};
use crate::forbidden::FORBIDDEN;
use crate::inner::wide::total;

/// Shares of the total under this count as zero, which keeps every mass clear of underflow.
const LEAST_WEIGHT: f64 = 1e-100;

/// The rows or columns that have weight, and their weights scaled to a total of 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Support {
    indices: Vec<usize>,
    pub weights: Vec<f64>,
}

impl Support {
    pub fn new(weights: &[f64]) -> Result<Self, ExactError> {
        let sum = total(weights.iter().copied());
        if !sum.is_normal() || weights.iter().any(|&weight| weight < 0.0) {
            return Err(ExactError::InvalidInput(
                "weights must be non-negative, with a positive finite total",
            ));
        }
        let shares = weights.iter().map(|weight| weight / sum).enumerate();
        let (indices, weights) = shares.filter(|&(_, share)| share >= LEAST_WEIGHT).unzip();
        Ok(Self { indices, weights })
    }

    /// The values of the supported nodes among `len`, with `None` for the others.
    fn scatter(&self, values: &[f64], len: usize) -> Vec<Option<f64>> {
        let mut all = vec![None; len];
        for (&index, &value) in self.indices.iter().zip(values) {
            all[index] = Some(value);
        }
        all
    }
}

/// Runs `solve` on the supported cells. The other nodes get the largest feasible duals.
pub(super) fn solve_on<T: Copy + Into<f64>>(
    costs: Costs<T>,
    [rows, columns]: &[Support; 2],
    solve: impl FnOnce(Costs<T>) -> Result<ExactPlan, ExactError>,
) -> Result<ExactPlan, ExactError> {
    if rows.indices.len() == costs.rows && columns.indices.len() == costs.columns {
        return solve(costs);
    }
    let gather = |&row: &usize| {
        columns
            .indices
            .iter()
            .map(move |&column| costs.row(row)[column])
    };
    let values: Vec<T> = rows.indices.iter().flat_map(gather).collect();
    let mut plan = solve(Costs {
        values: &values,
        rows: rows.indices.len(),
        columns: columns.indices.len(),
    })?;
    for (row, column, _) in &mut plan.entries {
        (*row, *column) = (
            rows.indices[*row as usize] as u32,
            columns.indices[*column as usize] as u32,
        );
    }
    let f = rows
        .scatter(&plan.f, costs.rows)
        .into_iter()
        .enumerate()
        .map(|(row, dual)| {
            let cells = columns.indices.iter().zip(&plan.g);
            dual.unwrap_or_else(|| {
                largest_dual(cells.map(|(&column, &g)| (costs.at((row, column)), g)))
            })
        });
    plan.f = f.collect();
    let g = columns
        .scatter(&plan.g, costs.columns)
        .into_iter()
        .enumerate()
        .map(|(column, dual)| {
            let cells = plan.f.iter().enumerate();
            dual.unwrap_or_else(|| {
                largest_dual(cells.map(|(row, &f)| (costs.at((row, column)), f)))
            })
        });
    plan.g = g.collect();
    Ok(plan)
}

/// The largest dual that fits each pair of a cost and the other side's dual; 0 if none binds.
fn largest_dual(cells: impl Iterator<Item = (f64, f64)>) -> f64 {
    let allowed = cells.filter(|&(cost, _)| cost < FORBIDDEN);
    allowed
        .map(|(cost, other)| cost - other)
        .reduce(f64::min)
        .unwrap_or(0.0)
}
