//! Host vectors. They are f64 in either precision: they are short, and potentials need the digits.

use pulp::{Arch, Simd};

use super::simd::{Real, vectorized};
use crate::kernels::{Limits, Map, Vector};

#[inline(always)]
pub(super) fn exp<S: Simd>(simd: S, x: f64) -> f64 {
    x.at_most(700.0).cut_exp(simd, -700.0)
}

#[inline(always)]
pub(super) fn log<S: Simd>(simd: S, x: f64) -> f64 {
    if x < f64::MIN_POSITIVE {
        -Limits::F64.huge
    } else {
        x.finite_ln(simd)
    }
}

#[inline(always)]
fn each(values: &mut [f64], change: impl Fn(f64) -> f64) {
    for value in values {
        *value = change(*value);
    }
}

#[inline(always)]
fn each_with(values: &mut [f64], others: &[f64], change: impl Fn(f64, f64) -> f64) {
    for (value, &other) in values.iter_mut().zip(others) {
        *value = change(*value, other);
    }
}

#[inline(always)]
fn apply<S: Simd>(simd: S, values: &mut [f64], map: Map) {
    match map {
        Map::Affine(factor, offset) => each(values, |x| x * factor + offset),
        Map::Exp => each(
            values,
            #[inline(always)]
            |x| exp(simd, x),
        ),
        Map::ExpM1 => each(values, |x| x.min(700.0).exp_m1()),
        Map::Log => each(
            values,
            #[inline(always)]
            |x| log(simd, x),
        ),
        Map::Sqrt => each(values, f64::sqrt),
        Map::Clamp(low, high) => each(values, |x| x.at_least(low).at_most(high)),
        Map::Above(threshold) => each(values, |x| if x > threshold { 1.0 } else { 0.0 }),
    }
}

#[inline(always)]
pub(super) fn peak<S: Simd>(simd: S, values: &[f64]) -> f64 {
    let (head, tail) = S::as_simd_f64s(values);
    let mut peaks = simd.splat_f64s(f64::MIN);
    for &pack in head {
        peaks = simd.max_f64s(peaks, pack);
    }
    tail.iter()
        .fold(simd.reduce_max_f64s(peaks), |peak, &x| peak.at_least(x))
}

#[inline(always)]
pub(super) fn log_normalize<S: Simd>(simd: S, values: &mut [f64], shares: &mut [f64]) {
    let peak = peak(simd, values);
    each_with(
        shares,
        values,
        #[inline(always)]
        |_, x| exp(simd, x - peak),
    );
    let (head, tail) = S::as_simd_f64s(shares);
    let mut totals = simd.splat_f64s(0.0);
    for &pack in head {
        totals = simd.add_f64s(totals, pack);
    }
    let total = simd.reduce_sum_f64s(totals) + tail.iter().sum::<f64>();
    let (inverse, log) = (total.recip(), total.ln());
    each(shares, |x| x * inverse);
    each(values, |x| (x - peak) - log);
}

#[inline(always)]
pub(super) fn dot<S: Simd>(simd: S, first: &[f64], second: &[f64]) -> f64 {
    let ((head, tail), (other_head, other_tail)) =
        (S::as_simd_f64s(first), S::as_simd_f64s(second));
    let mut totals = simd.splat_f64s(0.0);
    for (&a, &b) in head.iter().zip(other_head) {
        totals = simd.mul_add_e_f64s(a, b, totals);
    }
    simd.reduce_sum_f64s(totals) + tail.iter().zip(other_tail).map(|(a, b)| a * b).sum::<f64>()
}

impl Vector for Vec<f64> {
    fn apply(&mut self, map: Map) -> &mut Self {
        vectorized!(Arch::new(), |simd| apply(simd, self, map));
        self
    }

    fn add_scaled(&mut self, factor: f64, other: &Self) -> &mut Self {
        vectorized!(Arch::new(), |_simd| each_with(self, other, |x, y| x
            + factor * y));
        self
    }

    fn multiply(&mut self, other: &Self) -> &mut Self {
        vectorized!(Arch::new(), |_simd| each_with(self, other, |x, y| x * y));
        self
    }

    fn maximum(&mut self, other: &Self) -> &mut Self {
        vectorized!(Arch::new(), |_simd| each_with(self, other, f64::at_least));
        self
    }

    fn center(&mut self, shares: &Self) -> &mut Self {
        let mean = vectorized!(Arch::new(), |simd| dot(simd, self, shares));
        self.apply(Map::Affine(1.0, -mean))
    }

    fn log_normalize(&mut self, shares: &mut Self) -> &mut Self {
        vectorized!(Arch::new(), |simd| log_normalize(simd, self, shares));
        self
    }
}
