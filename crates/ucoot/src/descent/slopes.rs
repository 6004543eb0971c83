//! The objective's gradient in the weights, at stationary plans.

use super::{block::Block, measure::is_stiff, state::State};
use crate::{
    Axis, Divergence,
    kernels::Kernels,
    objective::{Slope, Strengths, WHOLE},
    solution::Margin,
};

/// The objective's derivative in the log mass, without the infinite penalties: the price of the mass
/// that they fix.
fn mass_price<K: Kernels>(state: &State<K>, strengths: &Strengths) -> f64 {
    let (objective, measures, log_mass) =
        (&state.objective, state.measures(), state.value.log_mass);
    let finite: Vec<_> = objective
        .terms(strengths)
        .into_iter()
        .filter(|term| term.strength.is_finite())
        .collect();
    log_mass.exp() * Slope::new(objective, &finite, &measures, state.costs).at(log_mass)
}

fn mean_potential(margin: &Margin) -> f64 {
    let pairs = margin.potentials.iter().zip(&margin.shares);
    pairs.map(|(f, share)| f * share).sum()
}

/// `log(share / weight)`. A stiff penalty multiplies it, so it comes from the potentials there.
fn log_ratios<K: Kernels>(block: &Block<K>, side: usize, margin: &Margin) -> Vec<f64> {
    let penalty = block.stats.strengths[side];
    if is_stiff(penalty, block.stats.strengths[WHOLE]) {
        let mean = mean_potential(margin);
        let kl = f64::from(penalty.is_finite()) * block.stats.measures[side].kl;
        let potentials = margin.potentials.iter();
        potentials.map(|f| (mean - f) / penalty + kl).collect()
    } else {
        let pairs = margin.shares.iter().zip(&margin.weights);
        pairs.map(|(share, weight)| (share / weight).ln()).collect()
    }
}

/// The gradient through a fixed marginal: the weights set its shape, and share in setting the mass.
fn fixed_slopes<K: Kernels>(
    state: &State<K>,
    strengths: &Strengths,
    axis: Axis,
    side: usize,
    margin: &Margin,
) -> Vec<f64> {
    let (objective, log_mass) = (&state.objective, state.stationary_log_mass());
    let terms = objective.terms(strengths);
    let fixed = terms.iter().filter(|term| term.strength.is_infinite());
    let uses: f64 = fixed
        .clone()
        .filter(|term| term.part == side)
        .map(|term| term.uses(axis))
        .sum();
    let share = uses / fixed.count() as f64 / objective.degree();
    let price = if objective.unit_mass {
        0.0
    } else {
        share * mass_price(state, strengths)
    };
    let factor = objective.multiplicity(axis) * (objective.degree() * log_mass).exp();
    let (mean, potentials) = (mean_potential(margin), margin.potentials.iter());
    potentials.map(|f| factor * (f - mean) + price).collect()
}

/// The gradient of the objective, or of the energy at unit mass, in one weight vector. `margin` is
/// that side of the block's plan, in the solver's units.
pub(super) fn weight_slopes<K: Kernels>(
    state: &State<K>,
    strengths: &Strengths,
    axis: Axis,
    block: &Block<K>,
    side: usize,
    margin: &Margin,
) -> Vec<f64> {
    let (objective, measures) = (&state.objective, state.measures());
    let log_mass = state.stationary_log_mass();
    let Margin {
        weights, shares, ..
    } = margin;
    let log_ratios = log_ratios(block, side, margin);
    let mut slopes = if block.stats.strengths[side].is_infinite() {
        fixed_slopes(state, strengths, axis, side, margin)
    } else {
        vec![0.0; weights.len()]
    };
    let terms = objective.terms(strengths);
    for term in terms
        .iter()
        .filter(|term| term.strength.is_finite() && [side, WHOLE].contains(&term.part))
    {
        let (weight, total) = (term.strength * term.uses(axis), term.log_total.exp());
        let excess = term.degree() * log_mass - term.log_total;
        let [_, cross, square] = term.products(&measures, Some(axis));
        let opposite = if term.part == WHOLE {
            measures[axis.index()][1 - side].products[2]
        } else {
            1.0
        };
        for (i, slope) in slopes.iter_mut().enumerate() {
            *slope += weight
                * match objective.divergence {
                    Divergence::Kl if objective.unit_mass => -log_ratios[i].exp(),
                    Divergence::Kl => -total * (excess + log_ratios[i]).exp_m1(),
                    Divergence::L2 => {
                        let pull = if term.part == WHOLE {
                            block.quadratics.pulls[side][i]
                        } else {
                            shares[i]
                        };
                        total
                            * total
                            * (square * opposite * weights[i] - excess.exp() * cross * pull)
                    }
                };
        }
    }
    let total = objective.log_totals[axis.index()][side].exp();
    slopes.iter().map(|slope| slope / total).collect()
}
