//! The problem on landmarks, and the objective of the rows behind them.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{Groups, Survey, survey::Unseen};
use crate::{
    Axis, Entropy, Result,
    dense::{Dense, add_scaled},
    forbidden::FORBIDDEN,
    geometry::{GeometryPair, Moments},
    objective::{Costs, Measure, Value},
    placing::{Cost, Layout},
    prepare::{Items, LinearCost, Prepared},
};

/// A landmark's weight is at least this share of all, so that f32 holds it.
const LEAST_WEIGHT: f64 = 1e-30;

/// A corrected problem is solved this much more finely than asked, since rounds are compared by its answer.
const FINER: f64 = 10.0;

/// What a problem on landmarks has in common with the problem on drawn rows that it was made from.
pub(crate) struct Template {
    pub prepared: Prepared,
    pub(super) layouts: [Layout; 2],
    /// In the data's units, with infinity for a forbidden pair.
    feature_cost: Option<Dense>,
    /// A tensor where the tables are.
    specimen: Tensor<2>,
}

/// What makes a problem on landmarks behave as the rows did in the last pass.
pub(super) struct Correction {
    /// The source's.
    pub weights: Vec<f64>,
    /// A sample cost, in the data's units.
    pub detour: Dense,
    /// A feature cost, likewise.
    pub unseen: Dense,
    pub log_mass: f64,
}

impl Template {
    pub fn new(prepared: Prepared, layouts: [Layout; 2], specimen: Tensor<2>) -> Result<Self> {
        let feature_cost = prepared.linear[Axis::Features.index()]
            .as_ref()
            .map(|cost| {
                let matrix = Dense::read(&cost.matrix)?;
                Ok(Dense::from_fn(matrix.rows, matrix.width, |k, l| {
                    match matrix.at(k, l) + cost.offsets[0][k] + cost.offsets[1][l] {
                        cost if cost >= FORBIDDEN => f64::INFINITY,
                        cost => cost * prepared.unit,
                    }
                }))
            });
        Ok(Self {
            feature_cost: feature_cost.transpose()?,
            prepared,
            layouts,
            specimen,
        })
    }

    /// The problem between weighted `centers`.
    pub(super) fn between(&self, centers: [&Dense; 2], weights: [&[f64]; 2]) -> Prepared {
        let (mut prepared, layouts) = (self.prepared.clone(), self.layouts);
        for (items, weights) in prepared.items[0].iter_mut().zip(weights) {
            let total: f64 = weights.iter().sum();
            let shares = weights.iter().map(|own| (own / total).max(LEAST_WEIGHT));
            *items = Items::from_weights(shares.collect(), items.total);
        }
        if let Some(pair) = &mut prepared.tables {
            let mut values = [0, 1].map(|side| centers[side].columns(0..layouts[side].values));
            if prepared.config.method.is_convex() {
                // The template's tables have a centre for each column taken out too.
                let center = values[0].weighted_sum(&prepared.items[0][0].weights);
                values
                    .iter_mut()
                    .for_each(|values| values.subtract(&center));
            }
            pair.tensors = values.map(|values| values.like(&self.specimen));
        }
        if let Some(pair) = &mut prepared.geometry {
            let price = |side: usize| layouts[side].factor_range().end..layouts[side].width();
            *pair = Arc::new(GeometryPair {
                factors: [0, 1].map(|side| centers[side].columns(layouts[side].factor_range())),
                prices: [0, 1].map(|side| centers[side].columns(price(side)).values),
                pull: None,
                is_held: false,
            });
        }
        prepared
    }

    /// Adds a `correction` to a problem of [`between`](Self::between). Its costs must not move the mass, so
    /// the plans are solved at mass 1, with the terms that follow the mass scaled to match.
    pub(super) fn correct(&self, prepared: &mut Prepared, correction: Correction) -> Result<()> {
        let objective = &mut prepared.objective;
        objective.unit_mass = true;
        prepared.config.tolerance /= FINER;
        let gain = ((1.0 - objective.degree()) * correction.log_mass)
            .clamp(-35.0, 35.0)
            .exp();
        let weight = objective.plan_weight(Axis::Samples) / objective.multiplicity(Axis::Samples);
        if matches!(prepared.entropy, Entropy::PerPlan { .. }) {
            prepared.entropy = prepared.entropy.map(|entropy| gain * entropy);
        }
        let linear = |cost: Dense| {
            let items = cost
                .dims()
                .map(|len| Items::from_weights(vec![1.0; len], 1.0));
            LinearCost::new(cost.like(&self.specimen), &items, self.prepared.unit).map(Some)
        };
        prepared.linear[0] = linear(correction.detour.scaled(weight.recip()))?;
        let mut values = correction.unseen;
        if prepared.has_feature_plan {
            if let Some(cost) = &self.feature_cost {
                add_scaled(&mut values.values, gain, &cost.values);
            }
            prepared.linear[1] = linear(values)?;
        }
        if let Some(pair) = &mut prepared.geometry {
            Arc::make_mut(pair).is_held = true;
        }
        Ok(())
    }

    /// The objective of the surveyed plan and of the feature plan in `cost`, in the solver's units. Also gives
    /// the plan's moments.
    pub(super) fn evaluate(
        &self,
        (survey, target, unseen): (&Survey, &Groups, &Unseen),
        cost: &Cost,
        log_mass: f64,
    ) -> Result<(Value, Option<Moments>)> {
        let (prepared, objective) = (&self.prepared, &self.prepared.objective);
        let [on_values, on_geometry] = objective.shares();
        let mut transport = on_values * survey.value_cost(target, cost, unseen);
        let pair = prepared.geometry.as_ref().zip(unseen.geometry.as_ref());
        let moments = pair.map(|(pair, unseen)| {
            let (moments, prices) = survey.geometry(target, cost, unseen);
            transport += on_geometry * (moments.cost(pair) + prices);
            moments
        });
        let priced = self.feature_cost.as_ref().zip(cost.features.as_ref());
        let linear = priced.map_or(0.0, |(prices, plan)| {
            let paid = prices
                .values
                .iter()
                .zip(&plan.values)
                .map(|(price, q)| price * q);
            paid.filter(|paid| paid.is_finite()).sum()
        });
        let costs = Costs {
            transport: transport.max(0.0) / prepared.unit,
            linear: objective.plan_weight(Axis::Features) * linear / prepared.unit,
            slack: 0.0,
        };
        let samples = survey.measures(target);
        let features = cost.features.as_ref();
        let features = features.map_or(samples, |plan| measures(plan, &prepared.items[1]));
        let strengths = prepared.stage().strengths;
        let coupled = objective.couples_mass(&strengths, priced.is_some());
        let value =
            objective.evaluate(&strengths, &[samples, features], costs, coupled, log_mass)?;
        Ok((value, moments))
    }
}

/// The divergences of a unit-mass plan's marginals, and of the plan itself, from the weights of `items`.
fn measures(plan: &Dense, [rows, columns]: &[Items; 2]) -> [Measure; 3] {
    let measure = |shares: &[f64], weights: &[f64]| {
        let terms = shares
            .iter()
            .zip(weights)
            .filter(|(share, _)| **share > 0.0);
        let kl: f64 = terms
            .map(|(share, weight)| share * (share / weight).ln())
            .sum();
        Measure {
            kl: kl.max(0.0),
            ..Measure::default()
        }
    };
    let both = Dense::from_fn(plan.rows, plan.width, |k, l| {
        rows.weights[k] * columns.weights[l]
    });
    [
        measure(&plan.row_sums(), &rows.weights),
        measure(&plan.column_sums(), &columns.weights),
        measure(&plan.values, &both.values),
    ]
}
