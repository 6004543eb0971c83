//! The scaling iteration in passes and vector operations, with its decisions on the host.

use super::{
    Iterate, Kernels, Later, Map, Opening, Pass, Scaler, Sums, Task, Vector,
    anderson::{Anderson, DEPTH},
};
use crate::Result;

/// A first residual above this means that the remembered potentials belong to a very different cost.
pub(super) const STALE_RESIDUAL: f64 = 1e3;
/// The least share of a column that the residual sees.
pub(super) const SEEN: f64 = 1e-10;
/// The share of a scaling's range that `ψ` may move before the kernel is built again.
pub(super) const DRIFT: f64 = 0.72;

pub(crate) struct Stepwise<K: Kernels> {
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

impl<K: Kernels> Scaler<K> for Stepwise<K> {
    fn new(kernels: &K, dims: [usize; 2]) -> Self {
        let [rows, columns] = dims.map(|len| kernels.filled(len, 0.0));
        let zeros = || columns.clone();
        Self {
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

    fn potential(&mut self) -> &mut K::Vector {
        &mut self.potential
    }

    fn iterate(&self) -> Iterate<'_, K::Vector> {
        Iterate {
            potential: &self.potential,
            scaling: &self.scaling,
            log_sums: &self.log_sums,
            shares: &self.wanted[0],
            sums: &self.sums,
        }
    }

    fn run(
        &mut self,
        kernels: &K,
        task: &Task<K>,
        mut kernel: Option<&mut K::Matrix>,
    ) -> Result<Later> {
        match task.opening {
            Opening::Continued => self.anderson.carry_on(),
            Opening::Cold | Opening::Seeded => self.anderson.restart(),
        }
        let (mut warm, mut stale) = (task.opening != Opening::Cold, false);
        let full_stride = if kernel.is_some() {
            K::PASSES_PER_CHECK
        } else {
            1
        };
        let mut stride = full_stride;
        let (mut passes, mut rebuild, mut proposed, mut last) = (0, true, false, f64::INFINITY);
        loop {
            self.sweep(kernels, task, kernel.as_deref_mut(), stride, rebuild);
            passes += stride;
            let mut dots = [0.0; 2 + 2 * DEPTH];
            let count = self.check(kernels, &mut dots)?;
            let (residual, gain) = (dots[0].abs().sqrt(), dots[1]);
            if std::mem::take(&mut warm) && residual > STALE_RESIDUAL {
                self.potential
                    .assign(task.sides[1].base)
                    .log_normalize(&mut self.work[0]);
                self.anderson.restart();
                (rebuild, stale) = (true, true);
                continue;
            }
            if proposed && gain < 0.0 && residual > last {
                self.anderson.retreat(&mut self.potential);
                proposed = false;
            } else if residual <= task.tolerance || passes >= task.cap {
                // Columns that had no mass were free to leave the kernel's range, and so were all between
                // checks. Only a fresh kernel shows whether they have come back to life.
                if !(rebuild && stride == 1) && self.has_drifted(kernels, true)? {
                    (stride, rebuild, proposed) = (1, true, false);
                    self.anderson.restart();
                    continue;
                }
                return Ok(Later::Known(vec![
                    passes as f64,
                    residual,
                    f64::from(stale),
                ]));
            } else {
                proposed = self.accelerate(&dots[2..count]);
                last = residual;
            }
            rebuild = kernel.is_none() || self.has_drifted(kernels, false)?;
            stride = full_stride;
        }
    }
}

impl<K: Kernels> Stepwise<K> {
    /// Makes `stride` passes with plain steps between them. The first can `rebuild` the kernel.
    fn sweep(
        &mut self,
        kernels: &K,
        task: &Task<K>,
        mut kernel: Option<&mut K::Matrix>,
        stride: usize,
        rebuild: bool,
    ) {
        self.work[3].assign(&self.potential);
        for index in 0..stride {
            if index > 0 {
                self.potential.add_scaled(1.0, &self.step);
            }
            self.evaluate(kernels, task, kernel.as_deref_mut(), rebuild && index == 0);
        }
    }

    /// Moves `ψ` on from a check that read `dots`. Returns whether that was an Anderson step.
    fn accelerate(&mut self, dots: &[f64]) -> bool {
        self.checked[0].assign(&self.potential);
        self.checked[1].assign(&self.gap);
        // The residual does not see a column with next to no mass, so it takes plain steps.
        let seen = self.work[0].assign(&self.wanted[0]).apply(Map::Above(SEEN));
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
            .apply(Map::Above((DRIFT * range).powi(2)));
        Ok(kernels.dots([[alive, far]])?[0] > 0.0)
    }

    /// One pass at the present `ψ`, and the plain column step that follows from it.
    fn evaluate(
        &mut self,
        kernels: &K,
        task: &Task<K>,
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
        let [rows, columns] = &task.sides;
        let pass = Pass {
            exponent: build.then_some(task.exponent),
            absorbed: &self.absorbed,
            scaling: &self.scaling,
            base: rows.base,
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
        logs.assign(columns.base)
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
}
