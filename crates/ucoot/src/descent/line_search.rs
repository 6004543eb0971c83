//! The line search of the Gromov-Wasserstein methods.
//!
//! A sample step minimises the objective with the distance term made linear at the last plan. Where that
//! term is concave, as it is for distances of negative type, the step can only lower the objective. For
//! an adjacency matrix it is not, and whole steps would swap between two plans for ever. So a step that
//! overshoots is cut short, to a mixture of the two plans.

use super::{
    block::Block,
    extrapolation::score_error,
    measure::{Quadratics, Stats, is_stiff},
    shape::Shape,
    state::State,
    step::Request,
};
use crate::{
    Axis, Divergence, Result,
    kernels::{Factors, Kernels, Map, Vector},
    objective::WHOLE,
};

/// How often a step may be halved after the first cut. Only a mass that moves with the shapes needs any.
const HALVINGS: usize = 6;
/// A difference of scores is clear once it is this many times their error.
const CLEAR: f64 = 4.0;
/// The least share that is remembered for later steps.
const LEAST_SHARE: f64 = 0.01;
/// A stiff marginal is priced through its potentials, which holds for plans this near in L1 norm.
const STIFF_REACH: f64 = 0.01;

/// The plan that a step sets out from.
pub(super) struct Origin<K: Kernels> {
    plan: K::Matrix,
    shares: [K::Vector; 2],
}

impl<K: Kernels> Origin<K> {
    /// A copy of the block's plan, in the memory of `old`.
    pub fn of(kernels: &K, samples: &Block<K>, old: Option<Self>) -> Option<Self> {
        let mut plan = old.map_or_else(|| kernels.empty(), |old| old.plan);
        kernels.combine(0.0, Factors::dense(samples.stored()?), &mut plan);
        let shares = samples.shares.clone();
        Some(Self { plan, shares })
    }
}

/// What the line search remembers from one step to the next.
#[derive(Clone, Copy)]
pub(super) struct Stride {
    /// The share of a step that is taken once its gain is too small to measure.
    cautious: f64,
    /// Whether the last step went too far, so that the next must not be pushed on.
    pub overshot: bool,
}

impl Default for Stride {
    fn default() -> Self {
        Self {
            cautious: 1.0,
            overshot: false,
        }
    }
}

/// The score along a step `t` is at most `start - t gain + t² curvature`.
struct Parabola {
    start: f64,
    gain: f64,
    curvature: f64,
}

impl<K: Kernels> State<K> {
    /// Cuts the last sample step short if it went too far. One that `momentum` pushed on need not point
    /// downhill, so it is only marked, and the extrapolation undoes it.
    pub fn search_line(&mut self, request: &Request, momentum: f64) -> Result<()> {
        if !self.has_distances() {
            return Ok(());
        }
        self.stride.overshot = false;
        let (error, curvature) = (score_error(self), self.curvature(request));
        if curvature < -error {
            self.stride.cautious = (1.5 * self.stride.cautious).min(1.0);
        }
        if curvature < -error || (curvature <= error && self.stride.cautious == 1.0) {
            return Ok(());
        }
        let Some(origin) = self.measure_origin(request)? else {
            return Ok(());
        };
        let start = self.score_of(origin, request)?;
        let line = Parabola {
            start,
            gain: start - self.value.score + curvature,
            curvature,
        };
        let mut share = self.choose_share(&line, error, momentum > 0.0, request);
        self.stride.overshot = share < 1.0;
        if share == 1.0 || momentum > 0.0 {
            return Ok(());
        }
        for _ in 0..=HALVINGS {
            self.retreat(share, &origin, request)?;
            if self.value.score <= line.start + error {
                break;
            }
            share = 0.5;
        }
        Ok(())
    }

    /// The share of the step to take: the best one if it can be told from the `error`, and otherwise the
    /// one that earlier steps have shown to be safe. A `pushed` step shows nothing.
    fn choose_share(
        &mut self,
        line: &Parabola,
        error: f64,
        pushed: bool,
        request: &Request,
    ) -> f64 {
        let (unregularized, cautious) = (self.samples.stats.unregularized, self.stride.cautious);
        if line.curvature <= error {
            return if unregularized { 1.0 } else { cautious };
        }
        let least_gain = CLEAR * error;
        let share = if unregularized || line.gain > least_gain {
            self.best_share(line, request)
        } else {
            // A share from a gain that is mostly error would hold back every later step.
            cautious.min(least_gain / (least_gain + line.curvature))
        };
        if !pushed {
            self.stride.cautious = share.min(1.5 * cautious).max(LEAST_SHARE);
        }
        share
    }

    /// The second-order term of the last step, in the units of the score.
    fn curvature(&self, request: &Request) -> f64 {
        let coupled = self.couples_mass(&request.strengths);
        let log_mass = if coupled {
            self.value.working_log_mass
        } else {
            0.0
        };
        let curvature = self.distances.as_ref().map_or(0.0, |term| term.curvature);
        self.objective.shares()[1] * curvature * (2.0 * log_mass).exp()
    }

    /// The share of the step to take. Any that this gives lowers the parabola.
    fn best_share(&self, line: &Parabola, request: &Request) -> f64 {
        let stats = &self.samples.stats;
        let Parabola {
            gain, curvature, ..
        } = *line;
        if gain >= 2.0 * curvature {
            1.0
        } else if !stats.unregularized {
            // The entropy curves the objective by about the gain.
            gain / (gain + curvature)
        } else if gain > request.asked * self.value.score.abs() {
            0.5 * gain / curvature
        } else {
            // Steps towards vertices only creep up on a minimum inside a face, so they stop here.
            0.0
        }
    }

    /// The stats of the plan that the step set out from, unless it lacks the marginals that are fixed.
    fn measure_origin(&mut self, request: &Request) -> Result<Option<Stats>> {
        let on_tables = self.features().map_or(0.0, |block| block.stats.cost);
        let (kernels, samples) = (&self.kernels, &self.samples);
        let (Some(term), Some(solved)) = (&mut self.distances, samples.stored()) else {
            return Ok(None);
        };
        let Some(Origin { plan, shares }) = &mut term.origin else {
            return Ok(None);
        };
        let mut stats = samples.stats;
        for (side, shares) in shares.iter().enumerate() {
            let penalty = stats.strengths[side];
            if is_stiff(penalty, stats.strengths[WHOLE]) {
                let Some((slack, residual)) = stiff_side(kernels, samples, side, shares, request)?
                else {
                    return Ok(None);
                };
                stats.slack += slack;
                stats.effort.residual = stats.effort.residual.max(residual);
            }
        }
        let [tables, distances] = self.objective.shares();
        stats.cost = (tables * on_tables + distances * term.prices[0])
            / self.objective.multiplicity(Axis::Samples);
        if let Some(cost) = &samples.linear {
            let [rows, columns] =
                kernels.dots([0, 1].map(|side| [&cost.offsets[side], &shares[side]]))?;
            stats.linear = kernels.inner(&cost.matrix, plan)? + rows + columns;
        }
        measure(
            kernels,
            samples,
            (plan, shares),
            solved,
            request,
            &mut stats,
        )?;
        Ok(Some(stats))
    }

    /// The score if the sample plan had these stats.
    fn score_of(&mut self, stats: Stats, request: &Request) -> Result<f64> {
        let present = (
            std::mem::replace(&mut self.samples.stats, stats),
            self.value,
            self.costs,
        );
        self.evaluate(&request.strengths)?;
        let score = self.value.score;
        (self.samples.stats, self.value, self.costs) = present;
        Ok(score)
    }

    /// Keeps `share` of the sample plan, and takes the rest from the origin, whose stats are `from`.
    fn retreat(&mut self, share: f64, from: &Stats, request: &Request) -> Result<()> {
        let (kernels, samples) = (&self.kernels, &mut self.samples);
        let (Some(term), Shape::Stored(plan)) = (&mut self.distances, &mut samples.shape) else {
            return Ok(());
        };
        let sag = self.objective.shares()[1] * term.retreat(kernels, share);
        let Some(origin) = &term.origin else {
            return Ok(());
        };
        let mut plan = std::mem::replace(plan, kernels.empty());
        kernels.combine(
            share,
            Factors::dense(&origin.plan).times(1.0 - share),
            &mut plan,
        );
        for (shares, old) in samples.shares.iter_mut().zip(&origin.shares) {
            shares
                .apply(Map::Affine(share, 0.0))
                .add_scaled(1.0 - share, old);
        }
        let mix = |new: f64, old: f64| share * new + (1.0 - share) * old;
        let mut stats = samples.stats;
        stats.cost = mix(stats.cost, from.cost) - sag / self.objective.multiplicity(Axis::Samples);
        stats.linear = mix(stats.linear, from.linear);
        stats.slack = mix(stats.slack, from.slack);
        stats.effort.residual = mix(stats.effort.residual, from.effort.residual);
        let mixture = (&mut plan, &samples.shares);
        if let Some(quadratics) =
            measure(kernels, samples, mixture, &origin.plan, request, &mut stats)?
        {
            samples.quadratics = quadratics;
        }
        (samples.shape, samples.stats) = (Shape::Stored(plan), stats);
        self.evaluate(&request.strengths)
    }
}

/// For a marginal that is fixed or nearly so, what having `shares` in place of the block's adds to the
/// slack, and the error that they leave in it. None if they are too far out to be mixed in.
fn stiff_side<K: Kernels>(
    kernels: &K,
    block: &Block<K>,
    side: usize,
    shares: &K::Vector,
    request: &Request,
) -> Result<Option<(f64, f64)>> {
    let [solved, shares, potentials] = [&block.shares[side], shares, &block.potentials[side]]
        .map(|vector| kernels.read_vector(vector));
    let (solved, shares, potentials) = (solved?, shares?, potentials?);
    let distance = |first: &[f64], second: &[f64]| {
        first
            .iter()
            .zip(second)
            .map(|(a, b)| (a - b).abs())
            .sum::<f64>()
    };
    let mean: f64 = potentials
        .iter()
        .zip(&solved)
        .map(|(f, share)| f * share)
        .sum();
    let moved = solved.iter().zip(&shares).zip(&potentials);
    let slack = moved.map(|((new, old), f)| (new - old) * (f - mean)).sum();
    if block.stats.strengths[side].is_finite() {
        return Ok((distance(&solved, &shares) <= STIFF_REACH).then_some((slack, 0.0)));
    }
    let weights = &block.weights[side].host;
    let error = distance(&shares, weights);
    let exact = (100.0 * kernels.limits().rounding)
        .max(1e-12)
        .max(2.0 * distance(&solved, weights));
    // Later steps wash an error out, but without entropy there may be none.
    let washes_out = !block.stats.unregularized && error <= 4.0 * request.asked;
    Ok(if error <= exact {
        Some((slack, 0.0))
    } else {
        washes_out.then_some((slack, error))
    })
}

/// Sets in `stats` the divergences of a plan that no solver gave, and its distance from `other`. Under
/// L2 it also returns the plan's quadratics.
fn measure<K: Kernels>(
    kernels: &K,
    block: &Block<K>,
    (plan, shares): (&mut K::Matrix, &[K::Vector; 2]),
    other: &K::Matrix,
    request: &Request,
    stats: &mut Stats,
) -> Result<Option<Quadratics>> {
    let dims = block.dims();
    let ones = dims.map(|len| kernels.filled(len, 1.0));
    let settled = kernels.settle(plan, ones.each_ref(), other, request.tolerance.min(1e-3))?;
    let mut whole = settled.negentropy;
    for (side, shares) in shares.iter().enumerate() {
        let logs = shares
            .clone()
            .mapped(Map::Log)
            .mapped(Map::Clamp(-800.0, 1.0));
        let [own, cross] = kernels.dots([[shares, &logs], [shares, &block.weights[side].logs]])?;
        whole -= cross;
        if !is_stiff(stats.strengths[side], stats.strengths[WHOLE]) {
            stats.measures[side].kl = (own - cross).max(0.0);
        }
    }
    (stats.measures[WHOLE].kl, stats.change) = (whole.max(0.0), settled.change);
    if request.divergence == Divergence::Kl {
        return Ok(None);
    }
    let values = kernels.read_matrix(plan)?.into_iter().enumerate();
    let entries = values.map(|(at, mass)| (at / dims[1], at % dims[1], mass));
    let (_, quadratics) = Quadratics::measure(entries, &block.weights);
    quadratics.record(&mut stats.measures);
    Ok(Some(quadratics))
}
