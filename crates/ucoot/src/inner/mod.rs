//! Solvers for one plan with the other held fixed.
//!
//! Each minimises, over plans `P ≥ 0` of total 1 with marginals `P1` and `P2`,
//!
//! ```text
//! <C, P> + λ1 D(P1 | a) + λ2 D(P2 | b) + ε D(P | a⊗b)
//! ```

mod crawl;
mod exact;
mod host;
mod nnpr;
mod quadratic;
#[cfg(test)]
mod random;
mod scaling;
mod wide;

pub(crate) use crawl::{Backstop, PATIENCE};
pub(crate) use host::HostSolvers;
pub(crate) use nnpr::nnpr;
pub(crate) use quadratic::Quadratic;
pub(crate) use scaling::Scaling;

use crate::{
    Result,
    kernels::{Factors, Kernels, Later, Map, Vector},
};

/// One side's weights. They are positive and sum to 1.
pub(crate) struct Weights<K: Kernels> {
    pub host: Vec<f64>,
    pub values: K::Vector,
    pub logs: K::Vector,
}

impl<K: Kernels> Weights<K> {
    pub fn new(kernels: &K, host: &[f64]) -> Self {
        Self {
            values: kernels.vector(host.to_vec()),
            logs: kernels.vector(host.iter().map(|weight| weight.ln()).collect()),
            host: host.to_vec(),
        }
    }
}

/// The problem for one plan. Its cost is `C_ij = matrix_ij + offsets[0]_i + offsets[1]_j`.
///
/// The offsets hold the squares of the data. Kept apart, a huge one costs the matrix no digits.
pub(crate) struct Subproblem<'a, K: Kernels> {
    pub matrix: Factors<'a, K::Matrix>,
    pub offsets: &'a [K::Vector; 2],
    pub weights: &'a [Weights<K>; 2],
    /// By side, the marginal that the offsets alone would give, as logs and as shares.
    pub bases: &'a [[K::Vector; 2]; 2],
    pub penalties: [f64; 2],
    pub entropy: f64,
}

impl<K: Kernels> Subproblem<'_, K> {
    pub fn dims(&self) -> [usize; 2] {
        self.weights.each_ref().map(|weights| weights.host.len())
    }

    /// The [`bases`](Self#structfield.bases) of a problem.
    pub fn bases(
        kernels: &K,
        offsets: &[K::Vector; 2],
        weights: &[Weights<K>; 2],
        penalties: [f64; 2],
        entropy: f64,
    ) -> [[K::Vector; 2]; 2] {
        let huge = kernels.limits().huge;
        [0, 1].map(|side| {
            let gain = (penalties[side] + entropy).recip();
            let bound = huge / gain.max(1.0);
            let offsets = offsets[side].clone().mapped(Map::Clamp(-bound, bound));
            let mut logs = weights[side].logs.clone().plus(-gain.min(huge), &offsets);
            let mut shares = offsets;
            logs.log_normalize(&mut shares);
            [logs, shares]
        })
    }
}

/// What every inner solver gives besides the plan.
pub(crate) struct Solved<K: Kernels> {
    pub shares: [K::Vector; 2],
    /// The dual potentials less the offsets.
    pub potentials: [K::Vector; 2],
    /// The [`Effort`].
    pub effort: Later,
}

/// How far an inner solver got.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Effort {
    pub iterations: usize,
    /// A bound on the L1 error of the marginals.
    pub residual: f64,
}

impl Effort {
    pub fn read(effort: &Later) -> Result<Self> {
        let [iterations, residual] = effort.array()?;
        Ok(Self {
            iterations: iterations as usize,
            residual,
        })
    }
}

impl From<Effort> for Later {
    fn from(effort: Effort) -> Self {
        Self::Known(vec![effort.iterations as f64, effort.residual])
    }
}
