//! Speeding the rounds up.
//!
//! A landmark spreads its mass wider than any of its rows, so it answers a change of potential more than
//! they do. Rounds therefore take steps that are too short, and the more so the lower `ε` is.

use crate::{
    dense::{add_scaled, dot},
    kernels::anderson::{Anderson, DEPTH},
};

/// A proposal is given up if it multiplies the squared residual by more than this.
const WORSE: f64 = 4.0;

/// Anderson acceleration of a vector of logits.
pub(super) struct Mixer {
    anderson: Anderson,
    /// The last image and its weighted residual, and in each slot a difference of both.
    last: [Vec<f64>; 2],
    differences: [[Vec<f64>; 2]; DEPTH],
}

impl Mixer {
    pub fn new() -> Self {
        Self {
            anderson: Anderson::new(),
            last: Default::default(),
            differences: Default::default(),
        }
    }

    /// Where to go from `point`, which a round has taken to `image`. Each entry counts by its weight.
    pub fn next(&mut self, point: &[f64], image: Vec<f64>, weights: &[f64]) -> Vec<f64> {
        let entries = image.iter().zip(point).zip(weights);
        let residual: Vec<f64> = entries
            .map(|((to, from), weight)| weight.sqrt() * (to - from))
            .collect();
        let before = std::mem::replace(&mut self.last, [image, residual]);
        let [image, residual] = &self.last;
        if !before[1].is_empty() && dot(residual, residual) > WORSE * dot(&before[1], &before[1]) {
            self.anderson.retreat();
        }
        let slots = self.anderson.push();
        if slots.push {
            self.differences[slots.newest] = self.last.clone();
            for (difference, before) in self.differences[slots.newest].iter_mut().zip(&before) {
                add_scaled(difference, -1.0, before);
            }
        }
        let newest = &self.differences[slots.newest][1];
        let dots = self
            .differences
            .each_ref()
            .map(|[_, held]| [dot(held, newest), dot(held, residual)]);
        let mut step = vec![0.0; image.len()];
        if let Some((multiples, radius)) = self.anderson.propose(&dots) {
            for (multiple, [difference, _]) in multiples.iter().zip(&self.differences) {
                add_scaled(&mut step, -multiple, difference);
            }
            step.iter_mut()
                .for_each(|entry| *entry = entry.clamp(-radius, radius));
        }
        add_scaled(&mut step, 1.0, image);
        step
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_that_creeps_and_swings_is_solved_in_a_few_steps() {
        let (rates, answer) = ([0.98, 0.9, -1.0], [7.0, -3.0, 1.0]);
        let (mut mixer, mut point) = (Mixer::new(), vec![0.0; 3]);
        for _ in 0..10 {
            let image = (0..3).map(|k| answer[k] + rates[k] * (point[k] - answer[k]));
            point = mixer.next(&point, image.collect(), &[1.0; 3]);
        }
        assert!(
            point
                .iter()
                .zip(answer)
                .all(|(x, answer)| (x - answer).abs() < 1e-3),
            "{point:?}"
        );
    }
}
