//! The Gromov-Wasserstein term. The last sample plan stands in for the second block.

use super::{block::Block, extrapolation::Link, pairing::Pairing, step::CostTerm};
use crate::{Axis, Result, kernels::Kernels};

pub(super) struct DistanceTerm<K: Kernels> {
    pairing: Pairing<K>,
    link: Link<K>,
    /// Whether the sample plan is a start whose cost has yet to be computed.
    unsent: bool,
}

impl<K: Kernels> DistanceTerm<K> {
    pub fn new(kernels: &K, pairing: Pairing<K>) -> Self {
        Self {
            pairing,
            link: Link::new(kernels),
            unsent: false,
        }
    }

    pub fn restart(&mut self) {
        self.unsent = true;
    }

    /// Makes the cost that `samples` sets the current one.
    pub fn accept(&mut self, kernels: &K, samples: &Block<K>) -> Result<()> {
        if std::mem::take(&mut self.unsent) {
            self.send(kernels, samples)?;
        }
        self.link.advance();
        Ok(())
    }

    /// The current cost, pushed on by `momentum`. The plan stands twice in the term, so it counts double.
    pub fn cost(&mut self, kernels: &K, weight: f64, momentum: f64) -> CostTerm<'_, K> {
        self.link.push(kernels, momentum);
        self.pairing
            .cost(Axis::Samples, self.link.used(), 2.0 * weight)
    }

    /// A new sample plan has paid the cost that the last one set, and owes the cost that it sets itself.
    /// Returns the difference, for a term of this `weight`. `paid` spares a pass if it is known.
    pub fn overpaid(
        &mut self,
        kernels: &K,
        samples: &Block<K>,
        weight: f64,
        paid: Option<f64>,
    ) -> Result<f64> {
        let Some(plan) = samples.stored() else {
            return Ok(0.0);
        };
        let paid = match paid {
            Some(paid) => paid,
            None => 2.0 * weight * self.link.used().price(kernels, plan, &samples.shares)?,
        };
        self.send(kernels, samples)?;
        Ok(paid - weight * self.link.spare.price(kernels, plan, &samples.shares)?)
    }

    fn send(&mut self, kernels: &K, samples: &Block<K>) -> Result<()> {
        self.pairing
            .send(kernels, Axis::Samples, samples, true, &mut self.link.spare)
    }
}
