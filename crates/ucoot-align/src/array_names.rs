//! The names of the arrays that a result writes and a warm start reads.

use ucoot::{Axis, Side};

/// Every potential in one vector: the sample plan's source and target, then the feature plan's.
pub const POTENTIALS: &str = "potentials";

pub fn plan_name(axis: Axis) -> String {
    format!("{axis}_plan")
}

pub fn projection_name(side: Side, axis: Axis) -> String {
    format!("{side}_{axis}s_projected")
}

/// The plan scaled to sum to 1, written when its mass is out of f64's range.
pub fn unit_plan_name(axis: Axis) -> String {
    format!("{axis}_plan_normalized")
}
