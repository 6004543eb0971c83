//! The scaling pass: cost, exponential, row update and column sums while a tile is in cache.

use std::ops::Range;

use pulp::{Arch, Simd};
use rayon::prelude::*;

use super::{
    Fused,
    matrix::{Band, Matrix, rows_per_thread},
    product,
    simd::{Real, packs, packs_mut, vectorized},
};
use crate::kernels::{Factors, Pass, Sums, tensors::ranges};

/// The rows that are updated together. They are read twice, the second time from cache.
const GROUP: usize = 16;
/// Rows of up to this many bytes are updated in larger groups. The update is a long chain of dependent
/// steps, and only other rows' can fill its waits.
const SHORT_ROW: usize = 512;
const LARGE_GROUP: usize = 64;

/// The rows of the cost that one product makes. More rows spread the reading of the right factor, and
/// fewer stay in cache.
fn tile_height<T>(width: usize) -> usize {
    ((384 << 10) / (width * size_of::<T>()))
        .clamp(GROUP, 256)
        .next_multiple_of(GROUP)
}

/// Buffers that last from one pass to the next.
pub(crate) struct Scratch<T> {
    absorbed: Matrix<T>,
    scaling: Matrix<T>,
    workers: Vec<Worker<T>>,
}

impl<T: Real> Default for Scratch<T> {
    fn default() -> Self {
        Self {
            absorbed: Matrix::default(),
            scaling: Matrix::default(),
            workers: Vec::new(),
        }
    }
}

/// One thread's buffers.
struct Worker<T> {
    tile: Matrix<T>,
    totals: Totals<T>,
}

/// Column sums and peaks over one thread's rows. Masses are relative to `e^shift`, which follows the
/// heaviest row so far, since the overall scale is known only after the pass.
struct Totals<T> {
    columns: Matrix<T>,
    peaks: Matrix<T>,
    shift: f64,
}

/// What the threads share.
struct Shared<'a, T> {
    arch: Arch,
    exponent: Option<Factors<'a, Matrix<T>>>,
    absorbed: &'a [T],
    scaling: &'a [T],
    base: &'a [f64],
    damping: f64,
}

pub(super) fn pass<T: Real>(
    arch: Arch,
    pass: Pass<Fused<T>>,
    mut kernel: Option<&mut Matrix<T>>,
    scratch: &mut Scratch<T>,
    sums: &mut Sums<Vec<f64>>,
) {
    let (rows, columns) = (pass.base.len(), pass.scaling.len());
    let height = rows_per_thread(rows, columns);
    scratch
        .workers
        .resize_with(rows.div_ceil(height), || Worker {
            tile: Matrix::default(),
            totals: Totals {
                columns: Matrix::default(),
                peaks: Matrix::default(),
                shift: 0.0,
            },
        });
    let shared = Shared {
        arch,
        exponent: pass.exponent,
        absorbed: match pass.exponent {
            Some(_) => scratch.absorbed.set_row(pass.absorbed, T::neg_infinity()),
            None => &[],
        },
        scaling: scratch.scaling.set_row(pass.scaling, T::zero()),
        base: pass.base,
        damping: pass.damping,
    };
    if let Some(kernel) = &mut kernel {
        kernel.reuse(rows, columns);
    }
    if let [worker] = &mut scratch.workers[..] {
        // Even a parallel loop of one item is slow beside a small pass.
        let band = kernel.map(|kernel| kernel.as_band(0, rows));
        worker.run(
            &shared,
            columns,
            0,
            band,
            [&mut sums.row_peaks, &mut sums.row_logs],
        );
    } else {
        let outputs = sums
            .row_peaks
            .par_chunks_mut(height)
            .zip(sums.row_logs.par_chunks_mut(height));
        let jobs = scratch.workers.par_iter_mut().zip(outputs);
        if let Some(kernel) = kernel {
            jobs.zip(kernel.bands(height))
                .for_each(|((worker, (peaks, logs)), band)| {
                    worker.run(&shared, columns, band.first, Some(band), [peaks, logs]);
                });
        } else {
            jobs.enumerate()
                .for_each(|(index, (worker, (peaks, logs)))| {
                    worker.run(&shared, columns, index * height, None, [peaks, logs]);
                });
        }
    }
    vectorized!(arch, |simd| merge(simd, &scratch.workers, &pass, sums));
}

#[inline(always)]
fn merge<T: Real, S: Simd>(
    simd: S,
    workers: &[Worker<T>],
    pass: &Pass<Fused<T>>,
    sums: &mut Sums<Vec<f64>>,
) {
    let shift = workers
        .iter()
        .fold(f64::MIN, |top, worker| top.max(worker.totals.shift));
    sums.columns.fill(0.0);
    for Worker { totals, .. } in workers {
        let factor = if totals.shift == shift {
            1.0
        } else {
            (totals.shift - shift).exp()
        };
        for (sum, part) in sums.columns.iter_mut().zip(totals.columns.row(0)) {
            *sum += factor * part.wide();
        }
    }
    let mass = super::vector::dot(simd, &sums.columns, pass.scaling);
    let inverse = mass.recip();
    for sum in &mut sums.columns {
        *sum *= inverse;
    }
    if pass.exponent.is_some() {
        sums.column_peaks.fill(-T::LIMITS.huge);
        for Worker { totals, .. } in workers {
            let offset = totals.shift - shift - mass.ln();
            for (peak, part) in sums.column_peaks.iter_mut().zip(totals.peaks.row(0)) {
                *peak = peak.at_least(part.wide() + offset);
            }
        }
    }
}

impl<T: Real> Worker<T> {
    fn run(
        &mut self,
        shared: &Shared<T>,
        columns: usize,
        first: usize,
        mut stored: Option<Band<T>>,
        [peaks, logs]: [&mut [f64]; 2],
    ) {
        let totals = &mut self.totals;
        totals.columns.reuse(1, columns);
        totals.columns.row_mut(0).fill(T::zero());
        totals.peaks.reuse(1, columns);
        if shared.exponent.is_some() {
            totals.peaks.row_mut(0).fill(T::neg_infinity());
        }
        totals.shift = -1e300;
        let height = tile_height::<T>(totals.columns.width());
        for local in ranges(logs.len(), height) {
            let rows = first + local.start..first + local.end;
            let mut tile = match &mut stored {
                Some(band) => band.part(rows),
                None => {
                    self.tile.reuse(height, columns);
                    self.tile.as_band(rows.start, rows.len())
                }
            };
            if let Some(exponent) = shared.exponent {
                product::combine(shared.arch, 0.0, exponent, &mut tile);
            }
            let (peaks, logs) = (&mut peaks[local.clone()], &mut logs[local]);
            if tile.width * size_of::<T>() <= SHORT_ROW && logs.len() > LARGE_GROUP / 2 {
                vectorized!(shared.arch, |simd| totals
                    .take_tile::<_, LARGE_GROUP>(simd, shared, &mut tile, peaks, logs));
            } else {
                vectorized!(shared.arch, |simd| totals
                    .take_tile::<_, GROUP>(simd, shared, &mut tile, peaks, logs));
            }
        }
    }
}

impl<T: Real> Totals<T> {
    #[inline(always)]
    fn take_tile<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        shared: &Shared<T>,
        tile: &mut Band<T>,
        peaks: &mut [f64],
        logs: &mut [f64],
    ) {
        for local in ranges(logs.len(), N) {
            let rows = tile.first + local.start..tile.first + local.end;
            let (base, peaks) = (&shared.base[rows.clone()], &mut peaks[local.clone()]);
            if shared.exponent.is_some() {
                for ((i, peak), base) in rows.clone().zip(peaks.iter_mut()).zip(base) {
                    let row = tile.row_mut(i);
                    let top = row_peak(simd, row, shared.absorbed);
                    *peak = top.wide();
                    let mass = self.relative(base + shared.damping * *peak);
                    exponentiate(
                        simd,
                        row,
                        shared.absorbed,
                        top,
                        T::of(mass),
                        self.peaks.row_mut(0),
                    );
                }
            }
            // Fixed-size arrays let the short vector of row updates be computed in registers.
            let mut sums = [T::one(); N];
            let mut masses = [-1e300; N];
            for (sums, rows) in sums.chunks_exact_mut(4).zip(quads(tile, &rows)) {
                sums.copy_from_slice(&dot4(simd, rows, shared.scaling));
            }
            let mut sum_logs = [0.0; N];
            for k in 0..N {
                sum_logs[k] = sums[k].finite_ln(simd).wide();
            }
            for (((mass, base), peak), log) in
                masses.iter_mut().zip(base).zip(&*peaks).zip(&sum_logs)
            {
                *mass = base + shared.damping * (peak + log);
            }
            logs[local].copy_from_slice(&sum_logs[..rows.len()]);
            self.relative(super::vector::peak(simd, &masses));
            let (mut scalings, cut) = ([T::zero(); N], T::of(-1.4 * T::LIMITS.range));
            for k in 0..N {
                let relative = (masses[k] - self.shift).at_least(-T::LIMITS.huge);
                scalings[k] = T::of(relative).cut_exp(simd, cut) / sums[k];
            }
            for (scalings, rows) in scalings.chunks_exact(4).zip(quads(tile, &rows)) {
                add4(simd, scalings, rows, self.columns.row_mut(0));
            }
        }
    }

    /// A log mass relative to the shift, which is first raised if the mass is well above it.
    #[inline(always)]
    fn relative(&mut self, log_mass: f64) -> f64 {
        if log_mass > self.shift + 4.0 {
            let drop = self.shift - log_mass;
            let factor = T::of(if drop < -T::LIMITS.range * 1.4 {
                0.0
            } else {
                drop.exp()
            });
            for sum in self.columns.row_mut(0) {
                *sum *= factor;
            }
            for peak in self.peaks.row_mut(0) {
                *peak += T::of(drop);
            }
            self.shift = log_mass;
        }
        log_mass - self.shift
    }
}

/// The rows four at a time. The last row repeats to fill the last four.
#[inline(always)]
fn quads<'a, T>(tile: &'a Band<T>, rows: &Range<usize>) -> impl Iterator<Item = [&'a [T]; 4]> {
    let last = rows.end - 1;
    rows.clone().step_by(4).map(
        #[inline(always)]
        move |i| {
            [
                tile.row(i),
                tile.row(last.min(i + 1)),
                tile.row(last.min(i + 2)),
                tile.row(last.min(i + 3)),
            ]
        },
    )
}

#[inline(always)]
fn row_peak<T: Real, S: Simd>(simd: S, row: &[T], shifts: &[T]) -> T {
    let mut tops = T::splat(simd, T::min_value());
    for (&value, &shift) in packs(simd, row).iter().zip(packs(simd, shifts)) {
        tops = T::pack_max(simd, tops, T::pack_add(simd, value, shift));
    }
    T::pack_peak(simd, tops)
}

#[inline(always)]
fn exponentiate<T: Real, S: Simd>(
    simd: S,
    row: &mut [T],
    shifts: &[T],
    top: T,
    log_mass: T,
    peaks: &mut [T],
) {
    let cut = T::of(T::LIMITS.cut());
    for ((value, &shift), peak) in row.iter_mut().zip(shifts).zip(peaks) {
        let exponent = (*value + shift) - top;
        *peak = peak.at_least(exponent + log_mass);
        *value = exponent.cut_exp(simd, cut);
    }
}

#[inline(always)]
fn dot4<T: Real, S: Simd>(simd: S, [a, b, c, d]: [&[T]; 4], vector: &[T]) -> [T; 4] {
    let vector = packs(simd, vector);
    let len = vector.len();
    let rows = [
        &packs(simd, a)[..len],
        &packs(simd, b)[..len],
        &packs(simd, c)[..len],
        &packs(simd, d)[..len],
    ];
    let mut sums = [T::splat(simd, T::zero()); 4];
    for (j, &value) in vector.iter().enumerate() {
        for k in 0..4 {
            sums[k] = T::pack_fma(simd, rows[k][j], value, sums[k]);
        }
    }
    let mut totals = [T::zero(); 4];
    for k in 0..4 {
        totals[k] = T::pack_total(simd, sums[k]);
    }
    totals
}

#[inline(always)]
fn add4<T: Real, S: Simd>(simd: S, factors: &[T], [a, b, c, d]: [&[T]; 4], totals: &mut [T]) {
    let totals = packs_mut(simd, totals);
    let len = totals.len();
    let rows = [
        &packs(simd, a)[..len],
        &packs(simd, b)[..len],
        &packs(simd, c)[..len],
        &packs(simd, d)[..len],
    ];
    let mut splats = [T::splat(simd, factors[0]); 4];
    for k in 1..4 {
        splats[k] = T::splat(simd, factors[k]);
    }
    for (j, total) in totals.iter_mut().enumerate() {
        // Summing the four first makes a quarter as many roundings at the size of the total.
        let mut sum = T::pack_mul(simd, splats[0], rows[0][j]);
        for k in 1..4 {
            sum = T::pack_fma(simd, splats[k], rows[k][j], sum);
        }
        *total = T::pack_add(simd, *total, sum);
    }
}

pub(super) fn tiled_product<T: Real>(
    arch: Arch,
    exponent: Factors<Matrix<T>>,
    [row_shifts, column_shifts]: [&Vec<f64>; 2],
    right: &Matrix<T>,
    out: &mut Matrix<T>,
) {
    let mut shifts = Matrix::default();
    let shifts = shifts.set_row(column_shifts, T::neg_infinity());
    let height = tile_height::<T>(shifts.len());
    out.reuse(row_shifts.len(), right.columns);
    out.split(right.rows).for_each(|mut band| {
        let (mut buffer, all) = (Matrix::zeros(height, right.rows), band.range());
        for local in ranges(all.len(), height) {
            let rows = all.start + local.start..all.start + local.end;
            let mut tile = buffer.as_band(rows.start, rows.len());
            product::combine(arch, 0.0, exponent, &mut tile);
            for i in rows.clone() {
                let (row, shift) = (tile.row_mut(i), T::of(row_shifts[i]));
                vectorized!(arch, |simd| shifted_exp(simd, row, shifts, shift));
            }
            product::dense(
                [T::zero(), T::one()],
                tile.values,
                tile.stride,
                right,
                &mut band.part(rows),
            );
        }
    });
}

#[inline(always)]
pub(super) fn shifted_exp<T: Real, S: Simd>(simd: S, row: &mut [T], shifts: &[T], shift: T) {
    let cut = T::of(T::LIMITS.cut());
    for (value, &column_shift) in row.iter_mut().zip(shifts) {
        *value = ((*value + column_shift) + shift)
            .at_most(T::one())
            .cut_exp(simd, cut);
    }
}
