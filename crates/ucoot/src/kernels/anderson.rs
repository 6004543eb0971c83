//! Anderson acceleration of a fixed-point iteration (Walker and Ni, 2011).

use super::{Kernels, Map, Vector};

/// The past steps that a proposal mixes.
pub(super) const DEPTH: usize = 6;

/// The furthest that the first proposal moves any entry from the plain step. The limit grows while
/// proposals succeed, since a group of items that is losing its mass may have thousands to travel.
pub(super) const FIRST_RADIUS: f64 = 5.0;
/// What a proposal multiplies the radius by, what a retreat divides it by, and its range.
pub(super) const GROWTH: f64 = 1.5;
pub(super) const SHRINKAGE: f64 = 6.0;
pub(super) const RADII: [f64; 2] = [1e-3, 1e6];
/// The share by which the diagonal of the normal equations is raised.
pub(super) const RIDGE: f64 = 1e-6;
/// A weight from here up means that those equations were singular.
pub(super) const LARGEST_WEIGHT: f64 = 1e8;

/// The differences between successive images and between successive residuals.
pub(super) struct Anderson<K: Kernels> {
    images: [K::Vector; DEPTH],
    residuals: [K::Vector; DEPTH],
    gram: [[f64; DEPTH]; DEPTH],
    last: [K::Vector; 2],
    has_last: bool,
    pushed: usize,
    radius: f64,
}

impl<K: Kernels> Anderson<K> {
    pub fn new(zeros: &K::Vector) -> Self {
        Self {
            images: std::array::from_fn(|_| zeros.clone()),
            residuals: std::array::from_fn(|_| zeros.clone()),
            gram: [[0.0; DEPTH]; DEPTH],
            last: [zeros.clone(), zeros.clone()],
            has_last: false,
            pushed: 0,
            radius: FIRST_RADIUS,
        }
    }

    /// Begins a new problem.
    pub fn restart(&mut self) {
        (self.has_last, self.pushed, self.radius) = (false, 0, FIRST_RADIUS);
    }

    /// Begins a problem close to the last. Its differences still describe the map's slow modes.
    pub fn carry_on(&mut self) {
        (self.has_last, self.radius) = (false, FIRST_RADIUS);
    }

    /// Records an image of the map and its weighted residual.
    pub fn push(&mut self, image: &K::Vector, residual: &K::Vector) {
        if self.has_last {
            let slot = self.pushed % DEPTH;
            self.images[slot]
                .assign(image)
                .add_scaled(-1.0, &self.last[0]);
            self.residuals[slot]
                .assign(residual)
                .add_scaled(-1.0, &self.last[1]);
            self.pushed += 1;
        }
        self.last[0].assign(image);
        self.last[1].assign(residual);
        self.has_last = true;
    }

    /// The dot products that [`propose`](Self::propose) needs, so that the caller can read them back
    /// with its own.
    pub fn pairs(&self) -> impl Iterator<Item = [&K::Vector; 2]> {
        let newest = &self.residuals[(self.pushed + DEPTH - 1) % DEPTH];
        let held = &self.residuals[..self.pushed.min(DEPTH)];
        held.iter()
            .flat_map(move |residual| [[residual, newest], [residual, &self.last[1]]])
    }

    /// Writes the next point to try, which is the last image where `mask` is 0. Returns whether it
    /// differs from that anywhere.
    pub fn propose(
        &mut self,
        dots: &[f64],
        shares: &K::Vector,
        mask: &K::Vector,
        out: &mut K::Vector,
    ) -> bool {
        let (count, newest) = (self.pushed.min(DEPTH), (self.pushed + DEPTH - 1) % DEPTH);
        let mut targets = [0.0; DEPTH];
        for (slot, pair) in dots.chunks_exact(2).enumerate() {
            (
                self.gram[slot][newest],
                self.gram[newest][slot],
                targets[slot],
            ) = (pair[0], pair[0], pair[1]);
        }
        let Some(mix) = least_squares(self.gram, targets, count) else {
            out.assign(&self.last[0]);
            return false;
        };
        out.assign(&self.images[0]).apply(Map::Affine(-mix[0], 0.0));
        for (weight, image) in mix.iter().zip(&self.images).take(count).skip(1) {
            out.add_scaled(-weight, image);
        }
        // The residual cannot see a constant, so nothing else would keep one from growing without bound.
        out.center(shares)
            .apply(Map::Clamp(-self.radius, self.radius))
            .multiply(mask)
            .add_scaled(1.0, &self.last[0]);
        self.radius = (GROWTH * self.radius).min(RADII[1]);
        true
    }

    /// Drops the last proposal, which made things worse, and writes the plain step that it replaced.
    pub fn retreat(&mut self, out: &mut K::Vector) {
        out.assign(&self.last[0])
            .add_scaled(-1.0, &self.images[(self.pushed - 1) % DEPTH]);
        (self.has_last, self.pushed, self.radius) = (
            false,
            0,
            (self.radius / SHRINKAGE).clamp(RADII[0], FIRST_RADIUS),
        );
    }
}

/// Solves the leading `count` normal equations, slightly damped.
fn least_squares(
    mut gram: [[f64; DEPTH]; DEPTH],
    mut mix: [f64; DEPTH],
    count: usize,
) -> Option<[f64; DEPTH]> {
    for (k, row) in gram.iter_mut().enumerate().take(count) {
        row[k] *= 1.0 + RIDGE;
    }
    // The matrix is positive definite, so elimination needs no pivoting.
    for k in 0..count {
        let pivot = gram[k];
        for i in (0..count).filter(|&i| i != k) {
            let factor = gram[i][k] / pivot[k];
            gram[i]
                .iter_mut()
                .zip(pivot)
                .for_each(|(entry, above)| *entry -= factor * above);
            mix[i] -= factor * mix[k];
        }
    }
    (0..count).for_each(|k| mix[k] /= gram[k][k]);
    (count > 0 && mix.iter().all(|weight| weight.abs() < LARGEST_WEIGHT)).then_some(mix)
}
