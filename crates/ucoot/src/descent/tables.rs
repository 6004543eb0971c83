//! The term that compares the tables entry by entry, and its plan between features.

use super::{
    Halt,
    block::Block,
    extrapolation::Link,
    pairing::{Message, Pairing},
    step::{CostTerm, Request},
};
use crate::{Axis, Result, kernels::Kernels, objective::BlockTerms, prepare::Prepared};

pub(super) struct TableTerm<K: Kernels> {
    pairing: Pairing<K>,
    pub features: Block<K>,
    /// False for OT, whose feature plan is the identity.
    pub free: bool,
    /// Whether the sample plan is stored.
    stored: bool,
    to_features: Link<K>,
    to_samples: Message<K>,
}

impl<K: Kernels> TableTerm<K> {
    pub fn new(
        kernels: &K,
        prepared: &Prepared,
        pairing: Pairing<K>,
        stored: bool,
    ) -> Result<Self> {
        let mut term = Self {
            pairing,
            features: Block::new(kernels, prepared, Axis::Features)?,
            free: prepared.has_feature_plan,
            stored,
            to_features: Link::new(kernels),
            to_samples: Message::empty(kernels),
        };
        if !term.free {
            let [size, _] = term.features.dims();
            let identity: Vec<f64> = (0..size * size)
                .map(|at| f64::from(at % (size + 1) == 0))
                .collect();
            term.features.set_plan(kernels, &identity);
            term.send(kernels)?;
        }
        Ok(term)
    }

    /// Makes the cost that `samples` sets for the features the current one.
    pub fn accept(&mut self, kernels: &K, samples: &Block<K>) -> Result<()> {
        let next = &mut self.to_features.spare;
        self.pairing
            .send(kernels, Axis::Features, samples, true, next)?;
        self.to_features.advance();
        Ok(())
    }

    /// Solves the feature plan for its current cost, pushed on by `momentum`. Its stats are read
    /// with those of the sample step.
    pub fn step(
        &mut self,
        kernels: &K,
        terms: &BlockTerms,
        request: &Request,
        momentum: f64,
    ) -> Result<(), Halt> {
        self.to_features.push(kernels, momentum);
        let cost = self
            .pairing
            .cost(Axis::Features, self.to_features.used(), 1.0);
        self.features.launch(kernels, &[cost], terms, request)
    }

    /// The cost that the feature plan sets for the samples.
    pub fn cost(&mut self, kernels: &K, weight: f64) -> Result<CostTerm<'_, K>> {
        if self.free {
            self.send(kernels)?;
        }
        Ok(self.pairing.cost(Axis::Samples, &self.to_samples, weight))
    }

    fn send(&mut self, kernels: &K) -> Result<()> {
        let (from, out) = (&self.features, &mut self.to_samples);
        self.pairing
            .send(kernels, Axis::Samples, from, self.stored, out)
    }
}
