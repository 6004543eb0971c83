//! A table's rows on their leading principal components.

use burn::tensor::Tensor;
use ucoot::analysis::{self, Components};

use super::evenly;
use crate::error::Result;
use crate::tensors;

/// The components come from all rows, unless there are more than both of these allow.
const SAMPLE_ENTRIES: usize = 1 << 18;
const SAMPLE_ROWS: usize = 200;

/// Far outside any picture, in units of the sample's largest entry.
const SCORE_LIMIT: f64 = 1e4;

pub struct Pca {
    /// For each row of the table, a score per component asked for, in arbitrary units.
    pub scores: Vec<Vec<f64>>,
    /// A table of lower rank has fewer than were asked for.
    pub components: Components,
}

impl Pca {
    /// Every row gets `count` scores, but only the `fitted` rows shape the components. `prepare`
    /// changes each row first.
    pub fn fit(
        table: &Tensor<2>,
        count: usize,
        fitted: &[usize],
        prepare: impl Fn(&mut [f64]),
    ) -> Result<Self> {
        let [rows, columns] = table.dims();
        let mut values = sample(table, fitted)?;
        values.chunks_exact_mut(columns).for_each(&prepare);
        let larger = |largest: f64, value: &f64| value.abs().max(largest);
        let largest = values.iter().fold(f64::MIN_POSITIVE, larger);
        // A power of two keeps the squares finite, and costs no digit.
        let scale = largest.log2().floor().min(1023.0).exp2();
        values.iter_mut().for_each(|value| *value /= scale);
        let dims = [values.len() / columns, columns];
        let components = analysis::principal_components(&tensors::on_host(values, dims), count)?;

        let mut scores = Vec::with_capacity(rows);
        for block in tensors::blocks([rows, columns]) {
            for row in tensors::rows(table, block)?.chunks_exact_mut(columns) {
                prepare(row);
                for (value, mean) in row.iter_mut().zip(&components.mean) {
                    *value = (*value / scale - mean).clamp(-SCORE_LIMIT, SCORE_LIMIT);
                }
                let along = |axis: &Vec<f64>| row.iter().zip(axis).map(|(x, y)| x * y).sum();
                let score = |k: usize| components.axes.get(k).map_or(0.0, along);
                scores.push((0..count).map(score).collect());
            }
        }
        Ok(Self { scores, components })
    }

    /// One component's share of the variance.
    pub fn share(&self, component: usize) -> f64 {
        let share = self.components.shares.get(component);
        share.copied().unwrap_or(0.0)
    }

    /// For each column, its part in each component. Columns that vary together lie close.
    pub fn loadings(&self) -> Vec<Vec<f64>> {
        let Components { axes, shares, .. } = &self.components;
        let column = |j: usize| {
            let parts = axes.iter().zip(shares);
            parts.map(|(axis, share)| axis[j] * share.sqrt()).collect()
        };
        (0..self.components.mean.len()).map(column).collect()
    }
}

/// The `rows` of a table, or as many as are affordable, one after another.
pub fn sample(table: &Tensor<2>, rows: &[usize]) -> Result<Vec<f64>> {
    let dims @ [count, columns] = table.dims();
    let chosen = evenly(rows, (SAMPLE_ENTRIES / columns).max(SAMPLE_ROWS));
    let is_chosen = super::marked(count, &chosen);
    let mut values = Vec::with_capacity(chosen.len() * columns);
    for block in tensors::blocks(dims).filter(|block| is_chosen[block.clone()].contains(&true)) {
        let read = tensors::rows(table, block.clone())?;
        for (_, row) in block
            .zip(read.chunks(columns))
            .filter(|(i, _)| is_chosen[*i])
        {
            values.extend_from_slice(row);
        }
    }
    Ok(values)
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
        let pca = Pca::fit(&table, 2, &[0, 1, 2, 3], |_| ()).unwrap();
        assert!((pca.share(0) - 0.9).abs() < 1e-9 && (pca.share(1) - 0.1).abs() < 1e-9);
        assert!((pca.scores[0][0].abs() / pca.scores[2][1].abs() - 3.0).abs() < 1e-9);
    }
}
