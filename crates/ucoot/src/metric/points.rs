//! Euclidean distances at the speed of a matrix product and the accuracy of subtraction.
//!
//! The device multiplies the centred points. Wherever the rounding of that product could matter,
//! the host subtracts the two points instead.

use std::ops::Range;

use burn::tensor::{DType, Device, Tensor, TensorData};
use rayon::prelude::*;

use crate::{Error, Result, kernels::tensors};

/// Finite points in one space.
pub(crate) struct Points {
    values: Vec<f64>,
    width: usize,
    /// The column medians, which no outlier moves.
    centre: Vec<f64>,
    /// A power of two near the largest centred value, so that no square overflows.
    unit: f64,
    /// The centred points over `unit`.
    scaled: Tensor<2>,
    /// Their squared lengths.
    norms: Vec<f64>,
    /// A bound on the error of a product, relative to the two squared lengths.
    rounding: f64,
    /// Below this a product may have underflowed.
    floor: f64,
}

/// One point against a range of others.
pub(crate) struct Row<'a> {
    points: &'a Points,
    pub index: usize,
    others: Range<usize>,
    products: &'a [f64],
}

impl Points {
    /// Takes row-major `values` with at least one row and one column.
    pub fn new(values: Vec<f64>, width: usize, device: &Device) -> Result<Self> {
        let count = values.len() / width;
        let median = |column: usize| {
            let mut column: Vec<f64> = values[column..].iter().step_by(width).copied().collect();
            *column.select_nth_unstable_by(count / 2, f64::total_cmp).1
        };
        let centre: Vec<f64> = (0..width).map(median).collect();
        let mut scaled = centred(&values, &centre);
        let extent = largest(&scaled);
        if extent.is_infinite() {
            return Err(Error::Overflow {
                what: "a distance between two rows",
            });
        }
        let unit = extent.log2().floor().clamp(-1022.0, 1023.0).exp2();
        scaled.iter_mut().for_each(|value| *value /= unit);
        let norms = scaled
            .chunks(width)
            .map(|row| row.iter().map(|v| v * v).sum())
            .collect();

        let device = device.clone().without_autodiff();
        let dtype = tensors::available(DType::F64, &device);
        let (epsilon, floor) = if dtype == DType::F64 {
            (f64::EPSILON, 1e-280)
        } else {
            (f32::EPSILON.into(), 1e-28)
        };
        Ok(Self {
            scaled: tensors::write(scaled, [count, width], &device, dtype),
            rounding: 8.0 * epsilon * (width as f64).sqrt(),
            values,
            width,
            centre,
            unit,
            norms,
            floor,
        })
    }

    pub fn count(&self) -> usize {
        self.norms.len()
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn centred_values(&self) -> Vec<f64> {
        centred(&self.values, &self.centre)
    }

    /// The distance by subtraction. It depends on the two points alone, so equal points tie exactly.
    pub fn distance(&self, i: usize, j: usize) -> f64 {
        let [first, second] = [i, j].map(|row| &self.values[row * self.width..][..self.width]);
        // Separate sums let the compiler use vector instructions.
        let mut sums = [0.0; 4];
        let ((first_body, first_tail), (second_body, second_tail)) =
            (first.as_chunks::<4>(), second.as_chunks::<4>());
        for (a, b) in first_body.iter().zip(second_body) {
            for (sum, (a, b)) in sums.iter_mut().zip(a.iter().zip(b)) {
                *sum += (a - b) * (a - b);
            }
        }
        let tail: f64 = first_tail
            .iter()
            .zip(second_tail)
            .map(|(a, b)| (a - b) * (a - b))
            .sum();
        let squared = sums.iter().sum::<f64>() + tail;
        if (1e-280..f64::INFINITY).contains(&squared) {
            squared.sqrt()
        } else if first == second {
            0.0
        } else {
            first
                .iter()
                .zip(second)
                .fold(0.0, |length, (a, b)| f64::hypot(length, a - b))
        }
    }

    /// The symmetric matrix of `entry(i, j, distance)`, with a zero diagonal.
    pub fn all_pairs(&self, entry: impl Fn(usize, usize, f64) -> f64 + Sync) -> Result<Vec<f64>> {
        const BLOCK: usize = 32;
        let count = self.count();
        let cancelled = if self.scaled.dtype() == DType::F64 {
            1e-3
        } else {
            0.1
        };
        let mut matrix = vec![0.0; count * count];
        for tile in tensors::ranges(count, tile_rows(count)) {
            let left = self.scaled.clone().narrow(0, tile.start, tile.len());
            let products = product(left, self.scaled.clone().narrow(0, 0, tile.end).t())?;
            let products = products.as_slice::<f64>().map_err(tensors::device_error)?;
            let rows = matrix[tile.start * count..tile.end * count].par_chunks_mut(count);
            rows.zip(products.par_chunks(tile.end))
                .zip(tile)
                .for_each(|((row, products), i)| {
                    for (j, (value, product)) in row[..i].iter_mut().zip(products).enumerate() {
                        let size = self.norms[i] + self.norms[j];
                        let squared = size - 2.0 * product;
                        let resolved = squared > cancelled * size + self.floor;
                        *value = entry(
                            i,
                            j,
                            if resolved {
                                squared.sqrt() * self.unit
                            } else {
                                self.distance(i, j)
                            },
                        );
                    }
                });
        }
        for rows in tensors::ranges(count, BLOCK) {
            for j in 0..rows.end {
                for i in rows.start.max(j + 1)..rows.end {
                    matrix[j * count + i] = matrix[i * count + j];
                }
            }
        }
        Ok(matrix)
    }

    /// Summarises each of `rows` against `others`, in memory linear in their number. `summary` also
    /// gets the row's position in `rows`.
    pub fn map_rows<T: Send>(
        &self,
        rows: &[usize],
        others: Range<usize>,
        summary: impl Fn(usize, Row<'_>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let right = self
            .scaled
            .clone()
            .narrow(0, others.start, others.len())
            .t();
        let mut summaries = Vec::with_capacity(rows.len());
        for tile in tensors::ranges(rows.len(), tile_rows(others.len())) {
            let left = tensors::select(self.scaled.clone(), 0, &rows[tile.clone()]);
            let products = product(left, right.clone())?;
            let products = products.as_slice::<f64>().map_err(tensors::device_error)?;
            summaries.par_extend(products.par_chunks(others.len()).zip(tile).map(
                |(products, at)| {
                    summary(
                        at,
                        Row {
                            points: self,
                            index: rows[at],
                            others: others.clone(),
                            products,
                        },
                    )
                },
            ));
        }
        Ok(summaries)
    }
}

/// The rows of a tile: few enough that the allocator reuses its memory, which costs more to fault in
/// than to fill, and enough to keep the matrix product efficient.
fn tile_rows(columns: usize) -> usize {
    ((1 << 17) / columns).max(32)
}

/// `left · right` on the host. It stays as `TensorData` because turning that into a `Vec` copies it.
fn product(left: Tensor<2>, right: Tensor<2>) -> Result<TensorData> {
    left.matmul(right)
        .try_into_data_as::<f64>()
        .map_err(tensors::device_error)
}

impl Row<'_> {
    /// Each other point, with a lower and an upper bound on its squared distance in scaled units.
    fn bounds(&self) -> impl Iterator<Item = (usize, f64, f64)> {
        let Points {
            norms,
            rounding,
            floor,
            ..
        } = self.points;
        let own = norms[self.index];
        let terms = norms[self.others.clone()].iter().zip(self.products);
        self.others
            .clone()
            .zip(terms)
            .map(move |(other, (norm, product))| {
                let (squared, slack) =
                    (own + norm - 2.0 * product, rounding * (own + norm) + floor);
                (other, squared - slack, squared + slack)
            })
    }

    /// How many of the others are nearer than `radius`, and how many are at exactly that distance.
    pub fn count_within(&self, radius: f64) -> (usize, usize) {
        let limit = (radius / self.points.unit).powi(2);
        let (mut nearer, mut level) = (0, 0);
        for (other, lower, upper) in self.bounds() {
            nearer += usize::from(upper < limit);
            if (lower <= limit) & (limit <= upper) {
                let distance = self.points.distance(self.index, other);
                nearer += usize::from(distance < radius);
                level += usize::from(distance == radius);
            }
        }
        (nearer, level)
    }

    /// The `k` nearest others and any that tie with the last, as `(distance, index)`, nearest first.
    /// `k` is from 1 to the number of others.
    pub fn nearest(&self, k: usize) -> Vec<(f64, usize)> {
        // Cutting the list back to k whenever it doubles makes most points a single comparison.
        let (mut limit, mut uppers) = (f64::INFINITY, Vec::new());
        let cut = |uppers: &mut Vec<f64>| {
            let last = *uppers.select_nth_unstable_by(k - 1, f64::total_cmp).1;
            uppers.truncate(k);
            last
        };
        for (_, _, upper) in self.bounds() {
            if upper < limit {
                uppers.push(upper);
                if uppers.len() == 2 * k {
                    limit = cut(&mut uppers);
                }
            }
        }
        let limit = cut(&mut uppers);
        let mut found: Vec<_> = (self.bounds().filter(|&(_, lower, _)| lower <= limit))
            .map(|(other, ..)| (self.points.distance(self.index, other), other))
            .collect();
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        let last = found[k - 1].0;
        found.retain(|&(distance, _)| distance <= last);
        found
    }
}

fn centred(values: &[f64], centre: &[f64]) -> Vec<f64> {
    values
        .iter()
        .zip(centre.iter().cycle())
        .map(|(value, centre)| value - centre)
        .collect()
}

/// The largest absolute value.
pub(super) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| {
        if value.abs() > most {
            value.abs()
        } else {
            most
        }
    })
}
