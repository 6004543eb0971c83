//! The stabilised scaling solver, for `ε > 0` (Chizat et al., 2018; Schmitzer, 2019).
//!
//! The plan is `exp(φ_i + ψ_j - matrix_ij / ε)`. A pass solves the rows exactly for a given `ψ`, so
//! the iteration is a map of `ψ` alone, which Anderson steps accelerate. Both marginals are normalised
//! at each step. That removes the constant shift of the potentials, the slow mode of `λ ≫ ε`.

use super::{
    Effort, Solved, Subproblem,
    anderson::{Anderson, DEPTH},
};
use crate::{
    Result,
    kernels::{Kernels, Map, Pass, Sums, Vector},
};

/// A first residual above this means that the remembered potentials belong to a very different cost.
const STALE_RESIDUAL: f64 = 1e3;

/// What the next solve starts from.
enum Guess<V> {
    Cold,
    /// `ε` times the columns' log sums. They depend on neither the offsets nor `λ`.
    Sums(V),
    /// The target potentials.
    Potentials(V),
}

/// One side's constants: its log marginal is `base + damping · (its log sum)`.
struct Side<V> {
    base: V,
    /// `ε / (λ + ε)`.
    damping: f64,
}

impl<V: Vector> Side<V> {
    fn new<K: Kernels<Vector = V>>(kernels: &K, problem: &Subproblem<K>, side: usize) -> Self {
        let [base, _] = problem.base(kernels, side);
        let damping = problem.entropy / (problem.penalties[side] + problem.entropy);
        Self { base, damping }
    }
}

/// The solver for one plan. It keeps its buffers and its last potentials.
pub(crate) struct Scaling<K: Kernels> {
    guess: Guess<K::Vector>,
    /// The sums that the last solves ended at, oldest first.
    trail: Vec<K::Vector>,
    sides: [Side<K::Vector>; 2],
    scratch: K::Scratch,
    sums: Sums<K::Vector>,
    anderson: Anderson<K>,
    /// `ψ`.
    potential: K::Vector,
    /// `ψ` when the kernel was built.
    absorbed: K::Vector,
    /// `exp(ψ - absorbed)`.
    scaling: K::Vector,
    /// `log Σ_i exp(φ_i - matrix_ij / ε)`.
    log_sums: K::Vector,
    /// The column marginal that a plain step leads to, and its log.
    wanted: [K::Vector; 2],
    /// That marginal less the present one: the gradient of the dual.
    gap: K::Vector,
    /// The plain step in `ψ`.
    step: K::Vector,
    /// `ψ` and the gap at the last check.
    checked: [K::Vector; 2],
    work: [K::Vector; 4],
}

impl<K: Kernels> Scaling<K> {
    pub fn new(kernels: &K, dims: [usize; 2]) -> Self {
        let [rows, columns] = dims.map(|len| kernels.filled(len, 0.0));
        let zeros = || columns.clone();
        Self {
            guess: Guess::Cold,
            trail: Vec::new(),
            sides: [&rows, &columns].map(|base| Side {
                base: base.clone(),
                damping: 0.0,
            }),
            scratch: K::Scratch::default(),
            sums: Sums {
                row_peaks: rows.clone(),
                row_logs: rows,
                columns: zeros(),
                column_peaks: zeros(),
            },
            anderson: Anderson::new(&columns),
            potential: zeros(),
            absorbed: zeros(),
            scaling: zeros(),
            log_sums: zeros(),
            wanted: [zeros(), zeros()],
            gap: zeros(),
            step: zeros(),
            checked: [zeros(), zeros()],
            work: std::array::from_fn(|_| zeros()),
        }
    }

    /// Makes the next solve start from these target potentials, or from none.
    pub fn seed(&mut self, potentials: Option<K::Vector>) {
        self.guess = potentials.map_or(Guess::Cold, Guess::Potentials);
    }

    /// Iterates until the marginals are within `tolerance`, for at most about `cap` passes. With no
    /// `kernel` to store into, every pass computes it anew.
    pub fn iterate(
        &mut self,
        kernels: &K,
        problem: &Subproblem<K>,
        mut kernel: Option<&mut K::Matrix>,
        tolerance: f64,
        cap: usize,
    ) -> Result<Effort> {
        self.sides = [0, 1].map(|side| Side::new(kernels, problem, side));
        let mut warm = self.begin(problem);
        let full_stride = if kernel.is_some() {
            K::PASSES_PER_CHECK
        } else {
            1
        };
        let mut stride = full_stride;
        let (mut passes, mut rebuild, mut proposed, mut last) = (0, true, false, f64::INFINITY);
        loop {
            self.sweep(kernels, problem, kernel.as_deref_mut(), stride, rebuild);
            passes += stride;
            let mut dots = [0.0; 2 + 2 * DEPTH];
            let count = self.check(kernels, &mut dots)?;
            let (residual, gain) = (dots[0].abs().sqrt(), dots[1]);
            if std::mem::take(&mut warm) && residual > STALE_RESIDUAL {
                self.begin(problem);
                rebuild = true;
                continue;
            }
            if proposed && gain < 0.0 && residual > last {
                self.anderson.retreat(&mut self.potential);
                proposed = false;
            } else if residual <= tolerance || passes >= cap {
                // Columns that had no mass were free to leave the kernel's range, and so were all between
                // checks. Only a fresh kernel shows whether they have come back to life.
                if !(rebuild && stride == 1) && self.has_drifted(kernels, true)? {
                    (stride, rebuild, proposed) = (1, true, false);
                    self.anderson.restart();
                    continue;
                }
                self.remember(kernels, problem.entropy)?;
                return Ok(Effort {
                    iterations: passes,
                    residual,
                });
            } else {
                proposed = self.accelerate(&dots[2..count]);
                last = residual;
            }
            rebuild = kernel.is_none() || self.has_drifted(kernels, false)?;
            stride = full_stride;
        }
    }

    /// Makes `stride` passes with plain steps between them. The first can `rebuild` the kernel.
    fn sweep(
        &mut self,
        kernels: &K,
        problem: &Subproblem<K>,
        mut kernel: Option<&mut K::Matrix>,
        stride: usize,
        rebuild: bool,
    ) {
        self.work[3].assign(&self.potential);
        for index in 0..stride {
            if index > 0 {
                self.potential.add_scaled(1.0, &self.step);
            }
            self.evaluate(
                kernels,
                problem,
                kernel.as_deref_mut(),
                rebuild && index == 0,
            );
        }
    }

    /// Moves `ψ` on from a check that read `dots`. Returns whether that was an Anderson step.
    fn accelerate(&mut self, dots: &[f64]) -> bool {
        self.checked[0].assign(&self.potential);
        self.checked[1].assign(&self.gap);
        // The residual does not see a column with next to no mass, so it takes plain steps.
        let seen = self.work[0]
            .assign(&self.wanted[0])
            .apply(Map::Above(1e-10));
        self.anderson
            .propose(dots, &self.wanted[0], seen, &mut self.potential)
    }

    /// Whether `ψ` has moved too far from the kernel for the entries that were cut to stay negligible.
    /// Columns with no mass, now or when the kernel was built, count only with `all`.
    fn has_drifted(&mut self, kernels: &K, all: bool) -> Result<bool> {
        let range = kernels.limits().range;
        let [alive, drift, far, _] = &mut self.work;
        alive
            .assign(&self.sums.columns)
            .maximum(&self.wanted[0])
            .apply(Map::Above(if all { -1.0 } else { (-range).exp() }));
        drift
            .assign(&self.potential)
            .add_scaled(-1.0, &self.absorbed)
            .apply(Map::Clamp(-range, range));
        far.assign(drift)
            .multiply(drift)
            .apply(Map::Above((0.72 * range).powi(2)));
        Ok(kernels.dots([[alive, far]])?[0] > 0.0)
    }

    /// Guesses where the next solve will end: at these sums, moved on as the last three moved.
    fn remember(&mut self, kernels: &K, entropy: f64) -> Result<()> {
        let mut sums = self.log_sums.clone().mapped(Map::Affine(entropy, 0.0));
        let shares = &self.wanted[0];
        sums.center(shares);
        self.trail.push(sums.clone());
        if let [first, second, third] = &self.trail[..] {
            let (before, last) = (
                second.clone().plus(-1.0, first),
                third.clone().plus(-1.0, second),
            );
            let mut weighted = before.clone();
            weighted.multiply(shares);
            let [along, length] = kernels.dots([[&weighted, &last], [&weighted, &before]])?;
            if along > 0.0 && length.is_finite() {
                sums.add_scaled((along / length).min(1.0), &last);
            }
            self.trail.remove(0);
        }
        self.guess = Guess::Sums(sums);
        Ok(())
    }

    /// Sets `ψ` from the guess and uses the guess up. Returns whether there was one.
    fn begin(&mut self, problem: &Subproblem<K>) -> bool {
        let (columns, gain) = (&self.sides[1], problem.entropy.recip());
        let guess = std::mem::replace(&mut self.guess, Guess::Cold);
        match &guess {
            Guess::Cold => self.potential.assign(&columns.base),
            Guess::Sums(sums) => self
                .potential
                .assign(&columns.base)
                .add_scaled((columns.damping - 1.0) * gain, sums),
            Guess::Potentials(potentials) => self
                .potential
                .assign(potentials)
                .add_scaled(-1.0, &problem.offsets[1])
                .apply(Map::Affine(gain, 0.0))
                .add_scaled(1.0, &problem.weights[1].logs),
        };
        // Any constant in ψ would only cost the kernel digits.
        self.potential
            .apply(Map::Clamp(-1e280, 1e280))
            .log_normalize(&mut self.work[0]);
        if matches!(guess, Guess::Sums(_)) {
            self.anderson.carry_on();
        } else {
            self.anderson.restart();
            self.trail.clear();
        }
        !matches!(guess, Guess::Cold)
    }

    /// One pass at the present `ψ`, and the plain column step that follows from it.
    fn evaluate(
        &mut self,
        kernels: &K,
        problem: &Subproblem<K>,
        kernel: Option<&mut K::Matrix>,
        build: bool,
    ) {
        let range = kernels.limits().range;
        if build {
            self.absorbed.assign(&self.potential);
        }
        let scaling = self
            .scaling
            .assign(&self.potential)
            .add_scaled(-1.0, &self.absorbed);
        scaling.apply(Map::Clamp(-range, range)).apply(Map::Exp);
        let [rows, columns] = &self.sides;
        let pass = Pass {
            exponent: build.then(|| problem.matrix.times(-problem.entropy.recip())),
            absorbed: &self.absorbed,
            scaling: &self.scaling,
            base: &rows.base,
            damping: rows.damping,
        };
        kernels.pass(pass, kernel, &mut self.scratch, &mut self.sums);
        if build {
            // The peaks are rough, so they only stand in for sums that have underflowed.
            self.sums.column_peaks.apply(Map::Clamp(f64::MIN, -range));
        }
        let log_sums = self.log_sums.assign(&self.sums.columns).apply(Map::Log);
        log_sums
            .maximum(&self.sums.column_peaks)
            .add_scaled(-1.0, &self.absorbed);
        let [wanted, logs] = &mut self.wanted;
        logs.assign(&columns.base)
            .add_scaled(columns.damping, log_sums)
            .log_normalize(wanted);
        self.step
            .assign(logs)
            .add_scaled(-1.0, log_sums)
            .add_scaled(-1.0, &self.potential);
    }

    /// Reads back the squared residual, the gain of the dual since the last check, and what Anderson
    /// needs. Returns how many numbers that is.
    fn check(&mut self, kernels: &K, dots: &mut [f64; 2 + 2 * DEPTH]) -> Result<usize> {
        let [image, weights, moved, start] = &mut self.work;
        let present = weights.assign(&self.sums.columns).multiply(&self.scaling);
        self.gap.assign(&self.wanted[0]).add_scaled(-1.0, present);
        image.assign(&self.potential).add_scaled(1.0, &self.step);
        weights.add_scaled(1.0, &self.wanted[0]).apply(Map::Sqrt);
        let residual = start
            .apply(Map::Affine(-1.0, 0.0))
            .add_scaled(1.0, image)
            .multiply(weights);
        self.anderson.push(image, residual);

        // The gain comes from the slopes at both ends: the dual's own values would cancel.
        moved
            .assign(&self.potential)
            .add_scaled(-1.0, &self.checked[0]);
        let slopes = start.assign(&self.gap).add_scaled(1.0, &self.checked[1]);
        let mut pairs = [[&self.gap, &self.step]; 2 + 2 * DEPTH];
        pairs[1] = [&*slopes, &*moved];
        let mut count = 2;
        for pair in self.anderson.pairs() {
            pairs[count] = pair;
            count += 1;
        }
        kernels.dots_into(&pairs[..count], &mut dots[..count])?;
        Ok(count)
    }

    /// The result of the last pass, and the log scalings `φ` and `ψ` of the unit-mass plan.
    pub fn finish(&self, problem: &Subproblem<K>, effort: Effort) -> (Solved<K>, [K::Vector; 2]) {
        let row_logs = self.sums.row_peaks.clone().plus(1.0, &self.sums.row_logs);
        let mut shares = [row_logs.clone(), self.potential.clone()];
        let mut rows = self.sides[0]
            .base
            .clone()
            .plus(self.sides[0].damping, &row_logs);
        rows.log_normalize(&mut shares[0])
            .add_scaled(-1.0, &row_logs);
        self.potential
            .clone()
            .plus(1.0, &self.log_sums)
            .log_normalize(&mut shares[1]);
        let shifts = [rows, self.potential.clone()];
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
        let mut rows = self
            .sums
            .row_logs
            .clone()
            .mapped(Map::Affine(-1.0, 0.0))
            .mapped(Map::Exp);
        rows.multiply(
            &row_shares
                .clone()
                .mapped(Map::Clamp(kernels.limits().row_floor, 2.0)),
        );
        [rows, self.scaling.clone()]
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::{
        inner::Weights,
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
        let problem = Subproblem {
            matrix: Factors::dense(&cost),
            offsets: &[vec![0.0; 50], vec![0.0; 50]],
            weights: &[0, 1].map(|_| Weights::new(&kernels, &[0.02; 50])),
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
            assert!(effort.iterations >= passes);
            ALLOCATIONS.get() - before
        });
        assert_eq!(many, few);
    }
}
