//! A problem on the views that the automatic method takes of two tables. They are of order 1 as they come.

use std::sync::{Arc, OnceLock};

use burn::tensor::{Device, Tensor};

use super::{Items, LinearCost, Prepared, Spread, TablePair, defaults::strengths};
use crate::{
    Method, Precision, Result, SolverConfig, geometry::GeometryPair, objective::Objective,
};

/// What [`Prepared::of_views`] is made of.
pub(crate) struct ViewParts {
    /// By axis, then by side.
    pub items: [[Items; 2]; 2],
    pub geometry: GeometryPair,
    /// The tables' values, if they count.
    pub values: Option<[Tensor<2>; 2]>,
    pub linear: [Option<LinearCost>; 2],
    /// It sets the `λ` and `ε` that the settings leave open.
    pub spread: Spread,
    pub device: Device,
    /// The precision of the input.
    pub given: Precision,
}

impl Prepared {
    /// The objective has the form of UAGW's, or of UGW's if no values count.
    pub fn of_views(parts: ViewParts, config: &SolverConfig) -> Result<Self> {
        let ViewParts { items, spread, .. } = parts;
        let has_feature_plan = parts.values.is_some();
        let like = if has_feature_plan {
            Method::Uagw
        } else {
            Method::Ugw
        };
        let totals = items
            .each_ref()
            .map(|pair| pair.each_ref().map(|items| items.total));
        let (marginal_penalty, entropy) =
            strengths(&config.clone().with_method(like), &items, || Ok(spread))?;
        let precision = config.precision.unwrap_or(parts.given);
        let prepared = Self {
            config: config
                .clone()
                .with_marginal_penalty(marginal_penalty)
                .with_entropy(entropy),
            marginal_penalty,
            entropy,
            objective: Objective::new(like, config.gw_weight, config.divergence, totals, false),
            has_feature_plan,
            power: config.power,
            items,
            tables: parts.values.map(|tensors| TablePair {
                tensors,
                centers: [0.0; 2],
                spreads: [1.0; 2],
                symmetric: false,
            }),
            distances: None,
            geometry: Some(Arc::new(parts.geometry)),
            views: None,
            linear: parts.linear,
            scale: 1.0,
            unit: 1.0,
            extent: 1.0,
            device: parts.device,
            precision,
            wide_output: [parts.given, precision].contains(&Precision::F64),
            tiled: false,
            fits: false,
            spread: OnceLock::from(Ok(spread)),
        };
        let strengths = prepared.stage().strengths;
        prepared.objective.fixed_log_mass(&strengths)?;
        Ok(prepared)
    }
}
