//! The checks that halt a descent which rounding would spoil, so that the solver can raise the precision.

use super::{cancellation, state::State, step::Step};
use crate::{Divergence, Error, kernels::Kernels};

/// Why a descent gave no plans.
#[derive(Debug)]
pub(crate) enum Halt {
    /// Rounding would spoil the answer, so the solve must start again with more digits.
    Precision,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// Whether the kernels compute in f32.
pub(super) fn is_single<K: Kernels>(kernels: &K) -> bool {
    kernels.limits().rounding > 1e-10
}

/// The error that rounding may leave in an objective of order 1.
pub(super) fn allowed_error<K: Kernels>(kernels: &K) -> f64 {
    if is_single(kernels) { 1e-4 } else { 1e-8 }
}

/// The rounding noise in an exponent above which the precision must be raised. A `passing` plan is the
/// first of many: outliers are still in it, and their rounding error leaves with them.
pub(super) fn max_noise<K: Kernels>(kernels: &K, passing: bool) -> f64 {
    match (is_single(kernels), passing) {
        (true, true) => 0.05,
        (true, false) => 2.5e-4,
        (false, _) => f64::INFINITY,
    }
}

/// What rounding does to one step.
#[derive(Clone, Copy)]
pub(super) struct Rounding {
    /// The error of the exponent.
    pub noise: f64,
    /// The size of the terms that cancel in the cost.
    pub magnitude: f64,
    /// The size of the cost over `ε`.
    pub sharpness: f64,
}

/// Sizes the rounding error of a step before it is solved, and fails if that is too large. `paid` is what
/// the last plan paid of its matrix of costs.
pub(super) fn foresee<K: Kernels>(step: &Step<K>, paid: f64) -> Result<Rounding, Halt> {
    let (kernels, problem) = (step.kernels, &step.problem);
    // Outliers that the offsets already rule out do no harm, however large, unless they match each other.
    let shares = [0, 1].map(|side| {
        let [_, shares] = problem.base(kernels, side);
        shares
    });
    let (mut cross, mut offsets, mut magnitude) = (0.0, 0.0, 0.0);
    for cost in step.costs {
        let [rows, columns] = &cost.message.squares;
        let [squares @ .., row_norm, column_norm] = kernels.dots([
            [rows, &shares[0]],
            [columns, &shares[1]],
            [rows, rows],
            [columns, columns],
        ])?;
        let bound = row_norm.min(column_norm).sqrt();
        if cancellation::hides_a_match(kernels, problem, cost, &shares, bound)? {
            return Err(Halt::Precision);
        }
        cross += 2.0 * cost.weight * squares[0].sqrt() * squares[1].sqrt();
        for (square, penalty) in squares.into_iter().zip(problem.penalties) {
            let size = cost.weight * (square + 2.0 * cost.gap.abs() * square.sqrt());
            offsets += size / (penalty + problem.entropy);
            magnitude += size;
        }
    }
    // Costs that are not factorised are of order 1 in the solver's units.
    let sharpness = if cross > 0.0 { cross } else { 1.0 } / problem.entropy;
    let of_cost = offsets + if is_entropic(step) { sharpness } else { 0.0 };
    let noise = kernels.limits().rounding * of_cost + noise_of_paying(step, paid);
    if noise > step.request.max_noise {
        return Err(Halt::Precision);
    }
    // The marginals can force mass onto a dear pair, up to the price of giving them up.
    let dearest = step
        .linear
        .map_or(0.0, |cost| step.terms.linear_weight * cost.extent);
    let forced = dearest.min(problem.penalties[0].min(problem.penalties[1]));
    Ok(Rounding {
        noise,
        magnitude,
        sharpness: sharpness.max(forced / problem.entropy),
    })
}

/// Fails if a solved plan has `paid` so much that its potentials left the exponent too few digits.
pub(super) fn check_paid<K: Kernels>(step: &Step<K>, paid: f64) -> Result<(), Halt> {
    if noise_of_paying(step, paid) > step.request.max_noise {
        return Err(Halt::Precision);
    }
    Ok(())
}

fn is_entropic<K: Kernels>(step: &Step<K>) -> bool {
    step.problem.entropy > 0.0 && step.request.divergence == Divergence::Kl
}

fn noise_of_paying<K: Kernels>(step: &Step<K>, paid: f64) -> f64 {
    if is_entropic(step) {
        step.kernels.limits().rounding * paid / step.problem.entropy
    } else {
        0.0
    }
}

/// Fails if the objective has overflowed.
pub(super) fn check_range<K: Kernels>(state: &State<K>) -> Result<(), Halt> {
    if state.value.score.is_finite() && state.value.parts.total().is_finite() {
        Ok(())
    } else if is_single(&state.kernels) {
        Err(Halt::Precision)
    } else {
        Err(Halt::Failed(Error::Overflow {
            what: "the objective",
        }))
    }
}

/// Fails if the squares that cancel in the transport cost have left it too few digits.
pub(super) fn check_cancellation<K: Kernels>(state: &State<K>) -> Result<(), Halt> {
    let error = state.kernels.limits().rounding * state.samples.stats.magnitude;
    if error > allowed_error(&state.kernels) * state.value.energy.abs().max(0.1) {
        return Err(Halt::Precision);
    }
    Ok(())
}
