//! One plan's shape, and its step in the descent.

use super::{
    Halt,
    measure::{self, Quadratics},
    objective::{BlockTerms, Measure, WHOLE},
    pairing::Message,
    rescue::Inner,
};
use crate::{
    Axis, Divergence, Error, Result,
    inner::{Effort, HostSolvers, Quadratic, Scaling, Solved, Subproblem, Weights, nnpr},
    kernels::{Factors, Kernels, Map, Vector},
    prepare::{Items, LinearCost},
};

/// Where the exponent's rounding error passes this in f64, `ε` is as good as 0.
const NEGLIGIBLE_ENTROPY: f64 = 1e-4;
/// A linear cost above this means that mass sits on a forbidden pair.
const FORBIDDEN_PRICE: f64 = 1e22;

/// The plan `exp(weight · left · right + row shift + column shift)`.
pub(super) struct TiledShape<K: Kernels> {
    pub weight: f64,
    pub factors: [K::Matrix; 2],
    pub shifts: [K::Vector; 2],
}

impl<K: Kernels> TiledShape<K> {
    pub fn exponent(&self) -> Factors<'_, K::Matrix> {
        Factors::product(&self.factors[0], &self.factors[1]).times(self.weight)
    }
}

/// A plan of total 1.
pub(super) enum Shape<K: Kernels> {
    Stored(K::Matrix),
    Tiled(TiledShape<K>),
}

/// One weighted cost in a plan's problem.
pub(super) struct CostTerm<'a, K: Kernels> {
    pub weight: f64,
    pub matrix: Factors<'a, K::Matrix>,
    pub message: &'a Message<K>,
    pub gap: f64,
}

/// How a step is to be solved.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub divergence: Divergence,
    pub nnpr: bool,
    pub tolerance: f64,
    /// The rounding noise in the exponent above which the precision must be raised.
    pub max_noise: f64,
    /// The tolerance of the whole descent.
    pub asked: f64,
}

/// What the last step measured.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stats {
    /// The weighted costs of the messages. For a tiled plan it includes the entropy, until
    /// [`Block::measure_entropy`] splits that off.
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

pub(super) struct Block<K: Kernels> {
    axis: Axis,
    pub weights: [Weights<K>; 2],
    linear: Option<(K::Matrix, [K::Vector; 2])>,
    /// The largest entry of the linear cost's matrix.
    linear_extent: f64,
    pub shape: Shape<K>,
    /// The sum of the shape: 1, or the number of columns for OT's fixed feature plan.
    pub total: f64,
    pub shares: [K::Vector; 2],
    pub potentials: [K::Vector; 2],
    pub quadratics: Quadratics,
    pub stats: Stats,
    /// The next plan is built here while the last is kept to measure the change.
    spare: K::Matrix,
    /// The sum of the costs, when there are several.
    sum: K::Matrix,
    scaling: Scaling<K>,
    host: HostSolvers,
}

impl<K: Kernels> Block<K> {
    /// A block with no plan yet.
    pub fn new(
        kernels: &K,
        axis: Axis,
        items: &[Items; 2],
        linear: Option<&LinearCost>,
    ) -> Result<Self> {
        let weights = items
            .each_ref()
            .map(|items| Weights::new(kernels, &items.weights));
        let load = |cost: &LinearCost| -> Result<_> {
            Ok((
                kernels.import(&cost.matrix, 0.0, 1.0)?,
                cost.offsets.clone().map(|side| kernels.vector(side)),
            ))
        };
        let shares = weights.each_ref().map(|weights| weights.values.clone());
        Ok(Self {
            axis,
            linear: linear.map(load).transpose()?,
            linear_extent: linear.map_or(0.0, |cost| cost.extent),
            shape: Shape::Stored(kernels.empty()),
            total: 1.0,
            potentials: shares.clone(),
            shares,
            quadratics: Quadratics::default(),
            stats: Stats::default(),
            spare: kernels.empty(),
            sum: kernels.empty(),
            scaling: Scaling::new(kernels, items.each_ref().map(|items| items.weights.len())),
            host: HostSolvers::default(),
            weights,
        })
    }

    pub fn dims(&self) -> [usize; 2] {
        self.weights.each_ref().map(|weights| weights.host.len())
    }

    pub fn has_linear_cost(&self) -> bool {
        self.linear.is_some()
    }

    pub fn stored(&self) -> Option<&K::Matrix> {
        match &self.shape {
            Shape::Stored(plan) => Some(plan),
            Shape::Tiled(_) => None,
        }
    }

    /// Goes back to the product of the weights, with these target potentials or none.
    pub fn reset(&mut self, kernels: &K, stored: bool, potentials: Option<Vec<f64>>) {
        self.shares = self
            .weights
            .each_ref()
            .map(|weights| weights.values.clone());
        match &mut self.shape {
            Shape::Stored(plan) if stored => kernels.outer(&self.shares[0], &self.shares[1], plan),
            shape => {
                let (mut factors, one) =
                    ([kernels.empty(), kernels.empty()], kernels.filled(1, 1.0));
                kernels.outer(&self.shares[0], &one, &mut factors[0]);
                kernels.outer(&one, &self.shares[1], &mut factors[1]);
                let shifts = self.weights.each_ref().map(|weights| weights.logs.clone());
                *shape = Shape::Tiled(TiledShape {
                    weight: 0.0,
                    factors,
                    shifts,
                });
            }
        }
        self.stats = Stats {
            measures: measure::of_product(&self.weights),
            ..Stats::default()
        };
        self.scaling
            .seed(potentials.map(|values| kernels.vector(values)));
        self.host.forget();
    }

    /// Takes row-major `values` as the plan.
    pub fn set_plan(&mut self, kernels: &K, values: &[f64]) {
        let dims @ [_, columns] = self.dims();
        let entries = values
            .iter()
            .enumerate()
            .map(|(at, &mass)| (at / columns, at % columns, mass));
        let (shares, quadratics) =
            Quadratics::measure(entries, &self.weights, &mut self.stats.measures);
        let mut plan = kernels.empty();
        kernels.write_matrix(values, dims, &mut plan);
        self.total = shares[0].iter().sum();
        (self.shape, self.shares) = (Shape::Stored(plan), shares.map(|side| kernels.vector(side)));
        self.quadratics = quadratics;
    }

    /// Replaces the plan by the best one for these costs.
    pub fn step(
        &mut self,
        kernels: &K,
        costs: &[CostTerm<K>],
        terms: &BlockTerms,
        request: Request,
    ) -> Result<(), Halt> {
        let huge = kernels.limits().huge;
        let mut offsets = self.dims().map(|len| kernels.filled(len, 0.0));
        let mut matrices = Vec::with_capacity(3);
        let messages = costs
            .iter()
            .map(|cost| (cost.weight, cost.matrix, &cost.message.offsets));
        let linear = self
            .linear
            .iter()
            .map(|(matrix, offsets)| (terms.linear_weight, Factors::dense(matrix), offsets));
        for (weight, matrix, parts) in messages.chain(linear) {
            matrices.push(matrix.times(weight));
            for (offsets, part) in offsets.iter_mut().zip(parts) {
                let bound = huge / weight.max(1.0);
                offsets.add_scaled(weight, &part.clone().mapped(Map::Clamp(-bound, bound)));
            }
        }
        let matrix = if let [only] = matrices[..] {
            only
        } else {
            for (index, &matrix) in matrices.iter().enumerate() {
                kernels.combine(if index == 0 { 0.0 } else { 1.0 }, matrix, &mut self.sum);
            }
            Factors::dense(&self.sum)
        };
        let [source, target, entropy] = terms.strengths;
        let problem = Subproblem {
            matrix,
            offsets: &offsets,
            weights: &self.weights,
            penalties: [source, target],
            entropy,
        };

        let mut stats = Stats {
            strengths: terms.strengths,
            ..Stats::default()
        };
        let sharpness =
            measure::rounding(kernels, &problem, costs, request.divergence, &mut stats)?;
        // The marginals can force mass onto a dear pair, up to the price of giving them up.
        let forced = (terms.linear_weight * self.linear_extent).min(source.min(target));
        let sharpness = sharpness.max(forced / entropy);
        let entropic = entropy > 0.0 && request.divergence == Divergence::Kl;
        let noise_of = |paid: f64| {
            if entropic {
                kernels.limits().rounding * paid / entropy
            } else {
                0.0
            }
        };
        stats.noise += noise_of(self.stats.paid);
        if stats.noise > request.max_noise {
            return Err(Halt::Precision);
        }
        let quadratic = (request.divergence == Divergence::L2).then_some((
            Quadratic {
                strengths: terms.strengths,
                anchors: terms.anchors,
            },
            request.tolerance,
        ));
        let stored = matches!(self.shape, Shape::Stored(_));
        let negligible =
            stored && kernels.limits().rounding < 1e-10 && stats.noise > NEGLIGIBLE_ENTROPY;
        stats.unregularized = entropy == 0.0 || negligible;
        let mut inner = Inner {
            kernels,
            problem: &problem,
            axis: self.axis,
            kernel: &mut self.spare,
            host: &mut self.host,
        };

        let ones = || Some(problem.dims().map(|len| kernels.filled(len, 1.0)));
        // The matrix cost is known without a pass where the dual gives it.
        let (solved, scalings, matrix_cost) = if request.nnpr
            && entropy == 0.0
            && quadratic.is_none()
            && (source + target).is_finite()
        {
            // Stopping early blurs the plan as entropy would, and so changes the problem. The blur must
            // stay slight, and must not come back, for the descent to settle.
            let tolerance = request.tolerance.min(0.25 * request.asked);
            let least = self.stats.effort.iterations;
            let (solved, noise) = nnpr(
                kernels,
                &problem,
                inner.kernel,
                tolerance,
                least,
                stats.magnitude,
            )?;
            stats.noise += noise;
            // It stops short only where the exponent has run out of digits.
            if solved.effort.residual > (1.5 * tolerance.max(stats.noise)).max(request.max_noise) {
                return Err(Halt::Precision);
            }
            (solved, ones(), MatrixCost::Unknown)
        } else if stats.unregularized || quadratic.is_some() {
            let plan = inner
                .host
                .solve(kernels, &problem, quadratic, self.axis, inner.kernel)?;
            if quadratic.is_some() {
                let entries = plan
                    .entries
                    .iter()
                    .map(|&(i, j, mass)| (i as usize, j as usize, mass));
                self.quadratics =
                    Quadratics::measure(entries, &self.weights, &mut stats.measures).1;
            }
            let cost = MatrixCost::Known(plan.matrix_cost);
            stats.noise = 0.0;
            (plan.upload(kernels, inner.kernel), ones(), cost)
        } else {
            let tolerance = request.tolerance / measure::leverage(kernels, &problem)?;
            let effort;
            (effort, stats.paid) = inner.scale(
                &mut self.scaling,
                stored,
                tolerance
                    .max(stats.noise)
                    .max(10.0 * kernels.limits().rounding),
                sharpness,
            )?;
            let (solved, shifts) = self.scaling.finish(&problem, effort);
            let scalings = stored.then(|| self.scaling.scalings(kernels, &solved.shares[0]));
            if let (Shape::Tiled(tiled), Some(right)) = (&mut self.shape, matrix.right) {
                let factors = [matrix.left.clone(), right.clone()];
                *tiled = TiledShape {
                    weight: -matrix.weight / entropy,
                    factors,
                    shifts,
                };
            }
            (solved, scalings, MatrixCost::Dual)
        };

        let Solved {
            shares,
            potentials,
            effort,
        } = solved;
        let dots = |vectors: [&K::Vector; 2]| {
            kernels.dots([0, 1].map(|side| [vectors[side], &shares[side]]))
        };
        let sum = |vectors: [&K::Vector; 2]| dots(vectors).map(|[rows, columns]| rows + columns);
        let [dual, weighted_logs] = {
            let logs = self.weights.each_ref().map(|weights| &weights.logs);
            let pairs = [&potentials[0], &potentials[1], logs[0], logs[1]];
            let read = kernels.dots([0, 1, 2, 3].map(|k| [pairs[k], &shares[k % 2]]))?;
            [read[0] + read[1], read[2] + read[3]]
        };
        let mut matrix_value = dual;
        if let (Shape::Stored(plan), Some(scalings)) = (&mut self.shape, scalings) {
            let negligible = request.tolerance.min(1e-3);
            let settled = kernels.settle(&mut self.spare, scalings.each_ref(), plan, negligible)?;
            std::mem::swap(plan, &mut self.spare);
            stats.change = settled.change;
            stats.measures[WHOLE].kl = (settled.negentropy - weighted_logs).max(0.0);
            matrix_value = match matrix_cost {
                MatrixCost::Known(cost) => cost,
                MatrixCost::Dual => dual - entropy * stats.measures[WHOLE].kl,
                MatrixCost::Unknown => {
                    kernels.combine(0.0, matrix, &mut self.spare);
                    kernels.inner(&self.spare, plan)?
                }
            };
            if let Some((matrix, offsets)) = &self.linear {
                let price = kernels.inner(matrix, plan)?;
                matrix_value -= terms.linear_weight * price;
                stats.paid = stats.paid.max(terms.linear_weight * price);
                stats.linear = price + sum(offsets.each_ref())?;
                if stats.linear > FORBIDDEN_PRICE && (source + target).is_infinite() {
                    return Err(Error::Infeasible { axis: self.axis }.into());
                }
            }
        }
        if noise_of(stats.paid) > request.max_noise {
            return Err(Halt::Precision);
        }
        if !costs.is_empty() {
            stats.cost = matrix_value;
        }
        for cost in costs {
            stats.cost +=
                cost.weight * (sum(cost.message.offsets.each_ref())? + cost.message.constant);
        }
        let [f, g] = potentials;
        self.potentials = [f.plus(1.0, &offsets[0]), g.plus(1.0, &offsets[1])];
        measure::marginals(kernels, &problem, &shares, &self.potentials, &mut stats)?;
        let constant = costs
            .iter()
            .map(|cost| cost.weight * cost.message.constant)
            .sum();
        self.potentials[0].apply(Map::Affine(1.0, constant));
        (self.shares, self.stats) = (shares, Stats { effort, ..stats });
        Ok(())
    }

    /// Splits a tiled plan's entropy from its cost, which takes a pass of its own.
    pub fn measure_entropy(&mut self, kernels: &K) -> Result<()> {
        let Shape::Tiled(plan) = &self.shape else {
            return Ok(());
        };
        let [left, right] = &plan.factors;
        kernels.tiled_product(
            plan.exponent(),
            plan.shifts.each_ref(),
            &kernels.transposed(right),
            &mut self.sum,
        );
        let logs = [0, 1].map(|side| {
            plan.shifts[side]
                .clone()
                .plus(-1.0, &self.weights[side].logs)
        });
        let [rows, columns] = kernels.dots([0, 1].map(|side| [&logs[side], &self.shares[side]]))?;
        let entropy = (plan.weight * kernels.inner(left, &self.sum)? + rows + columns).max(0.0);
        let measure = &mut self.stats.measures[WHOLE];
        self.stats.cost -= self.stats.strengths[WHOLE] * (entropy - measure.kl);
        measure.kl = entropy;
        Ok(())
    }
}

/// How `<matrix, P>` is found after a solve.
enum MatrixCost {
    Known(f64),
    /// It is the value of the potentials less the entropy.
    Dual,
    Unknown,
}
