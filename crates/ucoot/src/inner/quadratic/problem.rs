//! One call's checked input. Nodes number the rows first, then the columns.

use std::borrow::Cow;
use std::ops::Range;

use super::{ExactError, Quadratic};
use crate::forbidden::FORBIDDEN;
use crate::inner::wide::total;

/// What turns a potential into a dual, for rows and for columns.
pub(super) const SIGN: [f64; 2] = [1.0, -1.0];

pub(super) struct Problem<'a> {
    /// The costs less their nodes' offsets, and infinite where forbidden.
    cost: Cow<'a, [f64]>,
    /// What was taken off each node's costs, and belongs in its dual.
    pub offsets: Vec<f64>,
    pub rows: usize,
    pub columns: usize,
    pub weights: Vec<f64>,
    pub rho: [f64; 2],
    pub eta: f64,
    /// 1 for a fixed marginal, and 0 for the plan at `eta = 0`.
    pub anchors: [f64; 3],
    pub tolerance: f64,
}

impl<'a> Problem<'a> {
    pub fn new(
        cost: &'a [f64],
        weights: [&[f64]; 2],
        terms: Quadratic,
        tolerance: f64,
    ) -> Result<Self, ExactError> {
        let [rho1, rho2, eta] = terms.strengths;
        let [t1, t2, t] = terms.anchors;
        let anchors = [
            if rho1.is_finite() { t1 } else { 1.0 },
            if rho2.is_finite() { t2 } else { 1.0 },
            if eta > 0.0 { t } else { 0.0 },
        ];
        check(cost, weights, Quadratic { anchors, ..terms }, tolerance)?;
        let [rows, columns] = weights.map(<[f64]>::len);
        let shares = weights.into_iter().flat_map(|side| {
            let sum = total(side.iter().copied());
            side.iter().map(move |weight| weight / sum)
        });
        let mut problem = Self {
            cost: Cow::Borrowed(cost),
            offsets: vec![0.0; rows + columns],
            rows,
            columns,
            weights: shares.collect(),
            rho: [rho1, rho2],
            eta,
            anchors,
            tolerance,
        };
        if cost.iter().any(|&cost| cost >= FORBIDDEN) {
            let forbidden = problem
                .cost
                .to_mut()
                .iter_mut()
                .filter(|cost| **cost >= FORBIDDEN);
            forbidden.for_each(|cost| *cost = f64::INFINITY);
        }
        if problem.cost.iter().all(|cost| cost.is_infinite()) {
            return Err(ExactError::Infeasible);
        }
        for side in 0..2 {
            if problem.rho[side].is_infinite() {
                problem.lower(side)?;
            }
        }
        Ok(problem)
    }

    /// Takes the least cost off each node of a fixed marginal. An outlier there carries its mass,
    /// and a huge dual would leave too few digits to tell how much.
    fn lower(&mut self, side: usize) -> Result<(), ExactError> {
        let nodes = self.side(side);
        let least = &mut self.offsets[nodes];
        least.fill(f64::INFINITY);
        for (i, row) in self.cost.chunks_exact(self.columns).enumerate() {
            for (j, &cost) in row.iter().enumerate() {
                if cost < least[[i, j][side]] {
                    least[[i, j][side]] = cost;
                }
            }
        }
        if least.contains(&f64::INFINITY) {
            return Err(ExactError::Infeasible);
        }
        // A huge negative offset would round the node's other costs away.
        least.iter_mut().for_each(|cost| *cost = cost.max(0.0));
        for (i, row) in self
            .cost
            .to_mut()
            .chunks_exact_mut(self.columns)
            .enumerate()
        {
            for (j, cost) in row.iter_mut().enumerate() {
                *cost -= least[[i, j][side]];
            }
        }
        Ok(())
    }

    pub fn nodes(&self) -> usize {
        self.rows + self.columns
    }

    pub fn side(&self, side: usize) -> Range<usize> {
        if side == 0 {
            0..self.rows
        } else {
            self.rows..self.nodes()
        }
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.cost[row * self.columns..][..self.columns]
    }

    /// The cost between a row and a column, both given as nodes.
    #[inline]
    pub fn cost(&self, row: usize, column: usize) -> f64 {
        self.cost[row * self.columns + column - self.rows]
    }

    /// `eta t a_i`: times `b_j`, it is what the plan's anchor takes off a cost.
    #[inline]
    pub fn pull(&self, row: usize) -> f64 {
        self.eta * (self.anchors[2] * self.weights[row])
    }

    pub fn least_rho(&self) -> f64 {
        self.rho[0].min(self.rho[1])
    }
}

fn check(
    cost: &[f64],
    [a, b]: [&[f64]; 2],
    terms: Quadratic,
    tolerance: f64,
) -> Result<(), ExactError> {
    let [rho1, rho2, eta] = terms.strengths;
    let positive = |side: &[f64]| {
        side.iter().all(|&weight| weight > 0.0) && side.iter().sum::<f64>().is_normal()
    };
    let bounded = |value: &f64| (0.0..f64::INFINITY).contains(value);
    let rule = if a.len().checked_mul(b.len()) != Some(cost.len()) {
        "the cost matrix must have one entry for each pair of weights"
    } else if u32::try_from(a.len() + b.len()).is_err() {
        "the rows and columns must number under 2^32"
    } else if !(positive(a) && positive(b)) {
        "weights must be positive, with a finite total"
    } else if !(rho1 > 0.0 && rho2 > 0.0) {
        "the marginals' strengths must be positive"
    } else if !(bounded(&eta) && terms.anchors.iter().all(bounded)) {
        "the plan's strength and the anchors must be finite and non-negative"
    } else if !bounded(&tolerance) {
        "the tolerance must be finite and non-negative"
    } else if !cost.iter().all(|&cost| cost > -FORBIDDEN) {
        "costs must be numbers above -1e30"
    } else {
        return Ok(());
    };
    Err(ExactError::InvalidInput(rule))
}
