//! The kernels as vectorised, threaded loops over host memory.
//!
//! Rows are split among threads by position and partial sums are added in order, so a result depends
//! on the number of threads but never on their timing.

mod matrix;
mod pass;
mod product;
mod reduce;
mod simd;
mod softmax;
mod transfer;
mod update;
mod vector;

use std::marker::PhantomData;

use burn::tensor::{DType, Device, Tensor};
use pulp::Arch;
use rayon::prelude::*;

use matrix::{Matrix, rows_per_thread};
pub(crate) use simd::Real;
use simd::vectorized;
pub(crate) use softmax::{Softmax, Tile, Total, best_column};
pub(crate) use transfer::{raise_maxima, softmax_rows};

use super::{Factors, Kernels, Limits, Pass, Settled, Stepwise, Sums, tensors::ranges};
use crate::Result;

/// Runs `body` with the widest vector instructions that this CPU has. It and all that it calls must be
/// `#[inline(always)]`.
#[inline]
pub(crate) fn vectorize<R>(body: impl FnOnce() -> R) -> R {
    vectorized!(Arch::new(), |_simd| body())
}

/// The kernels on the host, with matrices of `T`.
pub(crate) struct Fused<T> {
    pub(super) arch: Arch,
    precision: PhantomData<T>,
}

impl<T: Real> Fused<T> {
    /// Uses the widest vector instructions that this CPU has.
    pub fn new() -> Self {
        Self {
            arch: Arch::new(),
            precision: PhantomData,
        }
    }

    /// Each row's two moments against its own row of weights.
    fn row_moments<'a>(
        &self,
        matrix: &Matrix<T>,
        weights: impl Fn(usize) -> &'a [T] + Sync,
    ) -> Vec<[f64; 2]> {
        let height = rows_per_thread(matrix.rows, matrix.columns);
        let mut moments = vec![[0.0; 2]; matrix.rows];
        moments
            .par_chunks_mut(height)
            .enumerate()
            .for_each(|(band, slots)| {
                vectorized!(self.arch, |simd| {
                    for (i, slot) in (band * height..).zip(slots.iter_mut()) {
                        *slot = reduce::moments(simd, matrix.row(i), weights(i));
                    }
                });
            });
        moments
    }
}

impl<T: Real> Kernels for Fused<T> {
    type Vector = Vec<f64>;
    type Matrix = Matrix<T>;
    type Scratch = pass::Scratch<T>;
    type Scaler = Stepwise<Self>;

    fn limits(&self) -> Limits {
        T::LIMITS
    }

    fn vector(&self, values: Vec<f64>) -> Vec<f64> {
        values
    }

    fn read_vector(&self, vector: &Vec<f64>) -> Result<Vec<f64>> {
        Ok(vector.clone())
    }

    fn dots_into(&self, pairs: &[[&Vec<f64>; 2]], out: &mut [f64]) -> Result<()> {
        vectorized!(self.arch, |simd| {
            for (slot, [first, second]) in out.iter_mut().zip(pairs) {
                *slot = vector::dot(simd, first, second);
            }
        });
        Ok(())
    }

    fn empty(&self) -> Matrix<T> {
        Matrix::default()
    }

    fn import(&self, tensor: &Tensor<2>, center: f64, gain: f64) -> Result<Matrix<T>> {
        transfer::import(tensor, center, gain)
    }

    fn export(&self, matrix: &Matrix<T>, device: &Device, dtype: DType) -> Result<Tensor<2>> {
        Ok(transfer::export(matrix, false, device, dtype))
    }

    fn export_conditional(
        &self,
        plan: &Matrix<T>,
        device: &Device,
        dtype: DType,
    ) -> Result<Tensor<2>> {
        Ok(transfer::export(plan, true, device, dtype))
    }

    fn write_matrix(&self, values: &[f64], dims: [usize; 2], out: &mut Matrix<T>) {
        transfer::fill(values, dims, 0.0, 1.0, out);
    }

    fn read_matrix(&self, matrix: &Matrix<T>) -> Result<Vec<f64>> {
        Ok(transfer::compact(matrix, false))
    }

    fn transposed(&self, matrix: &Matrix<T>) -> Matrix<T> {
        let mut out = Matrix::zeros(matrix.columns, matrix.rows);
        out.split(1).for_each(|mut band| {
            // A strip of source rows stays in cache while each of its columns is read.
            for strip in ranges(matrix.rows, 32) {
                let source = &matrix.values()[strip.start * matrix.stride..];
                for i in band.range() {
                    let column = source[i..].iter().step_by(matrix.stride);
                    band.row_mut(i)[strip.clone()]
                        .iter_mut()
                        .zip(column)
                        .for_each(|(slot, &x)| *slot = x);
                }
            }
        });
        out.density = matrix.density;
        out
    }

    fn work_share(&self, left: &Matrix<T>) -> f64 {
        (left.density * product::SPARSE_COST).min(1.0)
    }

    fn combine(&self, keep: f64, factors: Factors<Matrix<T>>, out: &mut Matrix<T>) {
        out.reuse(
            factors.left.rows,
            factors.right.unwrap_or(factors.left).columns,
        );
        // A multiply-add in a product runs several times faster than one in a pass over memory.
        let depth = factors.right.map_or(1, |right| right.rows.div_ceil(4));
        out.for_bands(depth, |mut band| {
            product::combine(self.arch, keep, factors, &mut band)
        });
    }

    fn outer(&self, rows: &Vec<f64>, columns: &Vec<f64>, out: &mut Matrix<T>) {
        out.reuse(rows.len(), columns.len());
        out.split(1).for_each(|mut band| {
            for i in band.range() {
                band.row_mut(i)
                    .iter_mut()
                    .zip(columns)
                    .for_each(|(slot, x)| *slot = T::of(rows[i] * x));
            }
        });
    }

    fn inner(&self, first: &Matrix<T>, second: &Matrix<T>) -> Result<f64> {
        Ok(self
            .row_moments(first, |i| second.row(i))
            .iter()
            .map(|moments| moments[0])
            .sum())
    }

    fn moments(&self, matrix: &Matrix<T>, weights: &Vec<f64>) -> [Vec<f64>; 2] {
        let mut row = Matrix::default();
        let row = row.set_row(weights, T::zero());
        let moments = self.row_moments(matrix, |_| row);
        [0, 1].map(|order| moments.iter().map(|pair| pair[order]).collect())
    }

    fn power_cost(
        &self,
        [left, right]: [&Matrix<T>; 2],
        plan: &Matrix<T>,
        gap: f64,
        power: f64,
        out: &mut Matrix<T>,
    ) {
        let (gap, power) = (T::of(gap), T::of(power));
        out.reuse(left.rows, right.columns);
        out.split(plan.rows * plan.columns).for_each(|mut band| {
            vectorized!(self.arch, |simd| product::power_cost(
                simd,
                [left, right, plan],
                gap,
                power,
                &mut band
            ));
        });
    }

    fn pass(
        &self,
        pass: Pass<Self>,
        kernel: Option<&mut Matrix<T>>,
        scratch: &mut Self::Scratch,
        sums: &mut Sums<Vec<f64>>,
    ) {
        pass::pass(self.arch, pass, kernel, scratch, sums);
    }

    fn settle(
        &self,
        kernel: &mut Matrix<T>,
        [rows, columns]: [&Vec<f64>; 2],
        previous: &Matrix<T>,
        negligible: f64,
    ) -> Result<Settled> {
        let entries = (kernel.rows * kernel.columns) as f64;
        let cutoff = T::of(negligible / entries);
        let mut scalings = Matrix::default();
        let scalings = scalings.set_row(columns, T::zero());
        let bands = kernel.split(2).map(|mut band| {
            vectorized!(self.arch, |simd| reduce::settle(
                simd, &mut band, rows, scalings, previous, cutoff
            ))
        });
        let bands: Vec<[f64; 3]> = bands.collect();
        let [negentropy, change, count] =
            [0, 1, 2].map(|k| bands.iter().map(|sums| sums[k]).sum::<f64>());
        (kernel.cutoff, kernel.density) = (cutoff, count / entries);
        Ok(Settled { negentropy, change })
    }

    fn tiled_product(
        &self,
        exponent: Factors<Matrix<T>>,
        shifts: [&Vec<f64>; 2],
        right: &Matrix<T>,
        out: &mut Matrix<T>,
    ) {
        pass::tiled_product(self.arch, exponent, shifts, right, out);
    }
}
