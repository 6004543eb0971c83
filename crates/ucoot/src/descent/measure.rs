//! The numbers that the objective needs from a solved plan. A step's read-backs after its solve are here.

use super::{
    choice::{Answer, MatrixCost},
    step::Step,
};
use crate::{
    Error, Result,
    forbidden::INFEASIBLE_PRICE,
    inner::{Effort, Subproblem, Weights},
    kernels::{Kernels, Map, Settled, Vector},
    objective::{Measure, WHOLE},
};

/// What the last step measured.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stats {
    /// The weighted costs of the messages. For a tiled plan it includes the entropy, until
    /// [`measure_entropy`](super::block::Block::measure_entropy) splits that off.
    pub cost: f64,
    pub linear: f64,
    pub slack: f64,
    pub measures: [Measure; 3],
    pub strengths: [f64; 3],
    pub change: f64,
    pub effort: Effort,
    /// The rounding error of the exponent.
    pub noise: f64,
    /// The size of the terms that cancel in the cost.
    pub magnitude: f64,
    /// What the plan had to pay of a matrix of costs. The potentials are at least that large.
    pub paid: f64,
    /// Whether the plan has no entropy, and so may not be unique.
    pub unregularized: bool,
}

/// Measures a solved step. A plan that is stored comes with what was measured as it settled. Also
/// returns the potentials of the whole cost. `scratch` may be overwritten.
pub(super) fn step<K: Kernels>(
    step: &Step<K>,
    answer: &Answer<K>,
    plan: Option<(&K::Matrix, Settled)>,
    scratch: &mut K::Matrix,
) -> Result<(Stats, [K::Vector; 2])> {
    let (problem, solved) = (&step.problem, &answer.solved);
    let mut potentials = [0, 1].map(|side| {
        solved.potentials[side]
            .clone()
            .plus(1.0, &problem.offsets[side])
    });
    let means = Means::read(step, answer, &potentials)?;
    let mut stats = Stats {
        strengths: step.terms.strengths,
        effort: solved.effort,
        noise: answer.rounding.noise,
        magnitude: answer.rounding.magnitude,
        paid: answer.paid,
        unregularized: answer.unregularized,
        ..Stats::default()
    };
    if let Some(quadratics) = &answer.quadratics {
        quadratics.record(&mut stats.measures);
    }
    let matrix_cost = match plan {
        Some(plan) => stored_plan(step, answer.matrix_cost, plan, &means, scratch, &mut stats)?,
        None => means.dual,
    };
    if !step.costs.is_empty() {
        stats.cost = matrix_cost;
    }
    for (cost, offsets) in step.costs.iter().zip(&means.offsets) {
        stats.cost += cost.weight * (offsets + cost.message.constant);
    }
    marginals(step.kernels, problem, &means, &potentials, &mut stats)?;
    let constants = step
        .costs
        .iter()
        .map(|cost| cost.weight * cost.message.constant);
    potentials[0].apply(Map::Affine(1.0, constants.sum()));
    Ok((stats, potentials))
}

/// The means of a step's vectors under the plan's marginals, by side or summed over both.
struct Means {
    /// Of the potentials less the offsets.
    dual: f64,
    log_weights: f64,
    /// Of the log of each share over its weight.
    kl: [f64; 2],
    potentials: [f64; 2],
    /// Of the offsets of each cost, and then of the linear cost.
    offsets: Vec<f64>,
}

impl Means {
    /// In one read-back.
    fn read<K: Kernels>(
        step: &Step<K>,
        answer: &Answer<K>,
        potentials: &[K::Vector; 2],
    ) -> Result<Self> {
        let (shares, logs) = (
            &answer.solved.shares,
            step.problem.weights.each_ref().map(|weights| &weights.logs),
        );
        let ratios = [0, 1].map(|side| {
            // A share too small to have a log is not quite 0, so it must not meet the stand-in for -∞.
            shares[side]
                .clone()
                .mapped(Map::Log)
                .mapped(Map::Clamp(-800.0, 1.0))
                .plus(-1.0, logs[side])
        });
        let own = [
            answer.solved.potentials.each_ref(),
            logs,
            ratios.each_ref(),
            potentials.each_ref(),
        ];
        let offsets = step.costs.iter().map(|cost| &cost.message.offsets);
        let offsets = offsets.chain(step.linear.map(|cost| &cost.offsets));
        let pairs: Vec<_> = own
            .into_iter()
            .chain(offsets.map(<[_; 2]>::each_ref))
            .flat_map(|[rows, columns]| [[rows, &shares[0]], [columns, &shares[1]]])
            .collect();
        let mut read = vec![[0.0; 2]; pairs.len() / 2];
        step.kernels.dots_into(&pairs, read.as_flattened_mut())?;
        let both = |[rows, columns]: &[f64; 2]| rows + columns;
        Ok(Self {
            dual: both(&read[0]),
            log_weights: both(&read[1]),
            kl: read[2],
            potentials: read[3],
            offsets: read[own.len()..].iter().map(both).collect(),
        })
    }
}

/// Sets a stored plan's change, entropy and linear cost in `stats`. Returns what it pays of the other
/// costs' matrices.
fn stored_plan<K: Kernels>(
    step: &Step<K>,
    matrix_cost: MatrixCost,
    (plan, settled): (&K::Matrix, Settled),
    means: &Means,
    scratch: &mut K::Matrix,
    stats: &mut Stats,
) -> Result<f64> {
    let (kernels, problem) = (step.kernels, &step.problem);
    stats.change = settled.change;
    stats.measures[WHOLE].kl = (settled.negentropy - means.log_weights).max(0.0);
    let whole = match matrix_cost {
        MatrixCost::Known(cost) => cost,
        MatrixCost::Dual => means.dual - problem.entropy * stats.measures[WHOLE].kl,
        MatrixCost::Unknown => {
            kernels.combine(0.0, problem.matrix, scratch);
            kernels.inner(scratch, plan)?
        }
    };
    let Some(linear) = step.linear else {
        return Ok(whole);
    };
    let price = kernels.inner(&linear.matrix, plan)?;
    let paid = step.terms.linear_weight * price;
    stats.paid = stats.paid.max(paid);
    stats.linear = price + means.offsets[step.costs.len()];
    if stats.linear > INFEASIBLE_PRICE && problem.penalties.contains(&f64::INFINITY) {
        return Err(Error::Infeasible { axis: step.axis });
    }
    Ok(whole - paid)
}

/// Sets the divergences of both marginals in `stats`, and the slack of the fixed ones.
fn marginals<K: Kernels>(
    kernels: &K,
    problem: &Subproblem<K>,
    means: &Means,
    potentials: &[K::Vector; 2],
    stats: &mut Stats,
) -> Result<()> {
    for (side, penalty) in problem.penalties.into_iter().enumerate() {
        stats.measures[side].kl = means.kl[side].max(0.0);
        if !is_stiff(penalty, problem.entropy) {
            continue;
        }
        // The dual form of the penalty equals it at the optimum, and errs only to second order.
        let centered = potentials[side]
            .clone()
            .mapped(Map::Affine(1.0, -means.potentials[side]));
        let weights = &problem.weights[side].values;
        if penalty.is_finite() {
            let ratios = centered
                .mapped(Map::Affine(-penalty.recip(), 0.0))
                .mapped(Map::ExpM1);
            let [excess] = kernels.dots([[weights, &ratios]])?;
            let dual = -excess.max(f64::EPSILON - 1.0).ln_1p();
            stats.measures[side].kl = dual.max(0.0);
            stats.slack += penalty * dual.min(0.0);
        } else {
            stats.slack += kernels.dots([[weights, &centered]])?[0];
        }
    }
    Ok(())
}

/// Whether a penalty is so large that it would multiply the solver's own error into the objective.
/// Such a marginal is treated like a fixed one, through its potentials. Costs are of order 1.
pub(super) fn is_stiff(penalty: f64, entropy: f64) -> bool {
    penalty > 1e3 * (10.0 * entropy).max(1.0)
}

/// How many times larger than the target marginal's error the relative error of the cost can be. It
/// is above 1 when that marginal is fixed and a few of its items cost far more than the rest.
pub(super) fn leverage<K: Kernels>(kernels: &K, problem: &Subproblem<K>) -> Result<f64> {
    if !is_stiff(problem.penalties[1], problem.entropy) {
        return Ok(1.0);
    }
    let ([_, shares], offsets) = (problem.base(kernels, 1), &problem.offsets[1]);
    let [mean] = kernels.dots([[&shares, offsets]])?;
    // Costs are of order 1 in the solver's units. The cap keeps the squares in range.
    let ratios = offsets
        .clone()
        .mapped(Map::Affine(mean.abs().max(1.0).recip(), 0.0))
        .mapped(Map::Clamp(-1e6, 1e6));
    let mut weighted = shares;
    weighted.multiply(&ratios);
    let [square] = kernels.dots([[&weighted, &ratios]])?;
    Ok(square.sqrt().max(1.0))
}

fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

/// The measures of the product of the weights.
pub(super) fn of_product<K: Kernels>(weights: &[Weights<K>; 2]) -> [Measure; 3] {
    let [rows, columns] = weights
        .each_ref()
        .map(|weights| dot(&weights.host, &weights.host));
    [rows, columns, rows * columns].map(|square| Measure {
        kl: 0.0,
        products: [square; 3],
    })
}

/// What the objective and the weights' gradient need of a plan under L2.
#[derive(Clone, Debug, Default)]
pub(super) struct Quadratics {
    /// `P b` and `Pᵀ a`.
    pub pulls: [Vec<f64>; 2],
    /// The [`Measure::products`] of both marginals and of the whole plan.
    products: [[f64; 3]; 3],
}

impl Quadratics {
    /// From a plan's entries. Also returns its marginals.
    pub fn measure<K: Kernels>(
        entries: impl Iterator<Item = (usize, usize, f64)>,
        weights: &[Weights<K>; 2],
    ) -> ([Vec<f64>; 2], Self) {
        let [a, b] = weights.each_ref().map(|weights| &weights.host[..]);
        let mut shares = [vec![0.0; a.len()], vec![0.0; b.len()]];
        let (mut pulls, mut square) = (shares.clone(), 0.0);
        for (i, j, mass) in entries {
            shares[0][i] += mass;
            shares[1][j] += mass;
            pulls[0][i] += mass * b[j];
            pulls[1][j] += mass * a[i];
            square += mass * mass;
        }
        let of_side = |shares, weights| {
            [
                dot(shares, shares),
                dot(shares, weights),
                dot(weights, weights),
            ]
        };
        let whole = [square, dot(&pulls[0], a), dot(a, a) * dot(b, b)];
        let products = [of_side(&shares[0], a), of_side(&shares[1], b), whole];
        (shares, Self { pulls, products })
    }

    /// Sets the L2 products in `measures`.
    pub fn record(&self, measures: &mut [Measure; 3]) {
        for (measure, products) in measures.iter_mut().zip(self.products) {
            measure.products = products;
        }
    }
}
