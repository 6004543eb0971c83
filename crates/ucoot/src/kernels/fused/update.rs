//! The update of the potentials, with each chain of vector operations as one loop. On a small problem
//! the calls would otherwise cost more than the arithmetic.

use pulp::Simd;

use super::{
    Fused,
    simd::{Real, vectorized},
    vector::{dot, exp, log, log_normalize},
};
use crate::{
    Result,
    kernels::{
        Marginal, Sums,
        update::{Columns, DRIFT, Dots, SEEN, Slots, Update},
    },
};

/// `out_j = value(out_j, inputs_j)`.
#[inline(always)]
fn set<const N: usize>(out: &mut [f64], inputs: [&[f64]; N], value: impl Fn(f64, [f64; N]) -> f64) {
    let (len, mut inputs) = (out.len(), inputs);
    for input in &mut inputs {
        *input = &input[..len];
    }
    for j in 0..len {
        let mut entries = [0.0; N];
        for k in 0..N {
            entries[k] = inputs[k][j];
        }
        out[j] = value(out[j], entries);
    }
}

#[inline(always)]
fn rescale<S: Simd>(simd: S, columns: &mut Columns<Vec<f64>>, range: f64) {
    set(
        &mut columns.scaling,
        [&columns.potential, &columns.absorbed],
        #[inline(always)]
        |_, [now, absorbed]| exp(simd, (now - absorbed).at_least(-range).at_most(range)),
    );
}

#[inline(always)]
fn follow<S: Simd>(
    simd: S,
    columns: &mut Columns<Vec<f64>>,
    sums: &Sums<Vec<f64>>,
    side: &Marginal<Vec<f64>>,
) {
    let Columns { log_sums, step, .. } = columns;
    let damping = side.damping;
    set(
        log_sums,
        [&sums.columns, &sums.column_peaks, &columns.absorbed],
        #[inline(always)]
        |_, [sum, peak, absorbed]| log(simd, sum).at_least(peak) - absorbed,
    );
    set(step, [side.base, log_sums], |_, [base, log]| {
        base + damping * log
    });
    log_normalize(simd, step, &mut columns.wanted);
    set(
        step,
        [log_sums, &columns.potential],
        |wanted, [log, now]| wanted - log - now,
    );
}

#[inline(always)]
fn check<S: Simd>(
    simd: S,
    columns: &mut Columns<Vec<f64>>,
    sums: &Sums<Vec<f64>>,
    slots: Slots,
) -> Dots {
    let Columns {
        potential,
        wanted,
        scaling,
        last,
        ..
    } = columns;
    let ([image, residual, gap], [moved, slopes]) = (&mut columns.work, &mut columns.checked);
    set(
        gap,
        [wanted, &sums.columns, scaling],
        |_, [wanted, sum, scaling]| wanted - sum * scaling,
    );
    set(image, [potential, &columns.step], |_, [now, step]| {
        now + step
    });
    set(
        residual,
        [wanted, &sums.columns, scaling, image, &columns.start],
        |_, [wanted, sum, scaling, image, start]| (sum * scaling + wanted).sqrt() * (image - start),
    );
    if slots.push {
        let difference = |_, [now, before]: [f64; 2]| now - before;
        set(
            &mut columns.images[slots.newest],
            [image, &last[0]],
            difference,
        );
        set(
            &mut columns.residuals[slots.newest],
            [residual, &last[1]],
            difference,
        );
    }
    set(moved, [potential], |before, [now]| now - before);
    set(slopes, [gap], |before, [now]| now + before);
    let mut dots = Dots::default();
    dots[0] = [dot(simd, gap, &columns.step), dot(simd, slopes, moved)];
    for (pair, held) in dots[1..].iter_mut().zip(&columns.residuals[..slots.held]) {
        *pair = [
            dot(simd, held, &columns.residuals[slots.newest]),
            dot(simd, held, residual),
        ];
    }
    dots
}

#[inline(always)]
fn mix<S: Simd>(simd: S, columns: &mut Columns<Vec<f64>>, weights: &[f64], radius: f64) {
    let (out, first) = (&mut columns.potential, weights[0]);
    set(out, [&columns.images[0]], |_, [image]| -first * image);
    for (&weight, image) in weights.iter().zip(&columns.images).skip(1) {
        set(out, [image], |sum, [image]| sum - weight * image);
    }
    let mean = dot(simd, out, &columns.wanted);
    set(
        out,
        [&columns.wanted, &columns.last[0]],
        |change, [wanted, last]| {
            let change = (change - mean).at_least(-radius).at_most(radius);
            last + if wanted > SEEN { change } else { 0.0 }
        },
    );
}

#[inline(always)]
fn has_drifted(columns: &Columns<Vec<f64>>, sums: &[f64], least: f64, far: f64) -> bool {
    let (masses, mut any) = (sums.iter().zip(&columns.wanted), false);
    for ((now, absorbed), (sum, wanted)) in
        columns.potential.iter().zip(&columns.absorbed).zip(masses)
    {
        any |= ((now - absorbed).abs() > far) & (sum.at_least(*wanted) > least);
    }
    any
}

impl<T: Real> Update for Fused<T> {
    const PASSES_PER_CHECK: usize = 1;

    fn rescale(&self, columns: &mut Columns<Vec<f64>>) {
        vectorized!(self.arch, |simd| rescale(simd, columns, T::LIMITS.range));
    }

    fn follow(
        &self,
        columns: &mut Columns<Vec<f64>>,
        sums: &Sums<Vec<f64>>,
        side: &Marginal<Vec<f64>>,
    ) {
        vectorized!(self.arch, |simd| follow(simd, columns, sums, side));
    }

    fn check(
        &self,
        columns: &mut Columns<Vec<f64>>,
        sums: &Sums<Vec<f64>>,
        slots: Slots,
    ) -> Result<Dots> {
        let dots = vectorized!(self.arch, |simd| check(simd, columns, sums, slots));
        columns.keep_check();
        Ok(dots)
    }

    fn mix(&self, columns: &mut Columns<Vec<f64>>, weights: &[f64], radius: f64) {
        vectorized!(self.arch, |simd| mix(simd, columns, weights, radius));
    }

    fn has_drifted(
        &self,
        columns: &mut Columns<Vec<f64>>,
        sums: &Sums<Vec<f64>>,
        least: f64,
    ) -> Result<bool> {
        let far = DRIFT * T::LIMITS.range;
        Ok(vectorized!(self.arch, |_simd| has_drifted(
            columns,
            &sums.columns,
            least,
            far
        )))
    }
}
