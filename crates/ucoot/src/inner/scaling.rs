//! The stabilised scaling solver, for `ε > 0` (Chizat et al., 2018; Schmitzer, 2019).
//!
//! The plan is `exp(φ_i + ψ_j - matrix_ij / ε)`. The kernels' [`Scaler`] iterates on `ψ`. This chooses
//! where it starts, and turns where it ends into marginals and potentials.

use super::{Solved, Subproblem};
use crate::{
    Result,
    kernels::{Iterate, Kernels, Later, Map, Marginal, Opening, Scaler, Task, Vector},
};

/// What the next solve starts from.
enum Guess<V> {
    Cold,
    /// Where the last solve ended, moved on as the last three moved.
    Trail {
        /// What the [`Scaler`] gave for it.
        progress: Later,
        /// The last move, and the dot products of the move before with it and with itself.
        trend: Option<(V, Later)>,
    },
    /// The target potentials.
    Potentials(V),
}

/// The solver for one plan. It keeps its buffers and its last potentials.
pub(crate) struct Scaling<K: Kernels> {
    guess: Guess<K::Vector>,
    /// `ε` times the columns' log sums that the last solves ended at, oldest first. They depend on
    /// neither the offsets nor `λ`.
    trail: Vec<K::Vector>,
    scaler: K::Scaler,
    work: K::Vector,
}

fn marginals<'a, K: Kernels>(problem: &Subproblem<'a, K>) -> [Marginal<'a, K::Vector>; 2] {
    [0, 1].map(|side| Marginal {
        base: &problem.bases[side][0],
        damping: problem.entropy / (problem.penalties[side] + problem.entropy),
    })
}

impl<K: Kernels> Scaling<K> {
    pub fn new(kernels: &K, dims: [usize; 2]) -> Self {
        Self {
            guess: Guess::Cold,
            trail: Vec::new(),
            scaler: K::Scaler::new(kernels, dims),
            work: kernels.filled(dims[1], 0.0),
        }
    }

    /// Makes the next solve start from these target potentials, or from none.
    pub fn seed(&mut self, potentials: Option<K::Vector>) {
        self.guess = potentials.map_or(Guess::Cold, Guess::Potentials);
    }

    /// Iterates until the marginals are within `tolerance`, for at most about `cap` passes. With no
    /// `kernel` to store into, every pass computes it anew. Gives the [`Effort`](super::Effort).
    pub fn iterate(
        &mut self,
        kernels: &K,
        problem: &Subproblem<K>,
        kernel: Option<&mut K::Matrix>,
        tolerance: f64,
        cap: usize,
    ) -> Result<Later> {
        let task = Task {
            opening: self.begin(problem)?,
            exponent: problem.matrix.times(-problem.entropy.recip()),
            sides: marginals(problem),
            tolerance,
            cap,
        };
        let progress = self.scaler.run(kernels, &task, kernel)?;
        self.guess = Guess::Trail {
            progress: progress.clone(),
            trend: self.remember(kernels, problem.entropy)?,
        };
        Ok(progress)
    }

    /// Adds to the trail, and returns its trend once it has one.
    fn remember(&mut self, kernels: &K, entropy: f64) -> Result<Option<(K::Vector, Later)>> {
        let Iterate {
            log_sums, shares, ..
        } = self.scaler.iterate();
        let mut sums = log_sums.clone().mapped(Map::Affine(entropy, 0.0));
        sums.center(shares);
        self.trail.push(sums);
        let [first, second, third] = &self.trail[..] else {
            return Ok(None);
        };
        let (before, last) = (
            second.clone().plus(-1.0, first),
            third.clone().plus(-1.0, second),
        );
        let weighted = self.work.assign(&before).multiply(shares);
        let dots = kernels.dots_later(&[[weighted, &last], [weighted, &before]])?;
        self.trail.remove(0);
        Ok(Some((last, dots)))
    }

    /// Sets `ψ` from the guess and uses the guess up.
    fn begin(&mut self, problem: &Subproblem<K>) -> Result<Opening> {
        let ([_, columns], gain) = (marginals(problem), problem.entropy.recip());
        let potential = self.scaler.potential();
        let opening = match std::mem::replace(&mut self.guess, Guess::Cold) {
            Guess::Cold => {
                potential.assign(columns.base);
                Opening::Cold
            }
            Guess::Trail { progress, trend } => {
                let sums = self.work.assign(&self.trail[self.trail.len() - 1]);
                if progress.read()?[2] > 0.0 {
                    // The solves before a stale start belong to another cost.
                    self.trail.drain(..self.trail.len() - 1);
                } else if let Some((last, dots)) = trend {
                    let [along, length] = dots.array()?;
                    if along > 0.0 && length.is_finite() {
                        sums.add_scaled((along / length).min(1.0), &last);
                    }
                }
                potential
                    .assign(columns.base)
                    .add_scaled((columns.damping - 1.0) * gain, sums);
                Opening::Continued
            }
            Guess::Potentials(potentials) => {
                potential
                    .assign(&potentials)
                    .add_scaled(-1.0, &problem.offsets[1])
                    .apply(Map::Affine(gain, 0.0))
                    .add_scaled(1.0, &problem.weights[1].logs);
                Opening::Seeded
            }
        };
        // Any constant in ψ would only cost the kernel digits.
        potential
            .apply(Map::Clamp(-1e280, 1e280))
            .log_normalize(&mut self.work);
        if opening != Opening::Continued {
            self.trail.clear();
        }
        Ok(opening)
    }

    /// The result of the last pass, and the log scalings `φ` and `ψ` of the unit-mass plan.
    pub fn finish(&self, problem: &Subproblem<K>, effort: Later) -> (Solved<K>, [K::Vector; 2]) {
        let Iterate {
            potential,
            log_sums,
            sums,
            ..
        } = self.scaler.iterate();
        let row_logs = sums.row_peaks.clone().plus(1.0, &sums.row_logs);
        let mut shares = [row_logs.clone(), potential.clone()];
        let [Marginal { base, damping }, _] = marginals(problem);
        let mut rows = base.clone().plus(damping, &row_logs);
        rows.log_normalize(&mut shares[0])
            .add_scaled(-1.0, &row_logs);
        potential
            .clone()
            .plus(1.0, log_sums)
            .log_normalize(&mut shares[1]);
        let shifts = [rows, potential.clone()];
        let potentials = [0, 1].map(|side| {
            shifts[side]
                .clone()
                .plus(-1.0, &problem.weights[side].logs)
                .mapped(Map::Affine(problem.entropy, 0.0))
        });
        (
            Solved {
                shares,
                potentials,
                effort,
            },
            shifts,
        )
    }

    /// The factors that turn the stored kernel into the plan with these row shares.
    pub fn scalings(&self, kernels: &K, row_shares: &K::Vector) -> [K::Vector; 2] {
        let Iterate { scaling, sums, .. } = self.scaler.iterate();
        let mut rows = sums
            .row_logs
            .clone()
            .mapped(Map::Affine(-1.0, 0.0))
            .mapped(Map::Exp);
        rows.multiply(
            &row_shares
                .clone()
                .mapped(Map::Clamp(kernels.limits().row_floor, 2.0)),
        );
        [rows, scaling.clone()]
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::{
        inner::{Effort, Weights},
        kernels::{Factors, Fused, allocations::ALLOCATIONS},
    };

    #[test]
    fn fused_scaling_iterations_allocate_nothing() {
        let (kernels, mut rng) = (Fused::<f32>::new(), StdRng::seed_from_u64(1));
        let (mut cost, mut kernel) = (kernels.empty(), kernels.empty());
        kernels.write_matrix(
            &(0..2500).map(|_| rng.random()).collect::<Vec<f64>>(),
            [50, 50],
            &mut cost,
        );
        let offsets = &[vec![0.0; 50], vec![0.0; 50]];
        let weights = &[0, 1].map(|_| Weights::new(&kernels, &[0.02; 50]));
        let problem = Subproblem {
            matrix: Factors::dense(&cost),
            offsets,
            weights,
            bases: &Subproblem::bases(&kernels, offsets, weights, [10.0; 2], 1e-3),
            penalties: [10.0; 2],
            entropy: 1e-3,
        };
        let mut scaling = Scaling::new(&kernels, [50, 50]);
        let [_, few, many] = [5, 5, 100].map(|passes| {
            scaling.seed(None);
            let before = ALLOCATIONS.get();
            let effort = scaling
                .iterate(&kernels, &problem, Some(&mut kernel), 0.0, passes)
                .unwrap();
            assert!(Effort::read(&effort).unwrap().iterations >= passes);
            ALLOCATIONS.get() - before
        });
        assert_eq!(many, few);
    }
}
