//! The kernels as Burn operations. They name no backend and keep the data on its device.

use std::ops::Range;

use burn::tensor::{DType, Device, Tensor};

use super::{
    Factors, Kernels, Limits, Map, Pass, Settled, Stepwise, Sums, Vector,
    tensors::{self, matmul},
    update::Update,
};
use crate::Result;

type Matrix = Tensor<2>;

/// The kernels on one device in one precision.
pub(crate) struct Portable {
    device: Device,
    dtype: DType,
    /// The entries of one tile. A few temporaries of this size are alive at once.
    pub(super) tile_entries: usize,
}

/// `exp`, with exact zeros in place of negligible values.
pub(super) fn cut_exp(exponent: Matrix, limits: Limits) -> Matrix {
    let negligible = exponent.clone().lower_scalar(limits.cut());
    exponent
        .clamp_min(limits.cut())
        .exp()
        .mask_fill(negligible, 0.0)
}

fn column(vector: &Tensor<1>) -> Matrix {
    vector.clone().unsqueeze_dim(1)
}

fn row(vector: &Tensor<1>) -> Matrix {
    vector.clone().unsqueeze_dim(0)
}

fn flat(matrix: Matrix) -> Tensor<1> {
    matrix.flatten(0, 1)
}

fn part<const D: usize>(tensor: &Tensor<D>, rows: &Range<usize>) -> Tensor<D> {
    let whole = rows.len() == tensor.dims()[0];
    if whole {
        tensor.clone()
    } else {
        tensor.clone().narrow(0, rows.start, rows.len())
    }
}

fn stack<const D: usize>(mut parts: Vec<Tensor<D>>) -> Tensor<D> {
    if parts.len() == 1 {
        parts.remove(0)
    } else {
        Tensor::cat(parts, 0)
    }
}

impl Vector for Tensor<1> {
    fn apply(&mut self, map: Map) -> &mut Self {
        let (x, limits) = (self.clone(), Limits::of(self.dtype()));
        let bound = |value: f64| value.clamp(-limits.huge, limits.huge);
        // Shader compilers may assume that no infinity occurs, so none is ever made.
        let exp = |x: Self| x.clamp(-1e3, limits.huge.ln()).exp();
        *self = match map {
            // Each operation is a kernel launch, so those that change nothing are left out.
            Map::Affine(factor, 0.0) => x.mul_scalar(bound(factor)),
            Map::Affine(factor, offset) => x.mul_scalar(bound(factor)).add_scalar(bound(offset)),
            Map::Exp => exp(x),
            Map::ExpM1 => {
                let small = x.clone().clamp(-0.1, 0.1);
                let series = (2..=9).rev().fold(small.ones_like(), |tail, k| {
                    (tail * small.clone()).div_scalar(k).add_scalar(1.0)
                });
                let near = x.clone().abs().lower_scalar(0.1);
                exp(x).sub_scalar(1.0).mask_where(near, series * small)
            }
            Map::Log => {
                let zero = x.clone().lower_scalar(limits.entry_floor);
                x.clamp_min(limits.entry_floor)
                    .log()
                    .mask_fill(zero, -limits.huge)
            }
            Map::Sqrt => x.sqrt(),
            Map::Clamp(low, high) => x.clamp(bound(low), bound(high)),
            Map::Above(threshold) => x.zeros_like().mask_fill(x.greater_scalar(threshold), 1.0),
        };
        self
    }

    fn add_scaled(&mut self, factor: f64, other: &Self) -> &mut Self {
        *self = match factor {
            1.0 => self.clone() + other.clone(),
            -1.0 => self.clone() - other.clone(),
            _ => self.clone() + other.clone().mul_scalar(factor),
        };
        self
    }

    fn multiply(&mut self, other: &Self) -> &mut Self {
        *self = self.clone() * other.clone();
        self
    }

    fn maximum(&mut self, other: &Self) -> &mut Self {
        *self = self.clone().max_pair(other.clone());
        self
    }

    fn center(&mut self, shares: &Self) -> &mut Self {
        *self = self.clone() - (self.clone() * shares.clone()).sum();
        self
    }

    fn log_normalize(&mut self, shares: &mut Self) -> &mut Self {
        let shifted = self.clone() - self.clone().max();
        let masses = shifted.clone().mapped(Map::Exp);
        let total = masses.clone().sum();
        *shares = masses / total.clone();
        *self = shifted - total.log();
        self
    }
}

/// Column sums over some rows, in units of `e^shift`.
struct Partial {
    shift: Tensor<1>,
    columns: Tensor<1>,
}

impl Partial {
    fn merge(self, other: Self) -> Self {
        let shift = self.shift.clone().max_pair(other.shift.clone());
        let rescaled = |part: Self| part.columns * (part.shift - shift.clone()).mapped(Map::Exp);
        Self {
            columns: rescaled(self) + rescaled(other),
            shift,
        }
    }
}

impl Portable {
    pub fn new(device: &Device, dtype: DType) -> Self {
        Self {
            device: device.clone(),
            dtype,
            tile_entries: 1 << 22,
        }
    }

    fn rows_of(&self, factors: Factors<Matrix>, rows: &Range<usize>) -> Matrix {
        let (left, huge) = (part(factors.left, rows), self.limits().huge);
        match factors.right {
            Some(right) => matmul(left, right.clone()).mul_scalar(factors.weight),
            None => {
                let bound = huge / factors.weight.abs().max(1.0);
                left.clamp(-bound, bound).mul_scalar(factors.weight)
            }
        }
    }

    fn tiles(&self, rows: usize, columns: usize) -> impl Iterator<Item = Range<usize>> {
        tensors::ranges(rows, self.tile_entries / columns)
    }
}

impl Update for Portable {
    const PASSES_PER_CHECK: usize = 5;
}

impl Kernels for Portable {
    type Vector = Tensor<1>;
    type Matrix = Matrix;
    type Scratch = ();
    type Scaler = Stepwise<Self>;

    fn limits(&self) -> Limits {
        Limits::of(self.dtype)
    }

    fn vector(&self, mut values: Vec<f64>) -> Tensor<1> {
        let (len, huge) = (values.len(), self.limits().huge);
        values
            .iter_mut()
            .for_each(|value| *value = value.clamp(-huge, huge));
        tensors::write(values, [len], &self.device, self.dtype)
    }

    fn read_vector(&self, vector: &Tensor<1>) -> Result<Vec<f64>> {
        tensors::read(vector)
    }

    fn dots_into(&self, pairs: &[[&Tensor<1>; 2]], out: &mut [f64]) -> Result<()> {
        if pairs.is_empty() {
            return Ok(());
        }
        let dots = pairs
            .iter()
            .map(|[first, second]| ((*first).clone() * (*second).clone()).sum());
        out.copy_from_slice(&tensors::read(&stack(dots.collect()))?);
        Ok(())
    }

    fn empty(&self) -> Matrix {
        Tensor::zeros([1, 1], (&self.device, self.dtype))
    }

    fn import(&self, tensor: &Matrix, center: f64, gain: f64) -> Result<Matrix> {
        let wider = if self.dtype == DType::F64 {
            DType::F64
        } else {
            tensors::widened(tensor.dtype())
        };
        let source = tensor.device();
        let tensor = tensors::convert(tensor.clone(), &source, tensors::available(wider, &source));
        // Two half steps keep the gain itself within range for data near the type's limits.
        let tensor = tensor
            .sub_scalar(center)
            .mul_scalar(gain.sqrt())
            .mul_scalar(gain.sqrt());
        Ok(tensors::convert(tensor, &self.device, self.dtype))
    }

    fn export(&self, matrix: &Matrix, device: &Device, dtype: DType) -> Result<Matrix> {
        Ok(tensors::convert(matrix.clone(), device, dtype))
    }

    fn export_conditional(&self, plan: &Matrix, device: &Device, dtype: DType) -> Result<Matrix> {
        let totals = plan.clone().sum_dim(1).clamp_min(self.limits().entry_floor);
        self.export(&(plan.clone() / totals), device, dtype)
    }

    fn write_matrix(&self, values: &[f64], dims: [usize; 2], out: &mut Matrix) {
        *out = tensors::write(values.to_vec(), dims, &self.device, self.dtype);
    }

    fn read_matrix(&self, matrix: &Matrix) -> Result<Vec<f64>> {
        tensors::read(matrix)
    }

    fn transposed(&self, matrix: &Matrix) -> Matrix {
        matrix.clone().t()
    }

    fn work_share(&self, _left: &Matrix) -> f64 {
        1.0
    }

    fn combine(&self, keep: f64, factors: Factors<Matrix>, out: &mut Matrix) {
        let term = self.rows_of(factors, &(0..factors.left.dims()[0]));
        let huge = self.limits().huge;
        *out = if keep == 0.0 {
            term
        } else {
            (out.clone().mul_scalar(keep) + term).clamp(-huge, huge)
        };
    }

    fn outer(&self, rows: &Tensor<1>, columns: &Tensor<1>, out: &mut Matrix) {
        *out = column(rows) * row(columns);
    }

    fn inner(&self, first: &Matrix, second: &Matrix) -> Result<f64> {
        Ok(tensors::read(&(first.clone() * second.clone()).sum_dim(1).sum())?[0])
    }

    fn moments(&self, matrix: &Matrix, weights: &Tensor<1>) -> [Tensor<1>; 2] {
        [matrix.clone(), matrix.clone().square()]
            .map(|values| flat(matmul(values, column(weights))))
    }

    fn power_cost(
        &self,
        [left, right]: [&Matrix; 2],
        plan: &Matrix,
        gap: f64,
        power: f64,
        out: &mut Matrix,
    ) {
        let ([rows, inner], [depth, columns]) = (left.dims(), right.dims());
        let right = right.clone().sub_scalar(gap).reshape([1, depth, columns]);
        let tiles = self.tiles(rows, depth * columns).map(|range| {
            let left = part(left, &range);
            let terms = (0..inner).map(|k| {
                let values = left.clone().narrow(1, k, 1).reshape([range.len(), 1, 1]);
                let weights = plan.clone().narrow(0, k, 1).reshape([1, depth, 1]);
                ((values - right.clone()).abs().powf_scalar(power) * weights).sum_dim(1)
            });
            terms
                .reduce(Tensor::add)
                .expect("a table has a column")
                .reshape([range.len(), columns])
        });
        *out = stack(tiles.collect());
    }

    fn pass(
        &self,
        pass: Pass<Self>,
        mut kernel: Option<&mut Matrix>,
        _: &mut (),
        sums: &mut Sums<Tensor<1>>,
    ) {
        let ([rows], [columns], limits) = (pass.base.dims(), pass.scaling.dims(), self.limits());
        let step = if kernel.is_some() {
            rows
        } else {
            self.tile_entries / columns
        };
        let (mut row_peaks, mut row_logs) = (Vec::new(), Vec::new());
        let (mut total, mut peaks) = (None::<Partial>, None::<Tensor<1>>);
        for range in tensors::ranges(rows, step) {
            let base = part(pass.base, &range);
            let (tile, tile_peaks) = match (pass.exponent, kernel.as_deref_mut()) {
                (Some(exponent), store) => {
                    let shifted = self.rows_of(exponent, &range) + row(pass.absorbed);
                    let tops = shifted.clone().max_dim(1);
                    let shifted = shifted - tops.clone();
                    let tops = flat(tops);
                    let masses = base.clone().plus(pass.damping, &tops);
                    let found = flat((shifted.clone() + column(&masses)).max_dim(0));
                    peaks = Some(peaks.map_or(found.clone(), |held| held.max_pair(found)));
                    let tile = cut_exp(shifted, limits);
                    if let Some(store) = store {
                        *store = tile.clone();
                    }
                    (tile, tops)
                }
                (None, Some(stored)) => (stored.clone(), sums.row_peaks.clone()),
                (None, None) => unreachable!("a pass has a kernel or the means to compute one"),
            };
            let totals = flat(matmul(tile.clone(), column(pass.scaling)));
            let logs = totals.clone().log();
            let masses = base.plus(pass.damping, &(tile_peaks.clone() + logs.clone()));
            let shift = masses.clone().max();
            let scalings = flat(cut_exp(row(&(masses - shift.clone())), limits)) / totals;
            let partial = Partial {
                shift,
                columns: flat(matmul(row(&scalings), tile)),
            };
            total = Some(match total {
                Some(held) => held.merge(partial),
                None => partial,
            });
            row_peaks.push(tile_peaks);
            row_logs.push(logs);
        }
        let total = total.expect("a plan has a row");
        let mass = (total.columns.clone() * pass.scaling.clone()).sum();
        if let Some(peaks) = peaks {
            sums.column_peaks = peaks - (total.shift + mass.clone().log());
        }
        sums.columns = total.columns / mass;
        sums.row_peaks = stack(row_peaks);
        sums.row_logs = stack(row_logs);
    }

    fn settle(
        &self,
        kernel: &mut Matrix,
        [rows, columns]: [&Tensor<1>; 2],
        previous: &Matrix,
        _: f64,
    ) -> Result<Settled> {
        let floor = self.limits().entry_floor;
        let plan = kernel.clone() * row(columns) * column(rows);
        let plan = plan.clone().mask_fill(plan.lower_scalar(floor), 0.0);
        let measures = [
            plan.clone().clamp_min(floor).log() * plan.clone(),
            (plan.clone() - previous.clone()).abs(),
        ];
        let read = tensors::read(&stack(measures.map(|terms| terms.sum_dim(1).sum()).into()))?;
        *kernel = plan;
        Ok(Settled {
            negentropy: read[0],
            change: read[1],
        })
    }

    fn tiled_product(
        &self,
        exponent: Factors<Matrix>,
        [rows, columns]: [&Tensor<1>; 2],
        right: &Matrix,
        out: &mut Matrix,
    ) {
        let tiles = self.tiles(rows.dims()[0], columns.dims()[0]).map(|range| {
            let shifted =
                self.rows_of(exponent, &range) + row(columns) + column(&part(rows, &range));
            matmul(cut_exp(shifted, self.limits()), right.clone())
        });
        *out = stack(tiles.collect());
    }
}
