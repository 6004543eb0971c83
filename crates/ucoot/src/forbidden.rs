//! How a forbidden pair is written in a cost, in the solver's units.

/// A cost from here up forbids its pair.
pub(crate) const FORBIDDEN: f64 = 1e30;
/// What stands for an infinite cost. It is still forbidden under a small weight, and f32 holds it.
pub(crate) const INFINITE_COST: f64 = 1e34;
/// A plan whose linear cost is above this has mass on a forbidden pair.
pub(crate) const INFEASIBLE_PRICE: f64 = 1e22;
