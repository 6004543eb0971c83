//! The softmax of a product, a tile of rows at a time.
//!
//! A tile always has the same height, so a row's answer does not depend on the rows beside it.

use pulp::{Arch, Simd};

use super::{
    matrix::Matrix,
    product, reduce,
    simd::{Real, vectorized},
};
use crate::kernels::Limits;

/// The entries of a tile, which is at least 8 rows and at most 64.
const TILE_ENTRIES: usize = 1 << 17;
/// The sums that a loop keeps apart, so that it vectorises.
const LANES: usize = 16;

/// `rows x columns` of `entry`, on one thread.
fn filled<T: Real>([rows, columns]: [usize; 2], entry: impl Fn(usize, usize) -> f64) -> Matrix<T> {
    let mut matrix = Matrix::zeros(rows, columns);
    for i in 0..rows {
        for (j, slot) in matrix.row_mut(i)[..columns].iter_mut().enumerate() {
            *slot = T::of(entry(i, j));
        }
    }
    matrix
}

fn multiply<T: Real>(left: &Matrix<T>, right: &Matrix<T>, out: &mut Matrix<T>) {
    let (factors, out) = ([T::zero(), T::one()], &mut out.as_band(0, left.rows));
    product::dense(factors, left.values(), left.stride, right, out);
}

enum Right {
    Single(Matrix<f32>),
    Double(Matrix<f64>),
}

/// A right factor. A row times it gives that row's logits.
pub(crate) struct Softmax {
    right: Right,
    /// A row for each column of the right factor, of which the softmax takes the mean.
    carried: Option<Matrix<f32>>,
    dims: [usize; 2],
}

/// A left factor, and its product with the right one.
struct Buffers<T>([Matrix<T>; 2]);

/// One thread's buffers for a [`Softmax`].
pub(crate) struct Tile<'a> {
    softmax: &'a Softmax,
    arch: Arch,
    single: Buffers<f32>,
    double: Buffers<f64>,
    means: Matrix<f32>,
}

/// What the softmax of one row measures.
#[derive(Clone, Copy, Default)]
pub(crate) struct Total {
    /// The log of the sum of the logits' exponentials.
    pub log_sum: f64,
    /// `Σ p log p`.
    pub negentropy: f64,
}

impl Softmax {
    /// From a row-major `count x depth` matrix, whose transpose is the right factor. With `wide`, logits
    /// are in f64.
    pub fn new(values: &[f64], [count, depth]: [usize; 2], wide: bool) -> Self {
        let (dims, entry) = ([depth, count], |k: usize, j: usize| values[j * depth + k]);
        Self {
            right: match wide {
                true => Right::Double(filled(dims, entry)),
                false => Right::Single(filled(dims, entry)),
            },
            carried: None,
            dims,
        }
    }

    /// Also takes each row's mean of these row-major values.
    pub fn carrying(mut self, values: &[f64], width: usize) -> Self {
        self.carried = Some(filled([self.dims[1], width], |j, k| values[j * width + k]));
        self
    }

    /// The rows of a tile.
    pub fn height(&self) -> usize {
        (TILE_ENTRIES / self.dims[1]).clamp(8, 64)
    }

    pub fn tile(&self) -> Tile<'_> {
        let (height, wide) = (self.height(), matches!(self.right, Right::Double(_)));
        let carried = self.carried.as_ref().map_or(0, |carried| carried.columns);
        Tile {
            softmax: self,
            arch: Arch::new(),
            single: Buffers(self.dims.map(|len| Matrix::zeros(height, len))),
            double: Buffers(
                self.dims
                    .map(|len| Matrix::zeros(height * usize::from(wide), len)),
            ),
            means: Matrix::zeros(height, carried),
        }
    }
}

impl Tile<'_> {
    /// Sets one row of the left factor.
    pub fn load(&mut self, row: usize, values: impl Iterator<Item = f64>) {
        fn write<T: Real>(row: &mut [T], values: impl Iterator<Item = f64>) {
            let slots = row.iter_mut().zip(values);
            slots.for_each(|(slot, value)| *slot = T::of(value));
        }
        match self.softmax.right {
            Right::Single(_) => write(self.single.0[0].row_mut(row), values),
            Right::Double(_) => write(self.double.0[0].row_mut(row), values),
        }
    }

    fn multiply(&mut self) {
        match (&self.softmax.right, &mut self.single.0, &mut self.double.0) {
            (Right::Single(right), [left, out], _) => multiply(left, right, out),
            (Right::Double(right), _, [left, out]) => multiply(left, right, out),
        }
    }

    /// For each of the first rows, the column of its highest logit.
    pub fn maxima(&mut self, out: &mut [usize]) {
        self.multiply();
        let count = self.softmax.dims[1];
        vectorized!(
            self.arch,
            |_simd| for (i, slot) in out.iter_mut().enumerate() {
                *slot = match self.softmax.right {
                    Right::Single(_) => reduce::maximum(&self.single.0[1].row(i)[..count]).0,
                    Right::Double(_) => reduce::maximum(&self.double.0[1].row(i)[..count]).0,
                };
            }
        );
    }

    /// Takes the softmax of the first rows, and then their means.
    pub fn normalize(&mut self, out: &mut [Total]) {
        self.multiply();
        let (count, shares) = (self.softmax.dims[1], &mut self.single.0[1]);
        for (i, slot) in out.iter_mut().enumerate() {
            let row = shares.row_mut(i);
            *slot = vectorized!(self.arch, |simd| match self.softmax.right {
                Right::Single(_) => softmax(simd, row, count),
                Right::Double(_) => {
                    // Less their peak, the logits that matter are small enough for f32.
                    let logits = &self.double.0[1].row(i)[..count];
                    let top = reduce::maximum(logits).1;
                    for (slot, logit) in row.iter_mut().zip(logits) {
                        *slot = (logit - top).at_least(-Limits::F32.huge) as f32;
                    }
                    let mut spread = softmax(simd, row, count);
                    spread.log_sum += top;
                    spread
                }
            });
        }
        if let Some(carried) = &self.softmax.carried {
            multiply(shares, carried, &mut self.means);
        }
    }

    /// One row's softmax.
    pub fn shares(&self, row: usize) -> &[f32] {
        &self.single.0[1].row(row)[..self.softmax.dims[1]]
    }

    /// One row's mean of the carried values.
    pub fn mean(&self, row: usize) -> &[f32] {
        &self.means.row(row)[..self.means.columns]
    }
}

/// Turns the first `count` logits of a padded row into shares, and the padding into zeros.
#[inline(always)]
fn softmax<S: Simd>(simd: S, row: &mut [f32], count: usize) -> Total {
    // Below this a share times a carried value could be subnormal, which is slow.
    const CUT: f32 = -40.0;
    let top = reduce::maximum(&row[..count]).1;
    row[count..].fill(f32::MIN);
    let (mut sums, mut logs) = ([0.0f32; LANES], [0.0f32; LANES]);
    for chunk in row.as_chunks_mut::<LANES>().0 {
        for k in 0..LANES {
            let exponent = (chunk[k] - top).at_least(2.0 * CUT);
            chunk[k] = exponent.cut_exp(simd, CUT);
            sums[k] += chunk[k];
            logs[k] = chunk[k].fma(simd, exponent, logs[k]);
        }
    }
    let total = reduce::total(&sums);
    let inverse = total.recip() as f32;
    for share in row {
        *share *= inverse;
    }
    Total {
        log_sum: f64::from(top) + total.ln(),
        negentropy: reduce::total(&logs) / total - total.ln(),
    }
}

/// The highest of `left · right`, with its column and its share of their softmax. `right` is row-major, and
/// `scores` is left with every column's share.
pub(crate) fn best_column(left: &[f32], right: &[f32], scores: &mut Vec<f32>) -> (usize, f64, f64) {
    let count = right.len() / left.len();
    scores.clear();
    scores.resize(count.next_multiple_of(LANES), 0.0);
    vectorized!(Arch::new(), |simd| {
        let (fours, rest) = left.as_chunks::<4>();
        let (own, mut rows) = (&mut scores[..count], right);
        for factors in fours {
            let [a, b, c, d] = [0, 1, 2, 3].map(
                #[inline(always)]
                |k| &rows[k * count..][..count],
            );
            for j in 0..count {
                let sum = a[j].fma(simd, factors[0], b[j].fma(simd, factors[1], own[j]));
                own[j] = c[j].fma(simd, factors[2], d[j].fma(simd, factors[3], sum));
            }
            rows = &rows[4 * count..];
        }
        for (&factor, row) in rest.iter().zip(rows.chunks(count)) {
            for (score, value) in own.iter_mut().zip(row) {
                *score = value.fma(simd, factor, *score);
            }
        }
        let (column, top) = reduce::maximum(own);
        softmax(simd, scores, count);
        (column, f64::from(top), f64::from(scores[column]))
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn a_tile_gives_the_softmax_and_the_means_of_plain_sums() {
        let mut rng = StdRng::seed_from_u64(0);
        let mut random =
            |len| -> Vec<f64> { (0..len).map(|_| rng.random_range(-2.0..2.0)).collect() };
        let (count, depth) = (37, 6);
        let (left, right, carried) = (random(depth), random(count * depth), random(count));
        let logit = |row: &[f64]| row.iter().zip(&left).map(|(a, b)| a * b).sum::<f64>();
        let logits: Vec<f64> = right.chunks(depth).map(logit).collect();
        let log_sum = logits.iter().map(|logit| logit.exp()).sum::<f64>().ln();
        let shares = || logits.iter().map(|logit| (logit - log_sum).exp());
        let best = (0..count).max_by(|&a, &b| logits[a].total_cmp(&logits[b]));
        for wide in [false, true] {
            let softmax = Softmax::new(&right, [count, depth], wide).carrying(&carried, 1);
            let (mut tile, mut spreads, mut maxima) =
                (softmax.tile(), [Total::default(); 3], [0; 3]);
            tile.load(2, left.iter().copied());
            tile.maxima(&mut maxima);
            tile.normalize(&mut spreads);
            let mean: f64 = shares().zip(&carried).map(|(p, value)| p * value).sum();
            let negentropy: f64 = shares().map(|p| p * p.ln()).sum();
            assert_eq!(Some(maxima[2]), best);
            assert!((spreads[2].log_sum - log_sum).abs() < 1e-5);
            assert!((spreads[2].negentropy - negentropy).abs() < 1e-5);
            assert!((f64::from(tile.mean(2)[0]) - mean).abs() < 1e-5);
        }
        let turned = (0..depth * count).map(|at| right[at % count * depth + at / count] as f32);
        let left: Vec<f32> = left.iter().map(|&value| value as f32).collect();
        let (column, _, share) = best_column(&left, &turned.collect::<Vec<_>>(), &mut Vec::new());
        assert_eq!(Some(column), best);
        assert!((share - shares().fold(0.0, f64::max)).abs() < 1e-5);
    }
}
