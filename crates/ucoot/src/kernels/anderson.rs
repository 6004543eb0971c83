//! Anderson acceleration of a fixed-point iteration (Walker and Ni, 2011).

use super::{update::Slots, vectorize};

/// The past steps that a proposal mixes.
pub(crate) const DEPTH: usize = 6;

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

/// What is known of the differences between successive residuals. The vectors themselves are the
/// caller's, in [`DEPTH`] slots.
pub(crate) struct Anderson {
    gram: [[f64; DEPTH]; DEPTH],
    weights: [f64; DEPTH],
    has_last: bool,
    pushed: usize,
    radius: f64,
}

impl Anderson {
    pub fn new() -> Self {
        Self {
            gram: [[0.0; DEPTH]; DEPTH],
            weights: [0.0; DEPTH],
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

    /// Counts an image of the map, and says where its differences go.
    pub fn push(&mut self) -> Slots {
        let push = std::mem::replace(&mut self.has_last, true);
        self.pushed += usize::from(push);
        Slots {
            push,
            newest: self.newest(),
            held: self.pushed.min(DEPTH),
        }
    }

    fn newest(&self) -> usize {
        (self.pushed + DEPTH - 1) % DEPTH
    }

    /// The multiple of each difference to take off the last image, and how far that may move an entry.
    /// `dots` are each held residual's dot products with the newest and with the present one.
    pub fn propose(&mut self, dots: &[[f64; 2]; DEPTH]) -> Option<(&[f64], f64)> {
        let (count, newest) = (self.pushed.min(DEPTH), self.newest());
        for (slot, &[dot, _]) in dots[..count].iter().enumerate() {
            (self.gram[slot][newest], self.gram[newest][slot]) = (dot, dot);
        }
        self.weights = vectorize(
            #[inline(always)]
            || least_squares(&self.gram, dots, count),
        );
        let (weights, radius) = (&self.weights[..count], self.radius);
        if count == 0 || !weights.iter().all(|weight| weight.abs() < LARGEST_WEIGHT) {
            return None;
        }
        self.radius = (GROWTH * radius).min(RADII[1]);
        Some((weights, radius))
    }

    /// Drops the last proposal, which made things worse. Returns the slot whose difference leads from
    /// the last image back to the plain step that the proposal replaced.
    pub fn retreat(&mut self) -> usize {
        let (newest, radius) = (self.newest(), self.radius / SHRINKAGE);
        (self.has_last, self.pushed) = (false, 0);
        self.radius = radius.clamp(RADII[0], FIRST_RADIUS);
        newest
    }
}

/// Solves the leading `count` normal equations, slightly damped. The others are replaced by `x = 0`,
/// since loops of a fixed length unroll into registers.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "two rows are indexed at once")]
fn least_squares(
    gram: &[[f64; DEPTH]; DEPTH],
    dots: &[[f64; 2]; DEPTH],
    count: usize,
) -> [f64; DEPTH] {
    let (mut rows, mut weights) = ([[0.0; DEPTH]; DEPTH], [0.0; DEPTH]);
    for i in 0..DEPTH {
        if i < count {
            (rows[i], weights[i]) = (gram[i], dots[i][1]);
        }
        rows[i][i] = if i < count {
            gram[i][i] * (1.0 + RIDGE)
        } else {
            1.0
        };
    }
    // The matrix is symmetric and positive definite, so its lower half is factored without pivoting.
    let mut inverses = [0.0; DEPTH];
    for k in 0..DEPTH {
        inverses[k] = rows[k][k].recip();
        for i in k + 1..DEPTH {
            let factor = rows[i][k] * inverses[k];
            for j in k + 1..i + 1 {
                rows[i][j] -= factor * rows[j][k];
            }
            weights[i] -= factor * weights[k];
        }
    }
    for k in (0..DEPTH).rev() {
        for i in k + 1..DEPTH {
            weights[k] -= rows[i][k] * weights[i];
        }
        weights[k] *= inverses[k];
    }
    weights
}
