//! Row-major matrices on the host, and their leading eigenvectors.

use std::ops::Range;

use burn::tensor::Tensor;
use faer::{Accum, MatMut, MatRef, Par, linalg::matmul::matmul};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde::{Deserialize, Serialize};

use crate::{Error, Result, kernels::tensors};

/// The vectors that are iterated beyond those asked for, so that the last of those converges too.
const SPARE_VECTORS: usize = 12;
/// An eigenvalue below this share of the largest is rounding error.
const NEGLIGIBLE: f64 = 1e-12;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Dense {
    pub values: Vec<f64>,
    pub rows: usize,
    pub width: usize,
}

pub(crate) fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

/// Whether a vector from outside holds `len` finite values.
pub(crate) fn is_sound(values: &[f64], len: usize) -> bool {
    values.len() == len && values.iter().all(|value| value.is_finite())
}

/// `target += factor · values`.
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, values: &[f64]) {
    for (sum, value) in target.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

/// The Euclidean length, which neither overflows nor underflows.
pub(crate) fn length(values: &[f64]) -> f64 {
    let peak = values.iter().fold(0.0_f64, |peak, v| peak.max(v.abs()));
    if peak == 0.0 {
        return 0.0;
    }
    let squares = values.iter().map(|value| (value / peak).powi(2));
    peak * squares.sum::<f64>().sqrt()
}

/// The value that `share` of the others lie below, or 0 if there are none. It reorders them.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> f64 {
    if values.is_empty() {
        return 0.0;
    }
    let at = ((values.len() - 1) as f64 * share) as usize;
    *values.select_nth_unstable_by(at, f64::total_cmp).1
}

/// `left · right`.
pub(crate) fn product(left: MatRef<f64>, right: MatRef<f64>) -> Dense {
    let mut out = Dense::zeros(left.nrows(), right.ncols());
    let target = MatMut::from_row_major_slice_mut(&mut out.values, out.rows, out.width);
    matmul(target, Accum::Replace, left, right, 1.0, Par::Seq);
    out
}

impl Dense {
    pub fn new(values: Vec<f64>, [rows, width]: [usize; 2]) -> Self {
        Self {
            values,
            rows,
            width,
        }
    }

    pub fn read(tensor: &Tensor<2>) -> Result<Self> {
        Ok(Self::new(tensors::read(tensor)?, tensor.dims()))
    }

    pub fn read_rows(tensor: &Tensor<2>, rows: Range<usize>) -> Result<Self> {
        Self::read(&tensor.clone().narrow(0, rows.start, rows.len()))
    }

    /// A tensor on the device and in the precision of `model`.
    pub fn like(self, model: &Tensor<2>) -> Tensor<2> {
        let dims = self.dims();
        tensors::write(self.values, dims, &model.device(), model.dtype())
    }

    pub fn zeros(rows: usize, width: usize) -> Self {
        Self::new(vec![0.0; rows * width], [rows, width])
    }

    pub fn from_fn(rows: usize, width: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut values = Vec::with_capacity(rows * width);
        for i in 0..rows {
            values.extend((0..width).map(|k| entry(i, k)));
        }
        Self::new(values, [rows, width])
    }

    /// Whether a matrix from outside has these `dims`, and finite values to fill them.
    pub fn is_sound(&self, dims: [usize; 2]) -> bool {
        let len = dims[0].checked_mul(dims[1]);
        self.dims() == dims && len.is_some_and(|len| is_sound(&self.values, len))
    }

    pub fn dims(&self) -> [usize; 2] {
        [self.rows, self.width]
    }

    pub fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.values, self.rows, self.width)
    }

    /// The transpose, without a copy.
    pub fn t(&self) -> MatRef<'_, f64> {
        self.view().transpose()
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.values[row * self.width + column]
    }

    pub fn row(&self, index: usize) -> &[f64] {
        &self.values[index * self.width..][..self.width]
    }

    pub fn row_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.values[index * self.width..][..self.width]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[f64]> + Clone {
        (0..self.rows).map(|index| self.row(index))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.values.chunks_mut(self.width.max(1))
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        let values = rows.iter().flat_map(|&index| self.row(index));
        Self::new(values.copied().collect(), [rows.len(), self.width])
    }

    pub fn columns(&self, range: Range<usize>) -> Self {
        let values = self.iter().flat_map(|row| &row[range.clone()]);
        Self::new(values.copied().collect(), [self.rows, range.len()])
    }

    /// The columns of both, side by side.
    pub fn beside(&self, other: &Self) -> Self {
        let mut values = Vec::with_capacity(self.values.len() + other.values.len());
        for (left, right) in self.iter().zip(other.iter()) {
            values.extend_from_slice(left);
            values.extend_from_slice(right);
        }
        Self::new(values, [self.rows, self.width + other.width])
    }

    /// With a last column that is `value` throughout.
    pub fn with_column(&self, value: f64) -> Self {
        self.beside(&Self::new(vec![value; self.rows], [self.rows, 1]))
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.values.iter_mut().for_each(|value| *value *= factor);
        self
    }

    pub fn scale_rows(&mut self, factors: &[f64]) {
        for (row, factor) in self.iter_mut().zip(factors) {
            row.iter_mut().for_each(|value| *value *= factor);
        }
    }

    pub fn scale_columns(&mut self, factors: &[f64]) {
        for row in self.iter_mut() {
            row.iter_mut().zip(factors).for_each(|(v, f)| *v *= f);
        }
    }

    /// Scales each row that is not zero to length 1.
    pub fn normalize_rows(&mut self) {
        for row in self.iter_mut() {
            let length = length(row);
            if length > 0.0 {
                row.iter_mut().for_each(|value| *value /= length);
            }
        }
    }

    /// The sum of the rows under `weights`.
    pub fn weighted_sum(&self, weights: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.width];
        for (row, &weight) in self.iter().zip(weights) {
            add_scaled(&mut sum, weight, row);
        }
        sum
    }

    pub fn row_sums(&self) -> Vec<f64> {
        self.iter().map(|row| row.iter().sum()).collect()
    }

    pub fn column_sums(&self) -> Vec<f64> {
        self.weighted_sum(&vec![1.0; self.rows])
    }

    pub fn means(&self) -> Vec<f64> {
        self.weighted_sum(&vec![1.0 / self.rows as f64; self.rows])
    }

    /// The weighted mean of each group's rows. `totals` are the groups' weights.
    pub fn group_means(&self, weights: &[f64], groups: &[usize], totals: &[f64]) -> Self {
        let mut means = Self::zeros(totals.len(), self.width);
        for ((row, weight), &group) in self.iter().zip(weights).zip(groups) {
            add_scaled(means.row_mut(group), weight / totals[group], row);
        }
        means
    }

    pub fn subtract(&mut self, center: &[f64]) {
        self.iter_mut()
            .for_each(|row| add_scaled(row, -1.0, center));
    }

    /// Subtracts each column's mean, and returns the means.
    pub fn center(&mut self) -> Vec<f64> {
        let means = self.means();
        self.subtract(&means);
        means
    }

    /// Each column's root mean square.
    pub fn column_sizes(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.width];
        for row in self.iter() {
            squares.iter_mut().zip(row).for_each(|(s, v)| *s += v * v);
        }
        let size = |square: f64| (square / self.rows as f64).sqrt();
        squares.into_iter().map(size).collect()
    }

    /// `Σ weight · row rowᵀ`.
    pub fn gram(&self, weights: &[f64]) -> Self {
        let mut weighted = self.clone();
        weighted.scale_rows(weights);
        product(weighted.t(), self.view())
    }

    /// The sum of the products of the entries.
    pub fn inner(&self, other: &Self) -> f64 {
        dot(&self.values, &other.values)
    }

    pub fn norm(&self) -> f64 {
        self.inner(self).sqrt()
    }
}

/// Eigenvalues from the largest down, with a column of `vectors` for each.
pub(crate) struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Dense,
}

impl Eigen {
    /// At most `count` of the positive eigenvalues of a symmetric matrix.
    fn of(matrix: &Dense, count: usize) -> Result<Self> {
        let size = matrix.rows;
        if matrix.values.iter().all(|&value| value == 0.0) {
            return Ok(Self {
                values: Vec::new(),
                vectors: Dense::zeros(size, 0),
            });
        }
        let overflow = |_| Error::Overflow {
            what: "an eigenvalue of a table",
        };
        let all = matrix.view().self_adjoint_eigen(faer::Side::Lower);
        let all = all.map_err(overflow)?;
        let descending = (0..size).rev().map(|at| all.S()[at]);
        let floor = (NEGLIGIBLE * all.S()[size - 1]).max(0.0);
        let values: Vec<f64> = descending.take(count).take_while(|&v| v > floor).collect();
        let vectors = Dense::from_fn(size, values.len(), |i, k| all.U()[(i, size - 1 - k)]);
        Ok(Self { values, vectors })
    }

    /// The same for the symmetric map that `apply` computes on vectors of `size` entries, by `rounds` of
    /// subspace iteration. It is exact if `count` is about `size`.
    pub fn leading(
        size: usize,
        count: usize,
        rounds: usize,
        apply: impl Fn(&Dense) -> Dense,
    ) -> Result<Self> {
        let block = count + SPARE_VECTORS;
        if size <= 2 * block {
            let identity = Dense::from_fn(size, size, |i, k| f64::from(i == k));
            return Self::of(&apply(&identity), count);
        }
        let mut rng = StdRng::seed_from_u64(0);
        let mut basis = Dense::from_fn(size, block, |_, _| rng.random_range(-1.0..1.0));
        for _ in 0..rounds {
            basis = orthonormal(&apply(&basis))?;
        }
        let small = Self::of(&product(basis.t(), apply(&basis).view()), count)?;
        Ok(Self {
            vectors: product(basis.view(), small.vectors.view()),
            values: small.values,
        })
    }

    /// The principal axes of a centred table, with the sums of squares along them.
    pub fn principal(table: &Dense, count: usize, rounds: usize) -> Result<Self> {
        Self::leading(table.width, count, rounds, |axes| {
            product(table.t(), product(table.view(), axes.view()).view())
        })
    }

    /// The vectors, each times its eigenvalue to this power.
    pub fn weighted(&self, power: f64) -> Dense {
        let factors: Vec<f64> = self.values.iter().map(|v| v.powf(power)).collect();
        let mut vectors = self.vectors.clone();
        vectors.scale_columns(&factors);
        vectors
    }
}

/// An orthonormal basis of the columns' span.
pub(crate) fn orthonormal(columns: &Dense) -> Result<Dense> {
    let gram = Eigen::of(&product(columns.t(), columns.view()), columns.width)?;
    Ok(product(columns.view(), gram.weighted(-0.5).view()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_leading_eigenvalues_of_a_known_spectrum_are_found_in_order() {
        let mut rng = StdRng::seed_from_u64(1);
        for size in [6, 150] {
            let random = Dense::from_fn(size, size, |_, _| rng.random_range(-1.0..1.0));
            let mut scaled = orthonormal(&random).unwrap();
            let spectrum: Vec<f64> = (0..size).map(|k| 0.7_f64.powi(k as i32)).collect();
            let basis = scaled.clone();
            scaled.scale_columns(&spectrum);
            let matrix = product(scaled.view(), basis.t());
            let found = Eigen::leading(size, 4, 4, |v| product(matrix.view(), v.view())).unwrap();
            let overlap = product(basis.t(), found.vectors.view());
            for (k, expected) in spectrum.iter().enumerate().take(4) {
                assert!((found.values[k] - expected).abs() < 1e-8);
                assert!((overlap.at(k, k).abs() - 1.0).abs() < 1e-8);
            }
        }
    }
}
