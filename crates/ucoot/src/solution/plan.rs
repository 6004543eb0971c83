//! A transport plan, stored or not.

use std::{
    ops::Range,
    sync::{Arc, OnceLock},
};

use burn::tensor::{DType, Device, Tensor};

use super::Solution;
use crate::{
    Error, Input, Result, Side,
    kernels::{self, Limits, Tiled, tensors},
    placing::Landmarked,
};

/// The entries of one tile.
const TILE_ENTRIES: usize = 1 << 22;
/// A stored plan's tiles take no product to make, so on the host they are small enough to stay in cache.
const STORED_TILE_ENTRIES: usize = 1 << 17;

/// An item's best partner on the other side.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Match {
    /// The partner's index.
    pub index: usize,
    /// The partner's part of the item's mass, from 0 to 1.
    pub share: f64,
}

/// By side, each item's best partner and the entry that they share.
pub(crate) type Maxima = [Vec<(usize, f64)>; 2];

/// One side of a plan.
#[derive(Clone, Debug)]
pub(crate) struct Margin {
    /// The weights, summing to 1.
    pub weights: Vec<f64>,
    /// The unit-mass plan's marginal.
    pub shares: Vec<f64>,
    pub potentials: Vec<f64>,
}

impl Margin {
    /// For each item, the log of its weight plus its potential over `entropy`.
    pub fn logs(&self, entropy: f64) -> Vec<f64> {
        let both = self.weights.iter().zip(&self.potentials);
        both.map(|(weight, potential)| weight.ln() + potential / entropy)
            .collect()
    }
}

/// A plan with each row scaled to sum to 1. Keeping the row masses apart leaves an outlier its best
/// match after its mass has underflowed.
#[derive(Clone, Debug)]
pub(crate) enum Conditional {
    Stored(Box<Tensor<2>>),
    Tiled(Box<Tiled>),
    /// With a tensor of the device and the precision that results are given in.
    Landmarked(Arc<Landmarked>, Box<Tensor<2>>),
}

/// A plan between the source's items (rows) and the target's (columns).
///
/// A sample plan too large for the memory limit is not stored. Everything but
/// [`to_tensor`](Self::to_tensor) and [`normalized`](Self::normalized) still works on it, a tile at a
/// time. Tensors come back on the problem's device, in the precision asked for, off the autodiff tape.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) conditional: Conditional,
    pub(crate) margins: [Margin; 2],
    pub(crate) log_mass: f64,
    /// Whether the memory limit has room for the dense matrix, even if it is not held.
    pub(crate) fits: bool,
    /// Found for both sides at once, since a plan that is not stored takes a whole pass.
    pub(crate) maxima: OnceLock<Result<Maxima>>,
}

/// A tensor on the device and in the precision of `model`.
fn like(model: &Tensor<2>, values: &[f64], dims: [usize; 2]) -> Tensor<2> {
    tensors::write(values.to_vec(), dims, &model.device(), model.dtype())
}

impl Plan {
    /// Wraps a non-negative matrix, such as a plan read from a file, to use the methods here on it.
    /// Its weights are taken as uniform and its potentials as 0.
    pub fn from_tensor(plan: Tensor<2>) -> Result<Self> {
        let plan = plan.without_autodiff();
        let [rows, columns] = plan.dims();
        let (mut values, total) = tensors::read_shares(&plan, Input::Argument("plan"))?;
        let mut sums = [vec![0.0; rows], vec![0.0; columns]];
        for (i, row) in values.chunks_mut(columns).enumerate() {
            let sum: f64 = row.iter().sum();
            sums[0][i] = sum;
            for (value, column_sum) in row.iter_mut().zip(&mut sums[1]) {
                *column_sum += *value;
                *value = if sum > 0.0 { *value / sum } else { 0.0 };
            }
        }
        let dtype = tensors::widened(plan.dtype());
        Ok(Self {
            conditional: Conditional::Stored(Box::new(tensors::write(
                values,
                [rows, columns],
                &plan.device(),
                dtype,
            ))),
            margins: sums.map(|shares| Margin {
                weights: vec![1.0 / shares.len() as f64; shares.len()],
                potentials: vec![0.0; shares.len()],
                shares,
            }),
            log_mass: total.ln(),
            fits: true,
            maxima: OnceLock::new(),
        })
    }

    /// The number of source items and of target items.
    pub fn dims(&self) -> [usize; 2] {
        self.margins.each_ref().map(|margin| margin.shares.len())
    }

    /// The total of the plan.
    pub fn mass(&self) -> f64 {
        self.log_mass.exp()
    }

    /// Whether the plan can be had as a dense matrix, which it can if that fits the memory limit. A large
    /// one may be built only when it is asked for.
    pub fn is_stored(&self) -> bool {
        self.fits
    }

    pub(crate) fn is_held(&self) -> bool {
        matches!(self.conditional, Conditional::Stored(_))
    }

    pub(crate) fn landmarked(&self) -> Option<&Landmarked> {
        match &self.conditional {
            Conditional::Landmarked(plan, _) => Some(plan),
            _ => None,
        }
    }

    /// The plan as a matrix that sums to [`mass`](Self::mass), if it is stored.
    pub fn to_tensor(&self) -> Option<Tensor<2>> {
        self.is_stored()
            .then(|| self.scaled_rows(0..self.dims()[0], self.mass()))
    }

    /// The plan as a matrix that sums to 1, if it is stored. It is usable however small the mass.
    pub fn normalized(&self) -> Option<Tensor<2>> {
        self.is_stored()
            .then(|| self.scaled_rows(0..self.dims()[0], 1.0))
    }

    /// Some rows of the unit-mass plan, stored or not.
    pub fn normalized_rows(&self, rows: Range<usize>) -> Result<Tensor<2>> {
        if rows.is_empty() || rows.end > self.dims()[0] {
            let reason = format!("{rows:?} is not a part of 0..{}", self.dims()[0]);
            return Err(Error::setting("rows", reason));
        }
        Ok(self.scaled_rows(rows, 1.0))
    }

    /// Each item's share of the plan: the marginal over the mass. The shares sum to 1.
    pub fn shares(&self, side: Side) -> &[f64] {
        &self.margins[side.index()].shares
    }

    /// The plan's row sums (source) or column sums (target).
    pub fn marginal(&self, side: Side) -> Vec<f64> {
        let mass = self.mass();
        self.shares(side).iter().map(|share| share * mass).collect()
    }

    /// Each item's share of the plan over its share of the weights. Near 0 marks an outlier. An item
    /// of zero weight has 0.
    pub fn kept(&self, side: Side) -> Vec<f64> {
        let Margin {
            weights, shares, ..
        } = &self.margins[side.index()];
        shares
            .iter()
            .zip(weights)
            .map(|(share, &w)| if w > 0.0 { share / w } else { 0.0 })
            .collect()
    }

    /// The dual potentials `f` (source) or `g` (target), in the data's squared units. Under KL the
    /// unit-mass plan is `a_i b_j exp((f_i + g_j - C_ij) / ε)`, where the weights sum to 1 and `C` is
    /// the cost given the other unit-mass plan. An item of zero weight has 0.
    pub fn potentials(&self, side: Side) -> &[f64] {
        &self.margins[side.index()].potentials
    }

    /// For each item of `side`, the item opposite that takes most of its mass. An item has none if its
    /// weight is zero, or if it is a target item whose mass has underflowed.
    pub fn best_matches(&self, side: Side) -> Result<Vec<Option<Match>>> {
        let maxima = self
            .maxima
            .get_or_init(|| self.find_maxima())
            .as_ref()
            .map_err(Error::clone)?;
        let found =
            maxima[side.index()]
                .iter()
                .zip(self.shares(side))
                .map(|(&(index, value), total)| {
                    let share = if side == Side::Source {
                        value
                    } else {
                        value / total
                    };
                    (value > 0.0).then_some(Match {
                        index,
                        share: share.min(1.0),
                    })
                });
        Ok(found.collect())
    }

    fn find_maxima(&self) -> Result<Maxima> {
        let mut maxima = self.dims().map(|len| vec![(0, 0.0); len]);
        for rows in self.tiles() {
            let (tile, shares) = (
                self.conditional_rows(rows.clone()),
                &self.shares(Side::Source)[rows.clone()],
            );
            let [by_row, by_column] = &mut maxima;
            kernels::raise_maxima(tile, shares, rows.start, &mut by_row[rows], by_column)?;
        }
        Ok(maxima)
    }

    /// Multiplies by the unit-mass plan `P`. `values` has a row per item opposite `onto`, and the
    /// result a row per item of `onto`: `P · values` for the source and `Pᵀ · values` for the target.
    pub fn apply(&self, onto: Side, values: Tensor<2>) -> Result<Tensor<2>> {
        let values = self.checked(onto, values)?;
        let (shares, landmarked) = (self.shares(onto), self.landmarked());
        let product = match landmarked {
            Some(plan) => plan.project(onto.index(), &values)?.like(&values),
            None => self.weighted_sums(onto, values.clone()),
        };
        Ok(match (onto, landmarked) {
            (Side::Target, None) => product,
            _ => product * like(&values, shares, [shares.len(), 1]),
        })
    }

    /// Barycentric projection: for each item of `onto`, the mean of its partners' rows of `values`,
    /// weighted by the plan. An item with no [best match](Self::best_matches) gets the mean of all.
    ///
    /// Like [`apply`](Self::apply), it works on the device and in the precision of `values`.
    pub fn project(&self, onto: Side, values: Tensor<2>) -> Result<Tensor<2>> {
        let values = self.checked(onto, values)?;
        if let Some(plan) = self.landmarked() {
            return Ok(plan.project(onto.index(), &values)?.like(&values));
        }
        let [count, width] = values.dims();
        let mean = tensors::matmul(
            like(&values, self.shares(onto.other()), [1, count]),
            values.clone(),
        );
        // A column of ones measures each item's total under the same rounding as the sums.
        let ones = like(&values, &vec![1.0; count], [count, 1]);
        let sums = self.weighted_sums(onto, Tensor::cat(vec![values - mean.clone(), ones], 1));
        let (sums, totals) = (sums.clone().narrow(1, 0, width), sums.narrow(1, width, 1));
        Ok(sums / totals.clamp_min(Limits::of(mean.dtype()).entry_floor) + mean)
    }

    /// The device of the tensors that this plan returns.
    pub fn device(&self) -> Device {
        self.any_tensor().device()
    }

    /// The same plan on another device. From a GPU this copies it once, where reading it row by row
    /// would wait for the device each time.
    #[must_use]
    pub fn to_device(mut self, device: &Device) -> Self {
        let device = device.clone().without_autodiff();
        let dtype = tensors::available(self.dtype(), &device);
        let matrices = match &mut self.conditional {
            Conditional::Stored(matrix) | Conditional::Landmarked(_, matrix) => {
                vec![matrix.as_mut()]
            }
            Conditional::Tiled(tiled) => vec![&mut tiled.left, &mut tiled.right],
        };
        for matrix in matrices {
            *matrix = tensors::convert(matrix.clone(), &device, dtype);
        }
        self
    }

    pub(crate) fn dtype(&self) -> DType {
        self.any_tensor().dtype()
    }

    /// `values` off the tape and in full precision, if it has a row per item opposite `onto`.
    fn checked(&self, onto: Side, values: Tensor<2>) -> Result<Tensor<2>> {
        let (input, dims) = (Input::Argument("values"), values.dims());
        Error::check_shape(input, &[self.dims()[onto.other().index()], dims[1]], &dims)?;
        let values = values.without_autodiff();
        let (device, dtype) = (values.device(), tensors::widened(values.dtype()));
        let values = tensors::convert(values, &device, dtype);
        tensors::check_finite(&values, input)?;
        Ok(values)
    }

    pub(crate) fn any_tensor(&self) -> &Tensor<2> {
        match &self.conditional {
            Conditional::Stored(matrix) | Conditional::Landmarked(_, matrix) => matrix,
            Conditional::Tiled(tiled) => &tiled.left,
        }
    }

    /// The conditional plan times `values` for the source, and `Pᵀ · values` for the target.
    fn weighted_sums(&self, onto: Side, values: Tensor<2>) -> Tensor<2> {
        let products = self.tiles().map(|rows| {
            let tile = tensors::convert(
                self.conditional_rows(rows.clone()),
                &values.device(),
                values.dtype(),
            );
            match onto {
                Side::Source => tensors::matmul(tile, values.clone()),
                Side::Target => {
                    let shares = like(
                        &values,
                        &self.shares(Side::Source)[rows.clone()],
                        [rows.len(), 1],
                    );
                    let weighted = values.clone().narrow(0, rows.start, rows.len()) * shares;
                    tensors::matmul(weighted.t(), tile)
                }
            }
        });
        match onto {
            Side::Source => Tensor::cat(products.collect(), 0),
            Side::Target => products.reduce(Tensor::add).expect("a plan has a row").t(),
        }
    }

    /// Bands of rows, each small enough to copy.
    pub(crate) fn tiles(&self) -> impl Iterator<Item = Range<usize>> {
        self.tiles_among(1)
    }

    /// [`tiles`](Self::tiles), for `count` plans of this shape at once.
    pub(crate) fn tiles_among(&self, count: usize) -> impl Iterator<Item = Range<usize>> {
        let [rows, columns] = self.dims();
        let entries = if self.is_held() && kernels::has_fused_path(&self.device()) {
            STORED_TILE_ENTRIES
        } else {
            TILE_ENTRIES
        };
        tensors::ranges(rows, entries.div_ceil(count * columns))
    }

    /// These rows of each unit-mass plan, as a batch on the device and in the precision of `model`.
    pub(crate) fn stacked_rows(
        plans: &[&Self],
        rows: Range<usize>,
        model: &Tensor<3>,
    ) -> Tensor<3> {
        let (device, dtype) = (model.device(), model.dtype());
        let convert = |matrix| tensors::convert(matrix, &device, dtype);
        let as_is =
            |plan: &&Self| plan.is_held() && plan.device() == device && plan.dtype() == dtype;
        let conditional = if plans.iter().all(as_is) {
            tensors::stack(
                plans.iter().map(|plan| plan.any_tensor().clone()).collect(),
                rows.clone(),
            )
        } else {
            let bands = plans
                .iter()
                .map(|plan| convert(plan.conditional_rows(rows.clone())));
            tensors::stack(bands.collect(), 0..rows.len())
        };
        let shares = plans
            .iter()
            .flat_map(|plan| &plan.shares(Side::Source)[rows.clone()]);
        conditional
            * tensors::write(
                shares.copied().collect(),
                [plans.len(), rows.len(), 1],
                &device,
                dtype,
            )
    }

    pub(crate) fn conditional_rows(&self, rows: Range<usize>) -> Tensor<2> {
        match &self.conditional {
            Conditional::Stored(matrix) if rows.len() == self.dims()[0] => matrix.as_ref().clone(),
            Conditional::Stored(matrix) => matrix.clone().narrow(0, rows.start, rows.len()),
            Conditional::Tiled(tiled) => tiled.rows(rows),
            Conditional::Landmarked(plan, model) => plan.rows(rows).like(model),
        }
    }

    fn row_shares(&self, rows: &Range<usize>, factor: f64) -> Tensor<2> {
        let shares = self.shares(Side::Source)[rows.clone()]
            .iter()
            .map(|share| share * factor);
        tensors::write(
            shares.collect(),
            [rows.len(), 1],
            &self.device(),
            self.dtype(),
        )
    }

    pub(crate) fn scaled_rows(&self, rows: Range<usize>, factor: f64) -> Tensor<2> {
        self.row_shares(&rows, factor) * self.conditional_rows(rows)
    }
}

impl Solution {
    /// The same solution with its [plans on another device](Plan::to_device).
    #[must_use]
    pub fn to_device(mut self, device: &Device) -> Self {
        self.sample_plan = self.sample_plan.to_device(device);
        self.feature_plan = self.feature_plan.map(|plan| plan.to_device(device));
        self
    }
}
