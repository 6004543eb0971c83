//! Checks a problem and puts it in the solver's units, where typical costs are of order 1.

mod check;
mod defaults;
mod items;
mod linear;
mod memory;
mod placing;
mod scale;
mod stage;
mod start;
mod survey;
mod tables;
mod views;

use std::sync::{Arc, OnceLock};

use burn::tensor::{DType, Device};

pub(crate) use check::check;
pub(crate) use defaults::{Spread, strengths};
pub(crate) use items::Items;
pub(crate) use linear::LinearCost;
pub(crate) use memory::{Size, drawn_rows};
pub(crate) use placing::{cost_of, lenses};
use scale::Scale;
pub(crate) use stage::Stage;
pub(crate) use start::Start;
pub(crate) use tables::TablePair;
use tables::compared;
pub(crate) use views::ViewParts;

use crate::{
    Axis, Entropy, Error, MarginalPenalty, Method, Precision, Problem, Result, SolverConfig,
    geometry::{GeometryPair, View},
    kernels::tensors,
    objective::{Objective, Strengths},
};

/// The largest cost, in the solver's units, that f32 is given.
const MAX_COST_F32: f64 = 1e16;

/// A valid problem over the items of positive weight.
#[derive(Clone, Debug)]
pub(crate) struct Prepared {
    /// With `λ` and `ε` filled in.
    pub config: SolverConfig,
    pub marginal_penalty: MarginalPenalty,
    pub entropy: Entropy,
    pub objective: Objective,
    pub has_feature_plan: bool,
    pub power: f64,
    /// By axis, then by side.
    pub items: [[Items; 2]; 2],
    pub tables: Option<TablePair>,
    pub distances: Option<TablePair>,
    /// Takes the place of the distances under the automatic method.
    pub geometry: Option<Arc<GeometryPair>>,
    /// How that method sees new rows. Only the problem that it finishes on has them.
    pub views: Option<Arc<[View; 2]>>,
    pub linear: [Option<LinearCost>; 2],
    /// Entries are divided by this.
    pub scale: f64,
    /// Costs are divided by this: the scale to the power.
    pub unit: f64,
    /// The largest entry of either table over the scale, once centred.
    pub extent: f64,
    pub device: Device,
    pub precision: Precision,
    /// Whether f64 plans are to be handed back as such.
    pub wide_output: bool,
    /// Whether the sample plan is computed in tiles, whatever room there is. The search sets it.
    pub tiled: bool,
    /// Whether there is room for a sample plan that is tiled for speed.
    pub fits: bool,
    /// That of the tables and their distances, in cost units.
    spread: OnceLock<Result<Spread>>,
}

impl Prepared {
    /// With `unit_mass`, the plans are to be stationary for the energy.
    pub fn new(problem: &Problem, config: &SolverConfig, unit_mass: bool) -> Result<Self> {
        let (method, power) = (config.method, config.power);
        if method == Method::Auto {
            let reason = "auto has no gradient, so it cannot be a loss; use ucoot or uagw";
            return Err(Error::setting("method", reason));
        }
        let (problem, items) = checked(problem, config)?;
        let totals = items
            .each_ref()
            .map(|pair| pair.each_ref().map(|items| items.total));
        let objective = Objective::new(
            method,
            config.gw_weight,
            config.divergence,
            totals,
            unit_mass,
        );
        let mut pairs = compared(&problem, config, &items, &objective)?;
        let bare_cost = problem.bare_cost();
        let scale = Scale::new(&mut pairs, bare_cost, power)?;

        let measured = OnceLock::new();
        let (marginal_penalty, entropy) = strengths(config, &items, || {
            let measure =
                || Spread::of_pairs(pairs.each_ref(), objective.shares(), scale.entry, power);
            measured
                .get_or_init(measure)
                .clone()?
                .of_whole_cost(&problem, method)
        })?;
        scale.clamp_outliers(&mut pairs, marginal_penalty)?;

        let [samples, features] = Axis::BOTH.map(|axis| {
            problem
                .linear_cost(axis)
                .map(|cost| LinearCost::new(cost.clone(), &items[axis.index()], scale.unit))
                .transpose()
        });
        let given = input_precision(&problem);
        let precision = config.precision.unwrap_or(given);
        let [tables, distances] = pairs;
        let prepared = Self {
            config: config
                .clone()
                .with_marginal_penalty(marginal_penalty)
                .with_entropy(entropy),
            marginal_penalty,
            entropy,
            objective,
            has_feature_plan: method.has_feature_plan(),
            power,
            tables,
            distances,
            geometry: None,
            views: None,
            linear: [samples?, features?],
            items,
            scale: scale.entry,
            unit: scale.unit,
            extent: scale.extent(),
            device: problem.device.clone(),
            precision,
            tiled: false,
            fits: false,
            spread: measured,
            wide_output: [given, precision].contains(&Precision::F64),
        };
        prepared
            .objective
            .fixed_log_mass(&prepared.stage().strengths)?;
        Ok(prepared)
    }

    /// The spread of the tables' costs, in the solver's units.
    pub fn spread(&self) -> Result<Spread> {
        let measure = || {
            let pairs = [&self.tables, &self.distances];
            Spread::of_pairs(pairs, self.objective.shares(), self.scale, self.power)
        };
        let spread = self.spread.get_or_init(measure).clone()?;
        Ok(Spread::default().plus(self.unit.recip(), spread))
    }

    /// Whether the costs and strengths are within f32's range.
    pub fn fits_f32(&self) -> bool {
        let Strengths { penalties, entropy } = self.stage().strengths;
        let mut strengths = penalties
            .into_iter()
            .chain(Axis::BOTH.map(|axis| entropy.get(axis)));
        self.extent.powf(self.power) <= MAX_COST_F32
            && strengths
                .all(|value| value == 0.0 || value.is_infinite() || (1e-12..1e24).contains(&value))
    }

    /// By side, then by axis.
    pub fn dims(&self) -> [[usize; 2]; 2] {
        [0, 1].map(|side| self.items.each_ref().map(|pair| pair[side].weights.len()))
    }
}

/// A valid problem off the autodiff tape, and its items by axis.
pub(crate) fn checked(
    problem: &Problem,
    config: &SolverConfig,
) -> Result<(Problem, [[Items; 2]; 2])> {
    config.validate()?;
    let problem = widen(problem.detached());
    check(&problem, config)?;
    let items = [
        Items::of(&problem, Axis::Samples)?,
        Items::of(&problem, Axis::Features)?,
    ];
    Ok((problem, items))
}

/// The precision of the tables, or of the cost that stands for them.
pub(crate) fn input_precision(problem: &Problem) -> Precision {
    let mut inputs = problem.tables.iter().flatten().chain(problem.bare_cost());
    if inputs.any(|tensor| tensor.dtype() == DType::F64) {
        Precision::F64
    } else {
        Precision::F32
    }
}

/// Casts half precision to f32.
fn widen(mut problem: Problem) -> Problem {
    for tensor in problem
        .tables
        .iter_mut()
        .flatten()
        .chain(problem.linear_costs.iter_mut().flatten())
    {
        *tensor = tensors::convert(
            tensor.clone(),
            &tensor.device(),
            tensors::widened(tensor.dtype()),
        );
    }
    problem
}
