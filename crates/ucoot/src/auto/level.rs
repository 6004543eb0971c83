//! The problem on cluster centres, and its minima.

use std::ops::ControlFlow;

use rayon::prelude::*;

use super::{Views, values::Values};
use crate::{
    Axis, Error, Iteration, Result, SolverConfig,
    cluster::Clustering,
    dense::Dense,
    descent::{Descend, Descent, Halt},
    geometry::{GeometryPair, Moments},
    kernels::Fused,
    prepare::{Items, Prepared, Spread, Stage, Start, ViewParts},
};

/// Minima whose [distance](Moments::distance) is below this are one.
const SAME: f64 = 0.015;

/// Where a descent ended.
#[derive(Clone)]
pub(crate) struct Minimum {
    /// How it was first reached, in a few words.
    pub origin: &'static str,
    /// Lower is better, among minima of one level at the same strengths.
    pub score: f64,
    pub moments: Moments,
    /// The sample plan between the level's centres.
    pub plan: Dense,
    features: Option<Vec<f64>>,
    pub latest: Iteration,
    pub iterations: usize,
}

/// A start, and where it came from.
pub(crate) type Seed = (&'static str, Start);

impl Minimum {
    /// A start here, for any level.
    pub fn seed(&self) -> Seed {
        let start = Start {
            plan: self.features.clone().map(|plan| (Axis::Features, plan)),
            ..Start::from(self.moments.clone())
        };
        (self.origin, start)
    }

    /// `1 - A`: the share of the geometry that it leaves unexplained.
    pub fn misfit(&self) -> f64 {
        (1.0 - self.moments.agreement()).max(0.0)
    }

    pub fn is_like(&self, other: &Self) -> bool {
        self.moments.distance(&other.moments) < SAME
    }

    /// The best `count` different ones, in order.
    pub fn best(mut minima: Vec<Self>, count: usize) -> Vec<Self> {
        minima.sort_by(|a, b| a.score.total_cmp(&b.score));
        let mut kept: Vec<Self> = Vec::new();
        for minimum in minima {
            if kept.len() < count && !kept.iter().any(|better| better.is_like(&minimum)) {
                kept.push(minimum);
            }
        }
        kept
    }
}

/// The views with their rows merged into cluster centres.
pub(crate) struct Level<'a> {
    views: &'a Views,
    /// By side, each row's centre.
    pub centers: [Vec<usize>; 2],
    pub weights: [Vec<f64>; 2],
    pub factors: [Dense; 2],
}

impl<'a> Level<'a> {
    /// A level for each of the growing `sizes`, with at most that many centres a side.
    pub fn ladder<const N: usize>(views: &'a Views, sizes: [usize; N]) -> [Self; N] {
        let weights = views.tables.weights();
        let climb = |side: usize| {
            let mut points = views.geometry.factors[side].clone();
            if let Some(values) = &views.values {
                let (mut table, shares) = (values[side].table.clone(), &values[side].weights);
                table.scale_columns(&shares.iter().map(|w| w.sqrt()).collect::<Vec<_>>());
                points = points.beside(&table);
            }
            let rows = points.rows;
            let mut clustering = Clustering::new(points.values, weights[side]);
            sizes.map(|size| match size >= rows {
                true => (weights[side].to_vec(), (0..rows).collect()),
                false => (clustering.refine(size).1, clustering.assignment()),
            })
        };
        let (source, mut target) = rayon::join(|| climb(0), || climb(1));
        let mut target = target.iter_mut().map(std::mem::take);
        source.map(|source| {
            let target = target.next().unwrap_or_default();
            let (totals, centers) = ([source.0, target.0], [source.1, target.1]);
            let factors = [0, 1].map(|side| {
                let factors = &views.geometry.factors[side];
                factors.group_means(weights[side], &centers[side], &totals[side])
            });
            Self {
                views,
                centers,
                weights: totals,
                factors,
            }
        })
    }

    /// This level's source, and the target of `other`.
    pub(super) fn against(&self, other: &Self) -> Self {
        Self {
            views: self.views,
            centers: [self.centers[0].clone(), other.centers[1].clone()],
            weights: [self.weights[0].clone(), other.weights[1].clone()],
            factors: [self.factors[0].clone(), other.factors[1].clone()],
        }
    }

    pub fn weights(&self) -> [&[f64]; 2] {
        self.weights.each_ref().map(Vec::as_slice)
    }

    /// The mean of each centre's rows of `rows`.
    pub fn merge(&self, side: usize, rows: &Dense) -> Dense {
        let weights = self.views.tables.weights()[side];
        rows.group_means(weights, &self.centers[side], &self.weights[side])
    }

    /// The problem here. The values count unless the settings give the geometry the whole weight.
    pub(super) fn parts(&self, config: &SolverConfig, spread: Spread) -> ViewParts {
        let (tables, geometry) = (&self.views.tables, &self.views.geometry);
        let values = self
            .views
            .values
            .as_ref()
            .filter(|_| config.gw_weight < 1.0);
        let items = |weights: &Vec<f64>| Items::from_weights(weights.clone(), 1.0);
        let features = values.map_or([&vec![1.0]; 2].map(items), |values| {
            values.each_ref().map(|values| items(&values.weights))
        });
        let merged = |values: &[Values; 2]| {
            [0, 1].map(|side| tables.tensor(&self.merge(side, &values[side].table)))
        };
        ViewParts {
            items: [self.weights.each_ref().map(items), features],
            geometry: GeometryPair {
                factors: self.factors.clone(),
                prices: [0, 1].map(|side| {
                    let prices = &geometry.prices[side];
                    self.merge(side, &Dense::new(prices.clone(), [prices.len(), 1]))
                        .values
                }),
                pull: geometry.pull.clone(),
                is_held: false,
            },
            values: values.map(merged),
            linear: [None, values.and(tables.linear[1].clone())],
            spread,
            device: tables.device.clone(),
            given: tables.given,
        }
    }
}

/// Descends from each seed through `stages`. These problems are small, so they run on the host's threads
/// whatever the device.
pub(super) fn descend_all(
    prepared: &Prepared,
    seeds: Vec<Seed>,
    stages: &[Stage],
) -> Result<Vec<Minimum>> {
    let descend = |seed: Seed| {
        let single = Descent::new(Fused::<f32>::new(), prepared, true, false)?;
        let mut found = descend(single, prepared, seed.clone(), stages);
        if matches!(found, Err(Halt::Precision)) {
            let double = Descent::new(Fused::<f64>::new(), prepared, true, false)?;
            found = descend(double, prepared, seed, stages);
        }
        match found {
            Ok(minimum) => Ok(minimum),
            Err(Halt::Failed(error)) => Err(error),
            Err(Halt::Precision) => Err(Error::Overflow {
                what: "the ratio of a cost to eps",
            }),
        }
    };
    let found: Vec<_> = seeds.into_par_iter().map(descend).collect::<Result<_>>()?;
    Ok(found.into_iter().flatten().collect())
}

fn descend(
    mut engine: impl Descend,
    prepared: &Prepared,
    (origin, start): Seed,
    stages: &[Stage],
) -> Result<Option<Minimum>, Halt> {
    engine.restart(start);
    let (mut history, mut score) = (Vec::new(), f64::INFINITY);
    for stage in stages {
        let outcome = engine.descend(stage, &mut |_, _| ControlFlow::Continue(()))?;
        history.extend(outcome.history);
        score = outcome.score;
    }
    let (Some(moments), Some(&latest)) = (engine.moments(), history.last()) else {
        return Ok(None);
    };
    let features = prepared.has_feature_plan;
    let features = features.then(|| engine.plan(Axis::Features)).transpose()?;
    let dims = prepared.dims().map(|[rows, _]| rows);
    Ok(Some(Minimum {
        origin,
        score,
        moments,
        plan: Dense::new(engine.plan(Axis::Samples)?, dims),
        features,
        latest,
        iterations: history.len(),
    }))
}
