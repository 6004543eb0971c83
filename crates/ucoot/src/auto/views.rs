//! The two views of a pair of tables: their geometries and, where signs mean something, their values.

use burn::tensor::{DType, Device, Tensor};
use rand::{SeedableRng, rngs::StdRng};

use super::values::Values;
use crate::{
    Axis, Error, Metric, Precision, Problem, Result, SolverConfig,
    dense::{Dense, add_scaled, product},
    geometry::{GeometryPair, Isolation, Reading, Recipe, Similarity, View},
    kernels::tensors,
    prepare::{self, Items, LinearCost},
};

/// The weight of what is known in a search, beside a geometry term of at most 2.
const PULL: f64 = 0.3;
/// A sample cost that reaches this much has its whole weight in a search. It is about `λ`.
const FIRM_COST: f64 = 0.25;

/// A checked problem, over the items of positive weight.
#[derive(Clone)]
pub(crate) struct Tables {
    /// By axis, then by side.
    pub items: [[Items; 2]; 2],
    pub tables: [Tensor<2>; 2],
    pub linear: [Option<LinearCost>; 2],
    /// The metric and its neighbours, if the geometry is to come from one.
    pub metric: Option<(Metric, usize)>,
    pub device: Device,
    pub given: Precision,
}

impl Tables {
    pub fn new(problem: &Problem, config: &SolverConfig) -> Result<Self> {
        let (problem, items) = prepare::checked(problem, config)?;
        let tables = problem.tables.as_ref().ok_or_else(|| {
            Error::setting(
                "problem",
                "a bare cost has no tables to take a geometry from",
            )
        })?;
        let metric = (config.method.uses_metric() && config.metric != Metric::default())
            .then_some((config.metric, config.neighbors));
        let precomputed = matches!(metric, Some((Metric::Precomputed, _)));
        let tables = [0, 1].map(|side| {
            let columns = &items[usize::from(!precomputed)][side];
            columns.select(items[0][side].select(tables[side].clone(), 0), 1)
        });
        let [samples, features] = Axis::BOTH.map(|axis| {
            let cost = problem.linear_cost(axis);
            cost.map(|cost| LinearCost::new(cost.clone(), &items[axis.index()], 1.0))
                .transpose()
        });
        Ok(Self {
            linear: [samples?, features?],
            items,
            tables,
            metric,
            device: problem.device.clone(),
            given: prepare::input_precision(&problem),
        })
    }

    pub fn weights(&self) -> [&[f64]; 2] {
        self.items[0].each_ref().map(|items| &items.weights[..])
    }

    pub fn read(&self, side: usize) -> Result<Dense> {
        Dense::read(&self.tables[side])
    }

    /// A tensor where the tables are, which may be the host although the solve is not.
    pub fn tensor(&self, matrix: &Dense) -> Tensor<2> {
        let (device, wide) = (self.tables[0].device(), self.given == Precision::F64);
        let dtype = tensors::available(if wide { DType::F64 } else { DType::F32 }, &device);
        tensors::write(matrix.values.clone(), matrix.dims(), &device, dtype)
    }

    /// The matrix whose rows give one side's geometry: the table, or its distances under the metric.
    pub fn coordinates(&self, side: usize) -> Result<Dense> {
        match self.metric {
            Some((Metric::Precomputed, _)) | None => self.read(side),
            Some((metric, neighbors)) => {
                Dense::read(&metric.distances(self.tables[side].clone(), neighbors)?)
            }
        }
    }

    /// Normalises [`coordinates`](Self::coordinates) in place.
    pub fn normalize(&self, coordinates: &mut Dense, recipe: &mut Recipe) -> Reading {
        match self.metric {
            Some(_) => Reading::normalize_distances(coordinates, recipe),
            None => Reading::normalize(coordinates, recipe),
        }
    }
}

pub(crate) struct Views {
    pub tables: Tables,
    pub geometry: GeometryPair,
    pub(super) readings: [Reading; 2],
    pub(super) values: Option<[Values; 2]>,
    /// By side, the way to the same views of new rows. None if the rows were replaced by factors.
    pub(super) fitted: Option<[View; 2]>,
}

impl Views {
    /// Each geometry is built on at most `nodes` rows.
    pub fn new(tables: Tables, nodes: usize, seed: u64) -> Result<Self> {
        let view = |side: usize| -> Result<_> {
            // Tables often hold the same samples in one order. One draw for both would leak that.
            let mut rng = StdRng::seed_from_u64(seed.wrapping_mul(2).wrapping_add(side as u64));
            let (mut table, mut recipe) = (tables.coordinates(side)?, Recipe::default());
            let reading = tables.normalize(&mut table, &mut recipe);
            let points = reading.points(table, &mut recipe)?;
            let (similarity, factors) =
                Similarity::fit(&points, tables.weights()[side], nodes, &mut rng)?;
            let (isolation, prices) = Isolation::fit(&points, &mut rng);
            let values = Values::new(&tables, side, &points)?;
            let fitted = View {
                values: values.as_ref().map(|values| values.recipe.clone()),
                points: recipe,
                similarity,
                isolation,
            };
            Ok((factors, prices, values, reading, fitted))
        };
        let (source, target) = rayon::join(|| view(0), || view(1));
        let (source, target) = (source?, target?);
        let (factors, prices) = ([source.0, target.0], [source.1, target.1]);
        let (values, readings) = (source.2.zip(target.2), [source.3, target.3]);
        let pull = tables.linear[0].as_ref();
        let pull = pull.map(|cost| pull_of(cost, &factors, tables.weights()));
        Ok(Self {
            geometry: GeometryPair {
                pull: pull.transpose()?.flatten(),
                factors,
                prices,
                is_held: false,
            },
            readings,
            fitted: Some([source.4, target.4]),
            values: values.map(Into::into),
            tables,
        })
    }

    /// Views with nothing but these geometries, whose rows weigh the same.
    pub fn of_factors(&self, factors: [Dense; 2]) -> Self {
        let mut tables = self.tables.clone();
        tables.linear = Default::default();
        tables.items[0] = factors
            .each_ref()
            .map(|side| Items::from_weights(vec![1.0 / side.rows as f64; side.rows], 1.0));
        Self {
            tables,
            geometry: GeometryPair {
                prices: factors.each_ref().map(|side| vec![0.0; side.rows]),
                factors,
                pull: None,
                is_held: false,
            },
            fitted: None,
            readings: self.readings,
            values: None,
        }
    }
}

/// The covariance that a sample cost asks for, if it asks for any.
///
/// A few known pairs are too small a part of the objective to choose among its minima, and they are lost
/// on cluster centres. Through the geometries they reach their neighbours, at every size.
fn pull_of(cost: &LinearCost, factors: &[Dense; 2], weights: [&[f64]; 2]) -> Result<Option<Dense>> {
    let [source, target] = [0, 1].map(|side| {
        let [rows, width] = factors[side].dims();
        Dense::from_fn(rows, width - 1, |i, k| {
            weights[side][i] * factors[side].at(i, k)
        })
    });
    let mut pull = Dense::zeros(source.width, target.width);
    let mut size = 0.0;
    for band in tensors::ranges(source.rows, (1 << 20) / target.rows) {
        let mut costs = Dense::read_rows(&cost.matrix, band.clone())?;
        // A forbidden pair counts as a dear one.
        costs
            .values
            .iter_mut()
            .for_each(|cost| *cost = cost.min(1e3));
        let rows = source.select(&band.collect::<Vec<_>>());
        let part = product(rows.t(), product(costs.view(), target.view()).view());
        add_scaled(&mut pull.values, -1.0, &part.values);
        size += part.norm();
    }
    let (norm, strength) = (pull.norm(), PULL * (cost.extent / FIRM_COST).min(1.0));
    Ok((norm > 1e-9 * size).then(|| pull.scaled(strength / norm)))
}
