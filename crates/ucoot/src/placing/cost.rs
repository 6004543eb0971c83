//! The cost between two points that a sample step pays.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Layout;
use crate::{
    dense::{Dense, dot, is_sound, product},
    geometry::{Moments, View},
};

/// What the last sample step of a descent minimised, less its feature plan and its linear cost.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rule {
    /// Both penalties and the entropy, in the data's squared units.
    pub strengths: [f64; 3],
    /// The weights of the values and of the geometry.
    pub weights: [f64; 2],
    /// The slope of the geometry term, if there is one.
    pub slope: Option<Moments>,
    /// How the automatic method saw the tables.
    pub views: Option<Arc<[View; 2]>>,
}

/// The cost `Σ Q_kl (x_k - y_l)²` between the values, plus the geometry's slope between the factors.
#[derive(Clone, Debug)]
pub(crate) struct Cost {
    pub rule: Rule,
    /// By side.
    pub layouts: [Layout; 2],
    /// `Q`, of total 1. Without one, each column meets the same column.
    pub features: Option<Dense>,
}

/// The cost against one fixed point, as a function of the other point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Profile {
    layout: Layout,
    /// The values cost `Σ weight (value - target)²`, in which nothing cancels.
    weights: Vec<f64>,
    targets: Vec<f64>,
    /// The factor `u` and the price cost `uᵀ quadratic u + <linear, (u, price)>`.
    quadratic: Dense,
    linear: Vec<f64>,
    pub constant: f64,
}

impl Profile {
    pub fn at(&self, point: &[f64]) -> f64 {
        let (values, rest) = point.split_at(self.layout.values);
        let gaps = values.iter().zip(&self.targets).zip(&self.weights);
        let values = gaps.map(|((value, target), weight)| weight * (value - target).powi(2));
        let rows = self.quadratic.iter().zip(rest);
        let quadratic = rows.map(|(row, factor)| factor * dot(row, rest));
        values.sum::<f64>() + quadratic.sum::<f64>() + dot(&self.linear, rest) + self.constant
    }

    /// What a spread about a point adds to the cost there: `variances` of the values, and the row-major
    /// `covariance` of the factor.
    pub fn of_spread(&self, variances: &[f64], covariance: &[f64]) -> f64 {
        dot(&self.weights, variances) + dot(&self.quadratic.values, covariance)
    }

    pub fn is_sound(&self, layout: Layout) -> bool {
        self.layout == layout
            && is_sound(&self.weights, layout.values)
            && is_sound(&self.targets, layout.values)
            && self.quadratic.is_sound([layout.factors; 2])
            && is_sound(&self.linear, layout.width() - layout.values)
            && self.constant.is_finite()
    }
}

/// Each of `rows`, which belong to the side opposite `side`, times a matrix that has a row per source item.
fn across(side: usize, rows: &Dense, matrix: &Dense) -> Dense {
    let matrix = if side == 0 { matrix.t() } else { matrix.view() };
    product(rows.view(), matrix)
}

impl Cost {
    pub fn entropy(&self) -> f64 {
        self.rule.strengths[2]
    }

    /// `ε / (λ + ε)`: the power of a row's sum that its mass follows.
    pub fn damping(&self, side: usize) -> f64 {
        self.entropy() / (self.rule.strengths[side] + self.entropy())
    }

    /// The cost of a point of `side` against the point `other`.
    pub fn against(&self, side: usize, other: &[f64]) -> Profile {
        let [layout, opposite] = [side, 1 - side].map(|side| self.layouts[side]);
        let [on_values, on_geometry] = self.rule.weights;
        let values = &other[..opposite.values];
        let mut profile = Profile {
            layout,
            weights: vec![on_values; layout.values],
            targets: values.to_vec(),
            quadratic: Dense::zeros(0, 0),
            linear: Vec::new(),
            constant: 0.0,
        };
        if let Some(plan) = &self.features {
            profile.targets.resize(layout.values, 0.0);
            for k in 0..layout.values {
                let row = (0..values.len()).map(|l| entry_of(plan, side, k, l));
                let row: Vec<f64> = row.collect();
                let total: f64 = row.iter().sum();
                let target = dot(&row, values) / total.max(f64::MIN_POSITIVE);
                let gaps = row
                    .iter()
                    .zip(values)
                    .map(|(q, y)| q * (y - target).powi(2));
                profile.constant += on_values * gaps.sum::<f64>();
                (profile.weights[k], profile.targets[k]) = (on_values * total, target);
            }
        }
        if let Some((slope, price)) = self.rule.slope.as_ref().zip(opposite.price()) {
            let factor = &other[opposite.factor_range()];
            let factor = Dense::new(factor.to_vec(), [1, factor.len()]);
            let own = product(factor.view(), slope.own[1 - side].view()).inner(&factor);
            let linear = across(side, &factor, &slope.cross).with_column(1.0);
            profile.quadratic = slope.own[side].clone().scaled(on_geometry);
            profile.linear = linear.scaled(on_geometry).values;
            profile.constant += on_geometry * (own + other[price]);
        }
        profile
    }

    /// For each of `moves` of the point opposite: how the gradient of `-cost / ε` in a point of `side`
    /// changes with it.
    pub fn slopes(&self, side: usize, moves: &Dense) -> Dense {
        let opposite = self.layouts[1 - side];
        let [on_values, on_geometry] = self.rule.weights.map(|weight| weight / self.entropy());
        let mut slopes = moves.columns(0..opposite.values);
        if let Some(plan) = &self.features {
            slopes = across(side, &slopes, plan);
        }
        slopes = slopes.scaled(2.0 * on_values);
        match &self.rule.slope {
            Some(slope) => {
                let factors = across(side, &moves.columns(opposite.factor_range()), &slope.cross);
                slopes.beside(&factors.scaled(-on_geometry).with_column(0.0))
            }
            None => slopes,
        }
    }
}

/// The entry of `plan` between item `own` of `side` and item `other` opposite.
fn entry_of(plan: &Dense, side: usize, own: usize, other: usize) -> f64 {
    if side == 0 {
        plan.at(own, other)
    } else {
        plan.at(other, own)
    }
}
