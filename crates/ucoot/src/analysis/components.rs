//! Principal components, for showing two sets of points in one picture.

use burn::tensor::Tensor;

use crate::{
    Input, Result,
    dense::{Dense, Eigen, length},
    kernels::tensors,
};

/// The principal components of some points, from the largest variance down.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Components {
    /// The points' mean.
    pub mean: Vec<f64>,
    /// A direction of length 1 for each component. Its largest entry is positive.
    pub axes: Vec<Vec<f64>>,
    /// Each component's share of the total variance.
    pub shares: Vec<f64>,
}

/// The first `count` principal components of the rows of `points`, or as many as have any variance.
pub fn principal_components(points: &Tensor<2>, count: usize) -> Result<Components> {
    let values = tensors::read_checked(points, Input::Argument("points"), f64::is_finite)?;
    let mut table = Dense::new(values, points.dims());
    let mean = table.center();
    let size = length(&table.values).max(f64::MIN_POSITIVE);
    table.values.iter_mut().for_each(|value| *value /= size);
    let eigen = Eigen::principal(&table, count, 10)?;
    let axis = |k: usize| {
        let axis = eigen.vectors.iter().map(|row| row[k]);
        let peak = axis.clone().max_by(|a, b| a.abs().total_cmp(&b.abs()));
        axis.map(|value| value * peak.map_or(1.0, f64::signum))
            .collect()
    };
    Ok(Components {
        mean,
        axes: (0..eigen.values.len()).map(axis).collect(),
        shares: eigen.values,
    })
}
