//! Checks a problem and puts it in the solver's units, where typical costs are of order 1.

mod check;
mod defaults;
mod items;
mod linear;
mod memory;
mod start;
mod survey;
mod tables;

use std::sync::OnceLock;

use burn::tensor::{DType, Device};

pub(crate) use check::check;
pub(crate) use defaults::Spread;
use defaults::strengths;
pub(crate) use items::Items;
pub(crate) use linear::LinearCost;
pub(crate) use memory::Size;
use survey::Survey;
pub(crate) use tables::TablePair;
use tables::compared;

use crate::{
    Axis, Entropy, Error, Input, MarginalPenalty, Precision, Problem, Result, Side, SolverConfig,
    descent::{Objective, Stage, Strengths},
    kernels::tensors,
};

/// The largest cost, in the solver's units, that each precision is given.
const MAX_COST_F32: f64 = 1e16;
const MAX_COST_F64: f64 = 1e200;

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
    /// That of the tables and their distances, in cost units.
    spread: OnceLock<Result<Spread>>,
}

impl Prepared {
    /// With `unit_mass`, the plans are to be stationary for the energy.
    pub fn new(problem: &Problem, config: &SolverConfig, unit_mass: bool) -> Result<Self> {
        config.validate()?;
        let problem = widen(problem.detached());
        check(&problem, config)?;
        let (method, power) = (config.method, config.power);
        let items_of = |axis: Axis| -> Result<[Items; 2]> {
            let dims = problem.plan_dims(axis);
            let [source, target] = Side::BOTH.map(|side| {
                Items::new(
                    dims[side.index()],
                    problem.weights(side, axis),
                    Input::Weights(side, axis),
                )
            });
            Ok([source?, target?])
        };
        let items = [items_of(Axis::Samples)?, items_of(Axis::Features)?];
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

        let surveys = pairs
            .iter()
            .flatten()
            .flat_map(|pair| &pair.tensors)
            .map(Survey::new);
        let surveys = surveys.collect::<Result<Vec<_>>>()?;
        for (pair, surveys) in pairs.iter_mut().flatten().zip(surveys.chunks(2)) {
            pair.centers = [surveys[0].center, surveys[1].center];
        }
        let gaps = || {
            surveys
                .chunks(2)
                .map(|pair| (pair[0].center - pair[1].center).abs())
        };
        let bare_cost = problem
            .linear_cost(Axis::Samples)
            .filter(|_| problem.tables.is_none());
        // A few rows show the size of the costs well enough to scale by.
        let bare_size = bare_cost
            .map(|cost| Spread::of_cost(&survey::some_rows(cost)))
            .transpose()?;
        let sizes = [
            surveys
                .iter()
                .fold(0.0, |size: f64, survey| size.max(survey.spread)),
            bare_size.map_or(0.0, |spread| spread.total.powf(power.recip())),
            gaps().fold(0.0, f64::max),
        ];
        // A power of two scales without rounding.
        let scale = sizes
            .into_iter()
            .find(|&size| size > 0.0)
            .unwrap_or(1.0)
            .log2()
            .round()
            .exp2();
        let unit = scale.powf(power);
        if !(1e-300..1e300).contains(&unit) {
            return Err(Error::Overflow {
                what: "the cost of a typical pair, or its inverse,",
            });
        }

        let measured = OnceLock::new();
        let spread = || {
            // OT sums over the columns where the others average.
            let columns = if method.is_convex() {
                items[1][0].len as f64
            } else {
                1.0
            };
            let tables = measured
                .get_or_init(|| {
                    Spread::of_pairs(pairs.each_ref(), objective.shares(), scale, power)
                })
                .clone()?;
            let bare = bare_cost.map(Spread::of_cost).transpose()?;
            Ok(bare.unwrap_or_default().plus(columns, tables))
        };
        let (marginal_penalty, entropy) = strengths(config, &items, spread)?;

        let bound = MAX_COST_F64.powf(power.recip()) * scale;
        for (pair, surveys) in pairs.iter_mut().flatten().zip(surveys.chunks(2)) {
            let beyond = [0, 1].map(|side| surveys[side].extent > bound);
            for side in (0..2).filter(|&side| beyond[side]) {
                if beyond[1 - side] || marginal_penalty.pair()[side].is_infinite() {
                    return Err(Error::Overflow {
                        what: "the cost of an outlier that must be matched",
                    });
                }
                // Such an outlier gets no mass at either size.
                pair.tensors[side] = pair.tensors[side]
                    .clone()
                    .clamp(pair.centers[side] - bound, pair.centers[side] + bound);
            }
        }
        if gaps().any(|gap| gap > bound) {
            return Err(Error::Overflow {
                what: "the distance between the tables",
            });
        }
        let extent = surveys
            .iter()
            .map(|survey| survey.extent)
            .chain(gaps())
            .fold(0.0, f64::max)
            / scale;

        let [samples, features] = Axis::BOTH.map(|axis| {
            problem
                .linear_cost(axis)
                .map(|cost| LinearCost::new(cost.clone(), &items[axis.index()], unit))
                .transpose()
        });
        let mut inputs = problem.tables.iter().flatten().chain(bare_cost);
        let wide_input = inputs.any(|tensor| tensor.dtype() == DType::F64);
        let precision = config.precision.unwrap_or(if wide_input {
            Precision::F64
        } else {
            Precision::F32
        });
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
            linear: [samples?, features?],
            items,
            scale,
            unit,
            extent,
            device: problem.device.clone(),
            precision,
            tiled: false,
            spread: measured,
            wide_output: wide_input || precision == Precision::F64,
        };
        prepared
            .objective
            .fixed_log_mass(&prepared.stage().strengths)?;
        Ok(prepared)
    }

    /// The descent that was asked for, in the solver's units.
    pub fn stage(&self) -> Stage {
        let scaled = |value: f64| {
            if value > 0.0 && value.is_finite() {
                (value / self.unit).clamp(1e-80, 1e80)
            } else {
                value
            }
        };
        Stage {
            strengths: Strengths {
                penalties: self.marginal_penalty.pair().map(scaled),
                entropy: self.entropy.map(scaled),
            },
            divergence: self.config.divergence,
            lead: 0.0,
            tolerance: self.config.tolerance,
            max_iterations: self.config.max_iterations,
        }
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
