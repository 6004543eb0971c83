//! The Gromov-Wasserstein term. The last sample plan stands in for the second block.

use super::{
    block::Block,
    extrapolation::Link,
    line_search::Origin,
    pairing::{Message, Pairing},
    step::CostTerm,
};
use crate::{Axis, Result, kernels::Kernels};

/// How far the term has come since a restart.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// The sample plan is the product of the weights.
    Blank,
    /// It is a start whose cost has yet to be computed.
    Given,
    Sent,
}

pub(super) struct DistanceTerm<K: Kernels> {
    pairing: Pairing<K>,
    link: Link<K>,
    /// For directed graphs, the cost along the edges that come in.
    incoming: Message<K>,
    phase: Phase,
    /// The plan that set the current cost. The product of the weights is no plan to go back to.
    pub origin: Option<Origin<K>>,
    /// The term at that plan, and at the present one.
    pub prices: [f64; 2],
    /// The term at their difference, or 0 without an origin.
    pub curvature: f64,
}

impl<K: Kernels> DistanceTerm<K> {
    pub fn new(kernels: &K, pairing: Pairing<K>) -> Self {
        Self {
            pairing,
            link: Link::new(kernels),
            incoming: Message::empty(kernels),
            phase: Phase::Blank,
            origin: None,
            prices: [0.0; 2],
            curvature: 0.0,
        }
    }

    /// Starts again, from a sample plan that was `given` or from the product of the weights.
    pub fn restart(&mut self, given: bool) {
        self.phase = if given { Phase::Given } else { Phase::Blank };
    }

    /// Makes the cost that `samples` sets the current one.
    pub fn accept(&mut self, kernels: &K, samples: &Block<K>) -> Result<()> {
        let phase = std::mem::replace(&mut self.phase, Phase::Sent);
        if phase != Phase::Sent {
            self.send(kernels, samples)?;
        }
        self.link.advance();
        self.prices[0] = self.prices[1];
        let old = self.origin.take();
        if phase != Phase::Blank {
            self.origin = Origin::of(kernels, samples, old);
        }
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
        // A known price comes from the potentials, and has other errors than the prices beside it.
        let plain = self.link.current.price(kernels, plan, &samples.shares)?;
        let paid = match paid {
            Some(paid) => paid,
            None if self.link.pushed => {
                2.0 * weight * self.link.used().price(kernels, plan, &samples.shares)?
            }
            None => 2.0 * weight * plain,
        };
        self.send(kernels, samples)?;
        let [before, after] = self.prices;
        self.curvature = f64::from(self.origin.is_some()) * (before + after - 2.0 * plain);
        Ok(paid - weight * after)
    }

    /// Follows a plan that keeps `share` of its step from the origin. Returns how far the term then
    /// lies below the line between its values at both ends.
    pub fn retreat(&mut self, kernels: &K, share: f64) -> f64 {
        self.link.spare.blend(kernels, share, &self.link.current);
        let sag = share * (1.0 - share) * self.curvature;
        self.prices[1] = (1.0 - share) * self.prices[0] + share * self.prices[1] - sag;
        self.curvature *= share * share;
        sag
    }

    /// Computes the cost that `samples` sets, and what it pays of that itself.
    fn send(&mut self, kernels: &K, samples: &Block<K>) -> Result<()> {
        let (pairing, next) = (&mut self.pairing, &mut self.link.spare);
        pairing.send(kernels, Axis::Samples, samples, true, next)?;
        if !pairing.symmetric {
            // A pair of nodes stands once at the tail of each edge and once at its head.
            pairing.send(kernels, Axis::Features, samples, true, &mut self.incoming)?;
            next.blend(kernels, 0.5, &self.incoming);
        }
        if let Some(plan) = samples.stored() {
            self.prices[1] = next.price(kernels, plan, &samples.shares)?;
        }
        Ok(())
    }
}
