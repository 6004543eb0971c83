//! The distances between the rows of one table.

mod graph;
mod points;
#[cfg(test)]
mod tests;

use burn::tensor::{DType, Tensor};

pub(crate) use points::Points;

use crate::{Error, Input, Metric, Result, kernels::tensors};

const TABLE: Input = Input::Argument("table");

/// The relative asymmetry that rounding can explain, in a distance matrix written with few digits.
const ASYMMETRY: f64 = 1e-3;

impl Metric {
    /// The `[n, n]` distances between the rows of `table`, on its device. `neighbors` is for the
    /// metrics that [use them](Self::uses_neighbors), which pass no gradient to `table`.
    ///
    /// The matrix is exactly symmetric and its diagonal is exactly 0, unless a precomputed one says
    /// otherwise. It is f64 if the table is, or if f32 cannot hold it, and f32 otherwise.
    /// Gradients are 0 where there is no slope: between equal rows, at a row of zeros under the
    /// cosine, and at a constant row under the correlation.
    pub fn distances(self, table: Tensor<2>, neighbors: usize) -> Result<Tensor<2>> {
        if self == Self::Precomputed {
            return Ok(precomputed(table)?.0);
        }
        let [rows, width] = table.dims();
        let device = table.device();
        let mut values = tensors::read_checked(&table, TABLE, f64::is_finite)?;
        if self.uses_neighbors() && neighbors == 0 {
            return Err(Error::setting("neighbors", "there must be at least 1"));
        }
        let correlates = matches!(self, Self::Correlation | Self::KnnCorrelation);
        if correlates {
            values.chunks_mut(width).try_for_each(center_row)?;
        }

        // The cosine distance is half the squared distance between unit rows, and in that form it
        // does not cancel at small angles.
        let lengths =
            (correlates || self == Self::Cosine).then(|| normalize_rows(&mut values, width));
        let points = match (self, &lengths) {
            (Self::KnnCorrelation, Some(lengths)) => {
                Points::new(lift_zero_rows(&values, lengths), width + 1, &device)?
            }
            _ => Points::new(values, width, &device)?,
        };
        let matrix = match (self, &lengths) {
            (Self::Knn | Self::KnnCorrelation, _) => graph::hop_distances(&points, neighbors)?,
            (Self::SquaredEuclidean, _) => {
                points.all_pairs(|_, _, distance| distance * distance)?
            }
            (_, Some(lengths)) => points.all_pairs(|i, j, distance| {
                if lengths[i].min(lengths[j]) > 0.0 {
                    distance * distance / 2.0
                } else {
                    1.0
                }
            })?,
            (_, None) => points.all_pairs(|_, _, distance| distance)?,
        };

        let dtype = output_dtype(&table, &matrix)?;
        let tangent = (tensors::is_tracked(&table) && !self.uses_neighbors())
            .then(|| self.tangent(table, &points, lengths.as_deref(), &matrix));
        let distances = tensors::write(matrix, [rows, rows], &device, dtype);
        Ok(match tangent {
            Some(tangent) => distances + tensors::convert(tangent, &device, dtype),
            None => distances,
        })
    }

    /// A matrix of zeros whose gradient is that of the distances.
    ///
    /// Differentiating `sqrt(|x|² + |y|² - 2 x·y)` would bring back its cancellation, its overflow
    /// and its infinite slope at 0. The first-order term `(x - y)·(dx - dy)` has none of them.
    fn tangent(
        self,
        table: Tensor<2>,
        points: &Points,
        lengths: Option<&[f64]>,
        matrix: &[f64],
    ) -> Tensor<2> {
        let (device, [rows, width]) = (table.device(), table.dims());
        let dtype = tensors::available(DType::F64, &device);
        let constant = |values, dims| tensors::write(values, dims, &device, dtype);
        let smallest = if dtype == DType::F64 {
            f64::MIN_POSITIVE
        } else {
            f32::MIN_POSITIVE.into()
        };
        let inverse = |value: f64| {
            if value >= smallest {
                value.recip()
            } else {
                0.0
            }
        };

        let table = tensors::convert(table, &device, dtype);
        let mut change = table.clone() - table.without_autodiff();
        if self == Self::Correlation {
            change = change.clone() - change.mean_dim(1);
        }
        let slopes = match lengths {
            Some(lengths) => {
                let units = constant(points.values().to_vec(), [rows, width]);
                let along = (change.clone() * units.clone()).sum_dim(1);
                let inverses = lengths.iter().map(|&length| inverse(length)).collect();
                change = (change - units * along) * constant(inverses, [rows, 1]);
                let slope = |a: f64| lengths.iter().map(move |&b| f64::from(a.min(b) > 0.0));
                lengths.iter().flat_map(|&length| slope(length)).collect()
            }
            None if self == Self::Euclidean => matrix.iter().map(|&value| inverse(value)).collect(),
            None => matrix
                .iter()
                .map(|&value| if value > 0.0 { 2.0 } else { 0.0 })
                .collect(),
        };
        let centred = constant(points.centred_values(), [rows, width]);
        let half = (change.clone() * centred.clone()).sum_dim(1) - change.matmul(centred.t());
        (half.clone() + half.t()) * constant(slopes, [rows, rows])
    }
}

/// Subtracts a row's mean. A constant row becomes exactly 0.
fn center_row(row: &mut [f64]) -> Result<()> {
    let (first, count) = (row[0], row.len() as f64);
    let mean: f64 = row.iter().map(|value| (value - first) / count).sum();
    row.iter_mut()
        .for_each(|value| *value = *value - first - mean);
    if row.iter().all(|value| value.is_finite()) {
        return Ok(());
    }
    Err(Error::Overflow {
        what: "the range of a row",
    })
}

/// Unit rows with one more column, which turns a row of zeros into one at right angles to the rest.
/// At the origin it would be nearer to every row than the weakly correlated ones are.
fn lift_zero_rows(units: &[f64], lengths: &[f64]) -> Vec<f64> {
    let rows = units.chunks(units.len() / lengths.len()).zip(lengths);
    rows.flat_map(|(row, &length)| row.iter().copied().chain([f64::from(length == 0.0)]))
        .collect()
}

/// Scales each row to unit length, leaving rows of zeros, and returns the lengths.
fn normalize_rows(values: &mut [f64], width: usize) -> Vec<f64> {
    let normalize = |row: &mut [f64]| {
        let largest = points::largest(row);
        if largest == 0.0 {
            return 0.0;
        }
        let length = row
            .iter()
            .map(|value| (value / largest).powi(2))
            .sum::<f64>()
            .sqrt();
        row.iter_mut()
            .for_each(|value| *value = *value / largest / length);
        largest * length
    };
    values.chunks_mut(width).map(normalize).collect()
}

fn output_dtype(table: &Tensor<2>, matrix: &[f64]) -> Result<DType> {
    let largest = points::largest(matrix);
    let overflows = largest > f32::MAX.into();
    let underflows = largest > 0.0 && largest < (f32::MIN_POSITIVE / f32::EPSILON).into();
    let dtype = if overflows || underflows {
        tensors::available(DType::F64, &table.device())
    } else {
        tensors::widened(table.dtype())
    };
    if largest.is_infinite() || (overflows && dtype != DType::F64) {
        return Err(Error::Overflow {
            what: "a distance between two rows",
        });
    }
    Ok(dtype)
}

/// A matrix that was given as such, and whether it is symmetric. An asymmetry that rounding explains
/// is averaged away.
pub(crate) fn precomputed(table: Tensor<2>) -> Result<(Tensor<2>, bool)> {
    let values = tensors::read_checked(&table, TABLE, f64::is_finite)?;
    let [rows, columns] = table.dims();
    if rows != columns {
        let reason = format!("precomputed distances must be square, not {rows} x {columns}");
        return Err(Error::setting("metric", reason));
    }
    let symmetric = values.chunks(rows).enumerate().all(|(i, row)| {
        // Small distances carry the rounding of the ordinary ones that they were computed beside.
        let ordinary: f64 = row.iter().map(|value| value.abs() / rows as f64).sum();
        row.iter().enumerate().skip(i + 1).all(|(j, value)| {
            (value - values[j * rows + i]).abs() <= ASYMMETRY * ordinary.max(value.abs())
        })
    });
    let (device, dtype) = (table.device(), tensors::widened(table.dtype()));
    let table = tensors::convert(table, &device, dtype);
    if !symmetric {
        return Ok((table, false));
    }
    let half = table.mul_scalar(0.5);
    Ok((half.clone() + half.t(), true))
}
