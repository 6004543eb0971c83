//! Far outliers that match each other.
//!
//! Such a pair costs little, but its factorised cost `x² + y² - 2xy` is all rounding error. The error
//! may price the pair out as easily as in, so the solved plan cannot be relied on to show it.

use super::{precision::allowed_error, step::CostTerm};
use crate::{Result, inner::Subproblem, kernels::Kernels};

/// The roundings that a factorised cost may be off by, relative to its squares.
const ROUNDINGS: f64 = 32.0;
/// A pair that costs this many times the strengths gets no mass.
const PRICED_OUT: f64 = 30.0;
/// An item that the offsets leave less than this share of its weight counts as ruled out.
const RULED_OUT: f64 = 0.1;

/// The square of an item up to which the error of its costs is within what the objective is allowed.
pub(super) fn harmless<K: Kernels>(
    kernels: &K,
    problem: &Subproblem<K>,
    cost: &CostTerm<K>,
) -> f64 {
    if cost.message.factorised && strength(problem).is_finite() {
        allowed_error(kernels) / (kernels.limits().rounding * cost.weight)
    } else {
        f64::INFINITY
    }
}

fn strength<K: Kernels>(problem: &Subproblem<K>) -> f64 {
    problem.penalties[0] + problem.penalties[1] + problem.entropy
}

/// Whether two items that the offsets rule out may in truth be cheap to match, at a cost that rounding
/// has spoilt.
pub(super) fn hides_a_match<K: Kernels>(
    kernels: &K,
    problem: &Subproblem<K>,
    cost: &CostTerm<K>,
) -> Result<bool> {
    let (rounding, harmless) = (kernels.limits().rounding, harmless(kernels, problem, cost));
    let ceiling = PRICED_OUT * strength(problem).max(1.0) / cost.weight;
    let far = |side: usize| -> Result<Vec<(usize, f64, f64)>> {
        let [squares, offsets, shares] = [
            &cost.message.squares[side],
            &cost.message.offsets[side],
            &problem.bases[side][1],
        ]
        .map(|vector| kernels.read_vector(vector));
        let (squares, offsets, shares) = (squares?, offsets?, shares?);
        let weights = &problem.weights[side].host;
        Ok((0..squares.len())
            .filter(|&at| squares[at] > harmless && shares[at] < RULED_OUT * weights[at])
            .map(|at| (at, squares[at], offsets[at]))
            .collect())
    };
    let (rows, columns) = (far(0)?, far(1)?);
    let limit = |first: f64, second: f64| ceiling + ROUNDINGS * rounding * (first + second);
    // A pair costs at least the squared difference of its lengths, which spares most a closer look.
    let mut pairs = rows
        .iter()
        .flat_map(|row| columns.iter().map(move |column| (row, column)))
        .filter(|((_, first, _), (_, second, _))| {
            (first.sqrt() - second.sqrt()).abs() <= limit(*first, *second).sqrt() + cost.gap.abs()
        })
        .peekable();
    if pairs.peek().is_none() {
        return Ok(false);
    }

    let [height, width] = problem.dims();
    let left = kernels.read_matrix(cost.matrix.left)?;
    let right = cost.matrix.right.map(|right| kernels.read_matrix(right));
    let (right, rank) = (right.transpose()?, left.len() / height);
    Ok(
        pairs.any(|(&(i, first, row_offset), &(j, second, column_offset))| {
            let row = &left[i * rank..][..rank];
            let cross = right.as_ref().map_or_else(
                || row[j],
                |right| (0..rank).map(|k| row[k] * right[k * width + j]).sum(),
            );
            let offsets = row_offset + column_offset + cost.message.constant;
            cost.matrix.weight * cross + offsets <= limit(first, second)
        }),
    )
}
