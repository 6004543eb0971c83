//! The checks that halt a descent which rounding would spoil, so that the solver can raise the precision.

use super::{
    cancellation,
    measure::is_stiff,
    state::State,
    step::{CostTerm, Facts, Step},
};
use crate::{
    Error, Result,
    kernels::{Kernels, Later, Map, Vector},
    objective::WHOLE,
};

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
    /// How many times larger than the target marginal's error the relative error of the cost can be. It
    /// is above 1 when that marginal is fixed and a few of its items cost far more than the rest.
    pub leverage: f64,
    /// Whether both sides have items so far out that rounding may hide a match between them.
    pub far: bool,
}

/// The sizes of a step's costs, from which its [`Rounding`] follows.
pub(super) struct Sizes {
    /// Each cost's weight, its gap, and the square of an item that is not far out.
    costs: Vec<[f64; 3]>,
    /// For each cost, the mean of each side's squares and then their squared norms. After those, if the
    /// target marginal is stiff, the mean of its offsets and of their squares.
    dots: Later,
    /// What the last plan paid of its matrix of costs.
    paid: f64,
}

impl Sizes {
    /// Asks for them, under the marginals that the offsets alone give. So outliers that the offsets rule
    /// out do no harm, however large, unless they match each other.
    pub fn new<K: Kernels>(step: &Step<K>, paid: f64) -> Result<Self> {
        let (kernels, problem) = (step.kernels, &step.problem);
        let shares = problem.bases.each_ref().map(|[_, shares]| shares);
        let stiff = is_stiff(problem.penalties[1], problem.entropy).then(|| {
            // The cap keeps the squares in range.
            let cap = kernels.limits().huge.sqrt();
            let offsets = problem.offsets[1].clone().mapped(Map::Clamp(-cap, cap));
            let mut weighted = offsets.clone();
            weighted.multiply(shares[1]);
            [offsets, weighted]
        });
        let of_costs = step.costs.iter().flat_map(|cost| {
            let [rows, columns] = &cost.message.squares;
            [
                [rows, shares[0]],
                [columns, shares[1]],
                [rows, rows],
                [columns, columns],
            ]
        });
        let of_offsets = stiff
            .iter()
            .flat_map(|[offsets, weighted]| [[shares[1], offsets], [weighted, offsets]]);
        let describe = |cost: &CostTerm<K>| {
            [
                cost.weight,
                cost.gap,
                cancellation::harmless(kernels, problem, cost),
            ]
        };
        Ok(Self {
            costs: step.costs.iter().map(describe).collect(),
            dots: kernels.dots_later(&of_costs.chain(of_offsets).collect::<Vec<_>>())?,
            paid,
        })
    }

    /// Sizes the step's rounding error, and fails if that is too large.
    pub fn rounding(&self, facts: &Facts) -> Result<Rounding, Halt> {
        let ([source, target, entropy], dots) = (facts.strengths, self.dots.read()?);
        let (of_costs, of_offsets) = dots.as_chunks::<4>();
        let (mut cross, mut offsets, mut magnitude, mut far) = (0.0, 0.0, 0.0, false);
        for (&[weight, gap, harmless], &[rows, columns, row_norm, column_norm]) in
            self.costs.iter().zip(of_costs)
        {
            far |= row_norm.min(column_norm).sqrt() > harmless;
            cross += 2.0 * weight * rows.sqrt() * columns.sqrt();
            for (square, penalty) in [(rows, source), (columns, target)] {
                let size = weight * (square + 2.0 * gap.abs() * square.sqrt());
                // A free side with no entropy has no exponent.
                if penalty + entropy > 0.0 {
                    offsets += size / (penalty + entropy);
                }
                magnitude += size;
            }
        }
        // Costs that are not factorised are of order 1 in the solver's units.
        let sharpness = if cross > 0.0 { cross } else { 1.0 } / entropy;
        let of_cost = offsets + if facts.is_entropic() { sharpness } else { 0.0 };
        let noise = facts.rounding * of_cost + noise_of_paying(facts, self.paid);
        if noise > facts.request.max_noise {
            return Err(Halt::Precision);
        }
        // The marginals can force mass onto a dear pair, up to the price of giving them up.
        let forced = (facts.linear_weight * facts.linear_extent).min(source.min(target));
        Ok(Rounding {
            noise,
            magnitude,
            sharpness: sharpness.max(forced / entropy),
            leverage: match of_offsets {
                [mean, square] => (square.sqrt() / mean.abs().max(1.0)).clamp(1.0, 1e6),
                _ => 1.0,
            },
            far,
        })
    }

    /// [`rounding`](Self::rounding) before the step is solved, with a closer look at any far items.
    pub fn foresee<K: Kernels>(&self, step: &Step<K>) -> Result<Rounding, Halt> {
        let rounding = self.rounding(&step.facts())?;
        for cost in step.costs.iter().filter(|_| rounding.far) {
            if cancellation::hides_a_match(step.kernels, &step.problem, cost)? {
                return Err(Halt::Precision);
            }
        }
        Ok(rounding)
    }
}

/// Fails if a solved plan has `paid` so much that its potentials left the exponent too few digits.
pub(super) fn check_paid(facts: &Facts, paid: f64) -> Result<(), Halt> {
    if noise_of_paying(facts, paid) > facts.request.max_noise {
        return Err(Halt::Precision);
    }
    Ok(())
}

fn noise_of_paying(facts: &Facts, paid: f64) -> f64 {
    if facts.is_entropic() {
        facts.rounding * paid / facts.strengths[WHOLE]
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
