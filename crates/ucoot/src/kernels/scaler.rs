//! The scaling iteration, as one operation of the kernels.
//!
//! The plan is `exp(φ_i + ψ_j + exponent_ij)`. A pass solves the rows exactly for a given `ψ`, so the
//! iteration is a map of `ψ` alone, which Anderson steps accelerate. Both marginals are normalised at
//! each step. That removes the constant shift of the potentials, the slow mode of `λ ≫ ε`.

use super::{Factors, Kernels, Later, Sums};
use crate::Result;

/// One side's constants: its log marginal is `base + damping · (its log sum)`.
pub(crate) struct Marginal<'a, V> {
    /// Its exponentials sum to 1.
    pub base: &'a V,
    /// `ε / (λ + ε)`.
    pub damping: f64,
}

/// Where the first `ψ` came from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Opening {
    /// The columns' base.
    Cold,
    /// Potentials from elsewhere.
    Seeded,
    /// The last solve, whose differences still describe the map's slow modes.
    Continued,
}

/// One solve: until the marginals are within `tolerance`, for at most about `cap` passes.
pub(crate) struct Task<'a, K: Kernels> {
    pub exponent: Factors<'a, K::Matrix>,
    pub sides: [Marginal<'a, K::Vector>; 2],
    pub opening: Opening,
    pub tolerance: f64,
    pub cap: usize,
}

/// Where the last pass left the iteration.
pub(crate) struct Iterate<'a, V> {
    /// `ψ`.
    pub potential: &'a V,
    /// `exp(ψ)`, over what the kernel has absorbed of it.
    pub scaling: &'a V,
    /// `log Σ_i exp(φ_i + exponent_ij)`.
    pub log_sums: &'a V,
    /// The column marginal that a plain step leads to.
    pub shares: &'a V,
    pub sums: &'a Sums<V>,
}

/// The iteration for one plan. It keeps its buffers from one solve to the next.
pub(crate) trait Scaler<K: Kernels>: Send {
    fn new(kernels: &K, dims: [usize; 2]) -> Self;
    /// The `ψ` that the next solve starts from.
    fn potential(&mut self) -> &mut K::Vector;
    /// With no `kernel` to store into, every pass computes it anew. Gives the passes, the residual, and
    /// 1 if the start was so poor that a cold one took its place.
    fn run(&mut self, kernels: &K, task: &Task<K>, kernel: Option<&mut K::Matrix>)
    -> Result<Later>;
    fn iterate(&self) -> Iterate<'_, K::Vector>;
}
