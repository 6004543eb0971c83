//! The geometry of a table: which of its rows are alike, in a form that another table can be held against.
//!
//! A table becomes [points](Reading) on a sphere, and their similarities a [matrix](Similarity) of low rank,
//! `K = U Uᵀ`. Two of those agree under a plan as far as its [`Moments`] say.

mod isolation;
mod moments;
mod reading;
mod recipe;
mod similarity;
mod view;

pub(crate) use isolation::{Isolation, neighbor_distances};
pub(crate) use moments::Moments;
pub(crate) use reading::Reading;
pub(crate) use recipe::{Recipe, Step};
pub(crate) use similarity::Similarity;
pub(crate) use view::{GRAPH_NODES, View};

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
    /// Whether a descent keeps the slope that it starts with. Landmarks answer a change in it more than
    /// their rows do, so a descent on them would overshoot.
    pub is_held: bool,
}
