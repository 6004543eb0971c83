//! The update of the columns' potentials between two passes, in its portable form.

use super::{Kernels, Map, Marginal, Sums, Vector, anderson::DEPTH};
use crate::Result;

/// The least share of a column that the residual sees.
pub(super) const SEEN: f64 = 1e-10;
/// The share of a scaling's range that `ψ` may move before the kernel is built again.
pub(super) const DRIFT: f64 = 0.72;

/// The vectors of the scaling iteration that have an entry per column.
pub(crate) struct Columns<V> {
    /// `ψ`.
    pub potential: V,
    /// `ψ` when the kernel was built.
    pub absorbed: V,
    /// `exp(ψ - absorbed)`.
    pub scaling: V,
    /// `log Σ_i exp(φ_i + exponent_ij)`.
    pub log_sums: V,
    /// The column marginal that a plain step leads to.
    pub wanted: V,
    /// The plain step in `ψ`.
    pub step: V,
    /// `ψ` before the passes that the next check follows.
    pub start: V,
    /// At the last check: `ψ`, and the wanted marginal less the present one, which is the dual's gradient.
    pub checked: [V; 2],
    /// At the last check: where the plain step led, and the weighted residual.
    pub last: [V; 2],
    /// The differences between successive ones of each.
    pub images: [V; DEPTH],
    pub residuals: [V; DEPTH],
    pub work: [V; 3],
}

impl<V: Clone> Columns<V> {
    pub fn new(zeros: &V) -> Self {
        fn copies<V: Clone, const N: usize>(zeros: &V) -> [V; N] {
            std::array::from_fn(|_| zeros.clone())
        }
        let [potential, absorbed, scaling, log_sums, wanted, step, start] = copies(zeros);
        Self {
            potential,
            absorbed,
            scaling,
            log_sums,
            wanted,
            step,
            start,
            checked: copies(zeros),
            last: copies(zeros),
            images: copies(zeros),
            residuals: copies(zeros),
            work: copies(zeros),
        }
    }
}

/// The part of the history that a check works on.
#[derive(Clone, Copy)]
pub(crate) struct Slots {
    /// Whether this check's differences go to the newest slot.
    pub push: bool,
    pub newest: usize,
    /// The slots in use.
    pub held: usize,
}

/// What a check reads back: the squared residual and the gain of the dual since the last check, then
/// each held residual's dot products with the newest and with the present one.
pub(crate) type Dots = [[f64; 2]; 1 + DEPTH];

/// The moves of [`Stepwise`](super::Stepwise). Kernels may replace each with a faster form.
pub(crate) trait Update: Kernels {
    /// The passes between two checks.
    const PASSES_PER_CHECK: usize;

    /// Sets the scaling for a pass.
    fn rescale(&self, columns: &mut Columns<Self::Vector>) {
        let range = self.limits().range;
        (columns.scaling)
            .assign(&columns.potential)
            .add_scaled(-1.0, &columns.absorbed)
            .apply(Map::Clamp(-range, range))
            .apply(Map::Exp);
    }

    /// Sets the log sums, the wanted marginal and the plain step that follow from a pass.
    fn follow(
        &self,
        columns: &mut Columns<Self::Vector>,
        sums: &Sums<Self::Vector>,
        side: &Marginal<Self::Vector>,
    ) {
        let log_sums = columns.log_sums.assign(&sums.columns).apply(Map::Log);
        log_sums
            .maximum(&sums.column_peaks)
            .add_scaled(-1.0, &columns.absorbed);
        (columns.step)
            .assign(side.base)
            .add_scaled(side.damping, log_sums)
            .log_normalize(&mut columns.wanted)
            .add_scaled(-1.0, log_sums)
            .add_scaled(-1.0, &columns.potential);
    }

    /// Takes note of the plain step, and reads back what the next move depends on.
    fn check(
        &self,
        columns: &mut Columns<Self::Vector>,
        sums: &Sums<Self::Vector>,
        slots: Slots,
    ) -> Result<Dots> {
        let [image, residual, gap] = &mut columns.work;
        let present = residual.assign(&sums.columns).multiply(&columns.scaling);
        gap.assign(&columns.wanted).add_scaled(-1.0, present);
        image
            .assign(&columns.potential)
            .add_scaled(1.0, &columns.step);
        let travelled = columns
            .start
            .apply(Map::Affine(-1.0, 0.0))
            .add_scaled(1.0, image);
        present
            .add_scaled(1.0, &columns.wanted)
            .apply(Map::Sqrt)
            .multiply(travelled);
        if slots.push {
            columns.images[slots.newest]
                .assign(image)
                .add_scaled(-1.0, &columns.last[0]);
            columns.residuals[slots.newest]
                .assign(residual)
                .add_scaled(-1.0, &columns.last[1]);
        }
        // The gain comes from the slopes at both ends: the dual's own values would cancel.
        let [moved, slopes] = &mut columns.checked;
        moved
            .apply(Map::Affine(-1.0, 0.0))
            .add_scaled(1.0, &columns.potential);
        slopes.add_scaled(1.0, gap);
        let (mut pairs, mut dots) = (
            vec![[&*gap, &columns.step], [slopes, moved]],
            Dots::default(),
        );
        for held in &columns.residuals[..slots.held] {
            pairs.extend([[held, &columns.residuals[slots.newest]], [held, &*residual]]);
        }
        self.dots_into(&pairs, &mut dots.as_flattened_mut()[..pairs.len()])?;
        columns.keep_check();
        Ok(dots)
    }

    /// Moves `ψ` to the last image less these multiples of the first differences, by at most `radius`.
    fn mix(&self, columns: &mut Columns<Self::Vector>, weights: &[f64], radius: f64) {
        let out = &mut columns.potential;
        out.assign(&columns.images[0])
            .apply(Map::Affine(-weights[0], 0.0));
        for (weight, image) in weights.iter().zip(&columns.images).skip(1) {
            out.add_scaled(-weight, image);
        }
        // The residual does not see a column with next to no mass, so it takes plain steps.
        let seen = columns.work[0]
            .assign(&columns.wanted)
            .apply(Map::Above(SEEN));
        // Nor can it see a constant, so nothing else would keep one from growing without bound.
        out.center(&columns.wanted)
            .apply(Map::Clamp(-radius, radius))
            .multiply(seen)
            .add_scaled(1.0, &columns.last[0]);
    }

    /// Whether `ψ` has moved too far from the kernel for the entries that were cut to stay negligible.
    /// A column counts if it has more than the `least` mass, or had when the kernel was built.
    fn has_drifted(
        &self,
        columns: &mut Columns<Self::Vector>,
        sums: &Sums<Self::Vector>,
        least: f64,
    ) -> Result<bool> {
        let range = self.limits().range;
        let [alive, drift, far] = &mut columns.work;
        alive
            .assign(&sums.columns)
            .maximum(&columns.wanted)
            .apply(Map::Above(least));
        drift
            .assign(&columns.potential)
            .add_scaled(-1.0, &columns.absorbed)
            .apply(Map::Clamp(-range, range));
        far.assign(drift)
            .multiply(drift)
            .apply(Map::Above((DRIFT * range).powi(2)));
        Ok(self.dots([[alive, far]])?[0] > 0.0)
    }
}

impl<V: Vector> Columns<V> {
    /// Ends a check that left the image, the residual and the gap in the work vectors.
    pub(super) fn keep_check(&mut self) {
        let [image, residual, gap] = &mut self.work;
        std::mem::swap(&mut self.last[0], image);
        std::mem::swap(&mut self.last[1], residual);
        std::mem::swap(&mut self.checked[1], gap);
        self.checked[0].assign(&self.potential);
    }
}
