//! The first two principal components of a table, from a sample of its rows.

use burn::tensor::Tensor;
use ucoot::Axis;

use super::{evenly, marked};
use crate::error::Result;
use crate::tensors;

/// The sample holds about this many entries, within `SAMPLE_ROWS`.
const SAMPLE_ENTRIES: usize = 1 << 17;
const SAMPLE_ROWS: [usize; 2] = [24, 300];
const ITERATIONS: usize = 12;

/// Far outside any picture, in units of the sample's largest deviation.
const SCORE_LIMIT: f64 = 1e4;

pub struct Pca {
    /// Per row of the table, in arbitrary units.
    pub scores: Vec<[f64; 2]>,
    /// Per column.
    loadings: Vec<[f64; 2]>,
    /// Each component's share of the sample's variance.
    pub explained: [f64; 2],
}

impl Pca {
    /// Outlying rows get scores, but neither they nor outlying columns shape the components.
    pub fn fit(table: &Tensor<2>, [outliers, outlying_columns]: [&[usize]; 2]) -> Result<Self> {
        let [rows, columns] = table.dims();
        let is_outlier = marked(rows, outliers);
        let ordinary: Vec<_> = (0..rows)
            .filter(|&i| !is_outlier[i] || outliers.len() == rows)
            .collect();
        let chosen = evenly(
            &ordinary,
            (SAMPLE_ENTRIES / columns).clamp(SAMPLE_ROWS[0], SAMPLE_ROWS[1]),
        );
        let mut sample = chosen
            .iter()
            .map(|&i| tensors::rows(table, i..i + 1))
            .collect::<Result<Vec<_>>>()?;

        let mut mean = vec![0.0; columns];
        sample
            .iter()
            .for_each(|row| add(&mut mean, 1.0 / chosen.len() as f64, row));
        for row in &mut sample {
            add(row, -1.0, &mean);
            outlying_columns.iter().for_each(|&j| row[j] = 0.0);
        }
        let scale = sample
            .iter()
            .flatten()
            .fold(f64::MIN_POSITIVE, |largest, value| value.abs().max(largest));
        sample
            .iter_mut()
            .flatten()
            .for_each(|value| *value /= scale);

        let total: f64 = sample.iter().map(|row| dot(row, row)).sum();
        let (first, first_variance) = take_component(&mut sample);
        let (second, second_variance) = take_component(&mut sample);

        let mut scores = Vec::with_capacity(rows);
        for block in tensors::blocks([rows, columns]) {
            for row in tensors::rows(table, block)?.chunks_exact_mut(columns) {
                add(row, -1.0, &mean);
                let score =
                    |axis: &Vec<f64>| (dot(row, axis) / scale).clamp(-SCORE_LIMIT, SCORE_LIMIT);
                // Values near f64's limit can overflow both ways in one sum.
                scores.push(
                    [&first, &second]
                        .map(score)
                        .map(|s| if s.is_nan() { SCORE_LIMIT } else { s }),
                );
            }
        }
        Ok(Self {
            scores,
            loadings: first.into_iter().zip(second).map(Into::into).collect(),
            explained: [first_variance, second_variance]
                .map(|variance| variance / total.max(f64::MIN_POSITIVE)),
        })
    }

    /// Each item's direction in the plane of the two components. Sorting by it puts similar items
    /// side by side.
    pub fn angles(&self, axis: Axis) -> Vec<f64> {
        let points = if axis == Axis::Samples {
            &self.scores
        } else {
            &self.loadings
        };
        points.iter().map(|[x, y]| y.atan2(*x)).collect()
    }
}

/// Finds the leading direction by power iteration and removes it from `rows`. Also gives the sum of
/// squares along it.
fn take_component(rows: &mut [Vec<f64>]) -> (Vec<f64>, f64) {
    let longest = rows
        .iter()
        .map(|row| (dot(row, row), row))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let mut direction = longest.map(|(_, row)| row.clone()).unwrap_or_default();
    for _ in 0..ITERATIONS {
        let mut next = vec![0.0; direction.len()];
        rows.iter()
            .for_each(|row| add(&mut next, dot(row, &direction), row));
        // What is left of a table of lower rank is rounding, and gets no direction.
        let length = dot(&next, &next).sqrt();
        direction = next
            .iter()
            .map(|value| if length > 1e-24 { value / length } else { 0.0 })
            .collect();
    }
    let mut variance = 0.0;
    for row in rows {
        let score = dot(row, &direction);
        variance += score * score;
        add(row, -score, &direction);
    }
    (direction, variance)
}

fn add(sum: &mut [f64], factor: f64, values: &[f64]) {
    sum.iter_mut()
        .zip(values)
        .for_each(|(sum, value)| *sum += factor * value);
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate sums let the compiler use vector instructions.
    let ((a_groups, a_rest), (b_groups, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_groups.iter().zip(b_groups) {
        for k in 0..8 {
            sums[k] += a[k] * b[k];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_axes_of_a_cross_far_from_zero_beside_an_outlier() {
        let points = [
            [3.0, 0.0, 0.0],
            [-3.0, 0.0, 0.0],
            [0.0, 0.0, 1.0],
            [0.0, 0.0, -1.0],
            [0.0, 1e200, 0.0],
        ];
        let table = tensors::on_host(
            points.as_flattened().iter().map(|x| x + 1e9).collect(),
            [5, 3],
        );
        let pca = Pca::fit(&table, [&[4], &[]]).unwrap();
        assert!((pca.explained[0] - 0.9).abs() < 1e-9 && (pca.explained[1] - 0.1).abs() < 1e-9);
        assert!((pca.scores[0][0].abs() / pca.scores[2][1].abs() - 3.0).abs() < 1e-9);
    }
}
