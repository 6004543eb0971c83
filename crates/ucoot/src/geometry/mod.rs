//! The geometry of a table: which of its rows are alike, in a form that another table can be held against.
//!
//! A table becomes [points](Reading) on a sphere, and their similarities a [matrix](factors) of low rank,
//! `K = U Uᵀ`. Two of those agree under a plan as far as its [`Moments`] say.

mod isolation;
mod moments;
mod reading;
mod similarity;

pub(crate) use isolation::{neighbor_distances, prices};
pub(crate) use moments::Moments;
pub(crate) use reading::Reading;
pub(crate) use similarity::factors;

use crate::dense::Dense;

/// The geometries of two tables.
#[derive(Clone, Debug)]
pub(crate) struct GeometryPair {
    /// `U` and `V`, each with a last column of ones.
    pub factors: [Dense; 2],
    /// By side, what it costs to match each row at all.
    pub prices: [Vec<f64>; 2],
    /// A direction that the covariance of `U` and `V` is rewarded for taking. Known pairs set it.
    pub pull: Option<Dense>,
}
