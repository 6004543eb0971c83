//! A plain table.

use burn::tensor::{DType, Device, Tensor, TensorData};
use rand::{RngExt, rngs::StdRng, seq::SliceRandom};
use rand_distr::StandardNormal;

use crate::Result;

/// A row-major table with a class per row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Data {
    /// `rows * columns` values, row after row.
    pub values: Vec<f64>,
    /// The number of samples.
    pub rows: usize,
    /// The number of features.
    pub columns: usize,
    /// Each row's class, from 0. An outlier or an unlabelled row has `None`.
    pub labels: Vec<Option<usize>>,
}

impl Data {
    /// A table with a row per label.
    pub fn new(values: Vec<f64>, columns: usize, labels: Vec<Option<usize>>) -> Result<Self> {
        let rows = labels.len();
        if values.is_empty() || values.len() != rows * columns {
            return Err(format!(
                "{} values do not fill {rows} rows of {columns}",
                values.len()
            )
            .into());
        }
        Ok(Self {
            values,
            rows,
            columns,
            labels,
        })
    }

    /// An unlabelled table of `entry(row, column)`.
    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> f64,
    ) -> Self {
        let values = (0..rows * columns)
            .map(|at| entry(at / columns, at % columns))
            .collect();
        Self {
            values,
            rows,
            columns,
            labels: vec![None; rows],
        }
    }

    /// An unlabelled table of standard normal values.
    pub fn normal(rows: usize, columns: usize, rng: &mut StdRng) -> Self {
        Self::from_fn(rows, columns, |_, _| rng.sample(StandardNormal))
    }

    /// An unlabelled copy of a tensor.
    pub fn from_tensor(tensor: Tensor<2>) -> Result<Self> {
        let [rows, columns] = tensor.dims();
        Self::new(tensor.try_into_vec_as::<f64>()?, columns, vec![None; rows])
    }

    /// One row.
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.columns..][..self.columns]
    }

    /// The given rows, with their labels.
    pub fn select_rows(&self, rows: &[usize]) -> Self {
        let labels = rows.iter().map(|&row| self.labels[row]).collect();
        Self {
            labels,
            ..Self::from_fn(rows.len(), self.columns, |i, j| self.row(rows[i])[j])
        }
    }

    /// The same rows and labels with `columns` new values each: `entry(old row, column)`.
    pub fn map_rows(&self, columns: usize, mut entry: impl FnMut(&[f64], usize) -> f64) -> Self {
        let labels = self.labels.clone();
        Self {
            labels,
            ..Self::from_fn(self.rows, columns, |i, j| entry(self.row(i), j))
        }
    }

    /// With each row that is not zero scaled to length 1.
    #[must_use]
    pub fn unit_rows(mut self) -> Self {
        for row in self.values.chunks_mut(self.columns) {
            let length = row.iter().map(|value| value * value).sum::<f64>().sqrt();
            if length > 0.0 {
                row.iter_mut().for_each(|value| *value /= length);
            }
        }
        self
    }

    /// `count` rows drawn with replacement, and [`blurred`](Self::blurred).
    pub fn resampled(&self, count: usize, noise: f64, rng: &mut StdRng) -> Self {
        let rows: Vec<_> = (0..count).map(|_| rng.random_range(0..self.rows)).collect();
        self.select_rows(&rows).blurred(noise, rng)
    }

    /// The rows, given noise of this deviation and scaled to length 1.
    pub fn blurred(&self, noise: f64, rng: &mut StdRng) -> Self {
        let noisy = |row: &[f64], k: usize| row[k] + noise * rng.sample::<f64, _>(StandardNormal);
        self.map_rows(self.columns, noisy).unit_rows()
    }

    /// Adds `count` unlabelled rows of values drawn uniformly from 0 to `largest`.
    pub fn push_noise_rows(&mut self, count: usize, largest: f64, rng: &mut StdRng) {
        self.values
            .extend((0..count * self.columns).map(|_| largest * rng.random::<f64>()));
        self.rows += count;
        self.labels.resize(self.rows, None);
    }

    /// The rows of one class, in random order.
    pub fn shuffled_class(&self, class: usize, rng: &mut StdRng) -> Vec<usize> {
        let mut rows: Vec<_> = (0..self.rows)
            .filter(|&i| self.labels[i] == Some(class))
            .collect();
        rows.shuffle(rng);
        rows
    }

    /// The table as an f32 tensor.
    pub fn tensor(&self, device: &Device) -> Tensor<2> {
        self.tensor_as(device, DType::F32)
    }

    /// The table as a tensor of `dtype`.
    pub fn tensor_as(&self, device: &Device, dtype: DType) -> Tensor<2> {
        let data = TensorData::new(self.values.clone(), [self.rows, self.columns]);
        Tensor::from_data(data, (device, dtype))
    }
}
