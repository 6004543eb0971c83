//! A plan of total 1, stored or kept as the factors of its exponent.

use super::step::Step;
use crate::{
    Error, Result,
    inner::Weights,
    kernels::{Factors, Kernels, Later},
};

/// The plan `exp(weight · left · right + row shift + column shift)`.
pub(super) struct TiledShape<K: Kernels> {
    pub weight: f64,
    pub factors: [K::Matrix; 2],
    pub shifts: [K::Vector; 2],
}

impl<K: Kernels> TiledShape<K> {
    pub fn exponent(&self) -> Factors<'_, K::Matrix> {
        Factors::product(&self.factors[0], &self.factors[1]).times(self.weight)
    }
}

/// A plan of total 1.
pub(super) enum Shape<K: Kernels> {
    Stored(K::Matrix),
    Tiled(TiledShape<K>),
}

/// The row and column factors that turn the kernel of an inner solve into its plan.
pub(super) enum Scalings<K: Kernels> {
    /// For a kernel that is stored.
    Factors([K::Vector; 2]),
    /// For one that is not, as logs.
    Shifts([K::Vector; 2]),
}

impl<K: Kernels> Shape<K> {
    pub fn stored(&self) -> Option<&K::Matrix> {
        match self {
            Self::Stored(plan) => Some(plan),
            Self::Tiled(_) => None,
        }
    }

    /// Becomes the product of the weights.
    pub fn reset(&mut self, kernels: &K, weights: &[Weights<K>; 2], stored: bool) {
        let [rows, columns] = weights.each_ref().map(|weights| &weights.values);
        match self {
            Self::Stored(plan) if stored => kernels.outer(rows, columns, plan),
            _ => {
                let mut factors = [kernels.empty(), kernels.empty()];
                let one = kernels.filled(1, 1.0);
                kernels.outer(rows, &one, &mut factors[0]);
                kernels.outer(&one, columns, &mut factors[1]);
                let shifts = weights.each_ref().map(|weights| weights.logs.clone());
                *self = Self::Tiled(TiledShape {
                    weight: 0.0,
                    factors,
                    shifts,
                });
            }
        }
    }

    /// Becomes the plan that `step` was solved to. A stored plan is measured on the way, which gives a
    /// [`Settled`](crate::kernels::Settled), and leaves the one before it in `kernel`.
    pub fn replace(
        &mut self,
        step: &Step<K>,
        scalings: Scalings<K>,
        kernel: &mut K::Matrix,
    ) -> Result<Option<Later>> {
        let matrix = step.problem.matrix;
        match (self, scalings, matrix.right) {
            (Self::Stored(plan), Scalings::Factors(factors), _) => {
                let negligible = step.request.tolerance.min(1e-3);
                let settled =
                    step.kernels
                        .settle_later(kernel, factors.each_ref(), plan, negligible)?;
                std::mem::swap(plan, kernel);
                Ok(Some(settled))
            }
            (Self::Tiled(plan), Scalings::Shifts(shifts), Some(right)) => {
                *plan = TiledShape {
                    weight: -matrix.weight / step.problem.entropy,
                    factors: [matrix.left.clone(), right.clone()],
                    shifts,
                };
                Ok(None)
            }
            _ => Err(Error::Unsolved {
                axis: step.axis,
                reason: "a plan that is not stored needs entropy and a cost in two factors".into(),
            }),
        }
    }
}
