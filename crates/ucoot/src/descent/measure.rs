//! The numbers that the objective needs from a solved plan. A step asks for them all, and reads
//! them when it must.

use super::{
    choice::{Answer, MatrixCost},
    precision::Rounding,
    step::{Facts, Step},
};
use crate::{
    Error, Result,
    dense::dot,
    forbidden::INFEASIBLE_PRICE,
    inner::{Effort, Solved, Subproblem, Weights},
    kernels::{Kernels, Later, Map, Settled, Vector},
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

/// What a solved step has asked the kernels for.
pub(super) struct Readings {
    effort: Later,
    /// The [`Means`].
    means: Later,
    /// The weight and the constant of each cost.
    costs: Vec<[f64; 2]>,
    matrix_cost: MatrixCost,
    /// Only of a plan that is stored.
    plan: Option<PlanReadings>,
    /// For each stiff marginal, the weights' mean of the dual form of its penalty.
    duals: [Option<Later>; 2],
    /// The rest of the stats.
    known: Stats,
}

struct PlanReadings {
    settled: Later,
    /// What it pays of the whole matrix, if the solver cannot tell.
    whole: Option<Later>,
    /// What it pays of the linear cost's matrix.
    linear: Option<Later>,
}

impl Readings {
    /// Asks for the measures of a solved step. A plan that is stored comes with what was measured as it
    /// settled. Also returns the potentials of the whole cost. `scratch` may be overwritten.
    pub fn new<K: Kernels>(
        step: &Step<K>,
        answer: &Answer<K>,
        plan: Option<(&K::Matrix, Later)>,
        scratch: &mut K::Matrix,
    ) -> Result<(Self, [K::Vector; 2])> {
        let (kernels, problem, solved) = (step.kernels, &step.problem, &answer.solved);
        let mut potentials = [0, 1].map(|side| {
            solved.potentials[side]
                .clone()
                .plus(1.0, &problem.offsets[side])
        });
        let mut known = Stats {
            strengths: step.terms.strengths,
            paid: answer.paid,
            unregularized: answer.unregularized,
            ..Stats::default()
        };
        if let Some(quadratics) = &answer.quadratics {
            quadratics.record(&mut known.measures);
        }
        let plan = plan.map(|(plan, settled)| -> Result<_> {
            let whole = matches!(answer.matrix_cost, MatrixCost::Unknown).then(|| {
                kernels.combine(0.0, problem.matrix, scratch);
                kernels.inner_later(scratch, plan)
            });
            let linear = step
                .linear
                .map(|cost| kernels.inner_later(&cost.matrix, plan));
            Ok(PlanReadings {
                settled,
                whole: whole.transpose()?,
                linear: linear.transpose()?,
            })
        });
        let dual = |side| {
            stiff_dual(
                kernels,
                problem,
                side,
                &potentials[side],
                &solved.shares[side],
            )
        };
        let readings = Self {
            effort: solved.effort.clone(),
            means: Means::ask(step, solved)?,
            costs: step
                .costs
                .iter()
                .map(|cost| [cost.weight, cost.message.constant])
                .collect(),
            matrix_cost: answer.matrix_cost,
            plan: plan.transpose()?,
            duals: [dual(0)?, dual(1)?],
            known,
        };
        let constants = readings
            .costs
            .iter()
            .map(|[weight, constant]| weight * constant);
        potentials[0].apply(Map::Affine(1.0, constants.sum()));
        Ok((readings, potentials))
    }

    pub fn stats(&self, facts: &Facts, rounding: Rounding) -> Result<Stats> {
        let read = self.means.read()?;
        let means = Means::of(&read);
        let mut stats = Stats {
            effort: Effort::read(&self.effort)?,
            noise: rounding.noise,
            magnitude: rounding.magnitude,
            ..self.known
        };
        let matrix_cost = match &self.plan {
            Some(plan) => self.stored_plan(plan, facts, &means, &mut stats)?,
            None => means.dual,
        };
        if !self.costs.is_empty() {
            stats.cost = matrix_cost;
        }
        for ([weight, constant], [rows, columns]) in self.costs.iter().zip(means.offsets) {
            stats.cost += weight * (rows + columns + constant);
        }
        self.marginals(facts, &means, &mut stats)?;
        Ok(stats)
    }

    /// Sets a stored plan's change, entropy and linear cost in `stats`. Returns what it pays of the
    /// other costs' matrices.
    fn stored_plan(
        &self,
        plan: &PlanReadings,
        facts: &Facts,
        means: &Means,
        stats: &mut Stats,
    ) -> Result<f64> {
        let settled = Settled::read(&plan.settled)?;
        stats.change = settled.change;
        stats.measures[WHOLE].kl = (settled.negentropy - means.log_weights).max(0.0);
        let whole = match (&plan.whole, self.matrix_cost) {
            (Some(whole), _) => whole.read()?[0],
            (None, MatrixCost::Known(cost)) => cost,
            (None, _) => means.dual - facts.strengths[WHOLE] * stats.measures[WHOLE].kl,
        };
        let Some(linear) = &plan.linear else {
            return Ok(whole);
        };
        let ([price], [rows, columns]) = (linear.array()?, means.offsets[self.costs.len()]);
        let paid = facts.linear_weight * price;
        stats.paid = stats.paid.max(paid);
        stats.linear = price + (rows + columns);
        if stats.linear > INFEASIBLE_PRICE && facts.strengths[..WHOLE].contains(&f64::INFINITY) {
            return Err(Error::Infeasible { axis: facts.axis });
        }
        Ok(whole - paid)
    }

    /// Sets the divergences of both marginals in `stats`, and the slack of the fixed ones.
    fn marginals(&self, facts: &Facts, means: &Means, stats: &mut Stats) -> Result<()> {
        for (side, dual) in self.duals.iter().enumerate() {
            stats.measures[side].kl = means.kl[side].max(0.0);
            let Some(dual) = dual else { continue };
            let ([mean], penalty) = (dual.array()?, facts.strengths[side]);
            if penalty.is_finite() {
                let dual = -mean.max(f64::EPSILON - 1.0).ln_1p();
                stats.measures[side].kl = dual.max(0.0);
                stats.slack += penalty * dual.min(0.0);
            } else {
                stats.slack += mean;
            }
        }
        Ok(())
    }
}

/// The means of a step's vectors under the plan's marginals, by side or summed over both.
struct Means<'a> {
    /// Of the potentials less the offsets.
    dual: f64,
    log_weights: f64,
    /// Of the log of each share over its weight.
    kl: [f64; 2],
    /// Of the offsets of each cost, and then of the linear cost.
    offsets: &'a [[f64; 2]],
}

impl<'a> Means<'a> {
    fn ask<K: Kernels>(step: &Step<K>, solved: &Solved<K>) -> Result<Later> {
        let (shares, logs) = (
            &solved.shares,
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
        let offsets = step.costs.iter().map(|cost| &cost.message.offsets);
        let offsets = offsets.chain(step.linear.map(|cost| &cost.offsets));
        let pairs: Vec<_> = [solved.potentials.each_ref(), logs, ratios.each_ref()]
            .into_iter()
            .chain(offsets.map(<[_; 2]>::each_ref))
            .flat_map(|[rows, columns]| [[rows, &shares[0]], [columns, &shares[1]]])
            .collect();
        step.kernels.dots_later(&pairs)
    }

    fn of(read: &'a [f64]) -> Self {
        let (read, _) = read.as_chunks();
        let both = |[rows, columns]: [f64; 2]| rows + columns;
        Self {
            dual: both(read[0]),
            log_weights: both(read[1]),
            kl: read[2],
            offsets: &read[3..],
        }
    }
}

/// Asks for the dual form of a penalty, if it is stiff. That equals the penalty at the optimum, and errs
/// only to second order.
fn stiff_dual<K: Kernels>(
    kernels: &K,
    problem: &Subproblem<K>,
    side: usize,
    potentials: &K::Vector,
    shares: &K::Vector,
) -> Result<Option<Later>> {
    let penalty = problem.penalties[side];
    if !is_stiff(penalty, problem.entropy) {
        return Ok(None);
    }
    let mut terms = potentials.clone();
    terms.center(shares);
    if penalty.is_finite() {
        terms
            .apply(Map::Affine(-penalty.recip(), 0.0))
            .apply(Map::ExpM1);
    }
    kernels
        .dots_later(&[[&problem.weights[side].values, &terms]])
        .map(Some)
}

/// Whether a penalty is so large that it would multiply the solver's own error into the objective.
/// Such a marginal is treated like a fixed one, through its potentials. Costs are of order 1.
pub(super) fn is_stiff(penalty: f64, entropy: f64) -> bool {
    penalty > 1e3 * (10.0 * entropy).max(1.0)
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
