//! Whether the parts of the transport cost are of comparable sizes.

use super::state::State;
use crate::{
    MarginalPenalty, Warning,
    kernels::Kernels,
    prepare::{Prepared, TablePair},
};

/// From this ratio of two spreads, the narrower matrix explains a few percent of the cost at best.
const FAR_APART: f64 = 30.0;
/// A term of an augmented objective with less than this share has next to no say in the plan.
const NEGLIGIBLE: f64 = 0.02;

/// The unit-mass transport costs between the tables and between their distances, if there are both.
fn costs<K: Kernels>(state: &State<K>) -> Option<[f64; 2]> {
    let costs = [
        state.features()?.stats.cost,
        state.distances.as_ref()?.prices[1],
    ];
    Some(costs.map(|cost| cost.max(0.0)))
}

/// The second of two weighted sizes, over their sum.
fn share(weights: [f64; 2], sizes: [f64; 2]) -> f64 {
    let [first, second] = [0, 1].map(|term| weights[term] * sizes[term]);
    if first + second > 0.0 {
        second / (first + second)
    } else {
        weights[1]
    }
}

/// The Gromov-Wasserstein term's share of the transport cost of an augmented method.
pub(super) fn gw_share<K: Kernels>(state: &State<K>) -> Option<f64> {
    Some(share(state.objective.shares(), costs(state)?))
}

/// A term counts as no less than a blind match would cost, so one that fits well is not negligible.
pub(super) fn negligible_term<K: Kernels>(
    prepared: &Prepared,
    state: &State<K>,
) -> Option<Warning> {
    let blind = |pair: &TablePair| {
        (pair.spreads[0].hypot(pair.spreads[1]) / prepared.scale).powf(prepared.power)
    };
    let (pairs, costs) = (
        [prepared.tables.as_ref()?, prepared.distances.as_ref()?],
        costs(state)?,
    );
    let sizes = [0, 1].map(|term| costs[term].max(blind(pairs[term])));
    let gw_share = share(state.objective.shares(), sizes);
    let lopsided = !(NEGLIGIBLE..=1.0 - NEGLIGIBLE).contains(&gw_share);
    (lopsided && prepared.config.gw_weight < 1.0).then(|| Warning::NegligibleTerm {
        gw_share,
        even_weight: 1.0 - share([1.0; 2], sizes),
    })
}

/// With both marginals fixed, the scale of one table changes no match.
pub(super) fn scales_apart(prepared: &Prepared) -> Option<Warning> {
    let [source, target] = prepared
        .tables
        .as_ref()
        .or(prepared.distances.as_ref())?
        .spreads;
    let balanced = prepared.marginal_penalty == MarginalPenalty::BALANCED;
    let narrower = source.min(target);
    let apart = narrower > 0.0 && source.max(target) > FAR_APART * narrower;
    (apart && !balanced).then(|| Warning::ScalesApart {
        ratio: source / target,
    })
}
