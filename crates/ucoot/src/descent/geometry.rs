//! The geometry term of the automatic method. Its cost has a low rank, so its plan can be tiled.

use std::sync::Arc;

use super::{block::Block, pairing::Message, shape::Shape, step::CostTerm};
use crate::{
    Result,
    dense::{Dense, dot, product},
    geometry::{GeometryPair, Moments},
    kernels::{Factors, Kernels},
};

/// Below this cosine between two moves of the plan, the second is taking back the first.
const SWINGING: f64 = -0.3;

pub(super) struct GeometryTerm<K: Kernels> {
    pair: Arc<GeometryPair>,
    /// `V` and its transpose.
    target: [K::Matrix; 2],
    /// The left factor of the cost, and then `P V`.
    thin: K::Matrix,
    message: Message<K>,
    /// The moments that the next step answers, and the move that led to them.
    current: Moments,
    last_move: Option<Moments>,
    /// The slope that the last step paid.
    pub slope: Moments,
    /// Those of the present plan, once it is solved for.
    solved: Option<Moments>,
    /// How far the last step moved the covariance. It stands in for the change of a plan that is tiled.
    pub change: f64,
}

impl<K: Kernels> GeometryTerm<K> {
    pub fn new(kernels: &K, pair: Arc<GeometryPair>) -> Self {
        let mut target = kernels.empty();
        kernels.write_matrix(&pair.factors[1].values, pair.factors[1].dims(), &mut target);
        let transposed = kernels.transposed(&target);
        Self {
            pair,
            target: [target, transposed],
            thin: kernels.empty(),
            message: Message::empty(kernels),
            current: Moments::default(),
            last_move: None,
            slope: Moments::default(),
            solved: None,
            change: 0.0,
        }
    }

    /// Starts from these moments, or else from those of the product of the weights.
    pub fn restart(&mut self, moments: Option<Moments>, samples: &Block<K>) {
        let factors = &self.pair.factors;
        let weights = samples.weights.each_ref().map(|weights| &weights.host[..]);
        let none = Dense::zeros(factors[0].width - 1, factors[1].width - 1);
        self.current = moments.unwrap_or_else(|| Moments::suggesting(factors, weights, &none));
        (self.last_move, self.solved) = (None, None);
    }

    /// The moments of the present plan.
    pub fn moments(&self) -> &Moments {
        self.solved.as_ref().unwrap_or(&self.current)
    }

    /// Moves on to the present plan. The term is convex in the marginals, so at a low `λ` whole steps
    /// overshoot, and a move that takes back the last one is halved.
    pub fn accept(&mut self) {
        let Some(solved) = self.solved.take() else {
            return;
        };
        let step = solved.plus(-1.0, &self.current);
        let swings = self.last_move.as_ref().is_some_and(|last| {
            step.inner(last) < SWINGING * (step.inner(&step) * last.inner(last)).sqrt()
        });
        let share = if swings { 0.5 } else { 1.0 };
        self.current = std::mem::take(&mut self.current).plus(share, &step);
        self.last_move = Some(step);
    }

    /// The term's slope at the current moments, pushed on by `momentum`, as a cost.
    pub fn cost(&mut self, kernels: &K, weight: f64, momentum: f64) -> CostTerm<'_, K> {
        self.slope = match &self.last_move {
            Some(last) if momentum > 0.0 => {
                self.current.clone().plus(momentum, last).slope(&self.pair)
            }
            _ => self.current.slope(&self.pair),
        };
        let factors = &self.pair.factors;
        let left = product(factors[0].view(), self.slope.cross.view());
        kernels.write_matrix(&left.values, left.dims(), &mut self.thin);
        self.message.offsets = [0, 1].map(|side| {
            let image = product(factors[side].view(), self.slope.own[side].view());
            let rows = image.iter().zip(factors[side].iter());
            let offsets = rows.map(|(image, row)| dot(image, row).max(0.0));
            // The prices are linear in the plan, so what a step pays of them is what it owes.
            let priced = offsets.zip(&self.pair.prices[side]);
            kernels.vector(priced.map(|(offset, price)| offset + price).collect())
        });
        self.message.squares.clone_from(&self.message.offsets);
        CostTerm {
            weight,
            matrix: Factors::product(&self.thin, &self.target[1]),
            rank: Some(left.width),
            message: &self.message,
            gap: 0.0,
        }
    }

    /// A new sample plan has paid the slope, and owes the term itself. Returns the difference.
    pub fn overpaid(&mut self, kernels: &K, samples: &Block<K>) -> Result<f64> {
        let (target, factors) = (&self.target[0], &self.pair.factors);
        match &samples.shape {
            Shape::Stored(plan) => {
                kernels.combine(0.0, Factors::product(plan, target), &mut self.thin);
            }
            Shape::Tiled(plan) => {
                let shifts = plan.shifts.each_ref();
                kernels.tiled_product(plan.exponent(), shifts, target, &mut self.thin);
            }
        }
        let dims = [factors[0].rows, factors[1].width];
        let partners = Dense::new(kernels.read_matrix(&self.thin)?, dims);
        let rows: Vec<f64> = partners.iter().map(|row| row[dims[1] - 1]).collect();
        let columns = kernels.read_vector(&samples.shares[1])?;
        let solved = match self.pair.is_held {
            true => self.current.clone(),
            false => Moments::new(factors, &partners, [&rows, &columns]),
        };
        self.change = solved.clone().plus(-1.0, &self.current).cross.norm();
        let overpaid = self.slope.inner(&solved) - solved.cost(&self.pair);
        self.solved = Some(solved);
        Ok(overpaid)
    }
}
