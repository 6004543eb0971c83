//! Speeding the rounds up, and holding them back.
//!
//! A landmark spreads its mass wider than any of its rows, so it answers a change of potential more than
//! they do. Rounds therefore take steps that are too short, and the more so the lower `ε` is. Steps in the
//! slope of a geometry term can be too long instead, as they are in a descent.

use crate::{
    dense::{add_scaled, dot},
    kernels::anderson::{Anderson, DEPTH},
};

/// A move has failed if it raises the objective, and multiplies the squared residual by more than this.
const WORSE: f64 = 4.0;
const LEAST_SHARE: f64 = 1.0 / 32.0;

/// What a round did to a point, or a difference between two such.
#[derive(Clone, Default)]
struct Move {
    point: Vec<f64>,
    step: Vec<f64>,
    /// The step, with each entry by its weight.
    residual: Vec<f64>,
}

impl Move {
    fn square(&self) -> f64 {
        dot(&self.residual, &self.residual)
    }

    /// Where this `share` of the step leads.
    fn end(&self, share: f64) -> Vec<f64> {
        let mut end = self.point.clone();
        add_scaled(&mut end, share, &self.step);
        end
    }

    fn minus(mut self, other: &Self) -> Self {
        add_scaled(&mut self.point, -1.0, &other.point);
        add_scaled(&mut self.step, -1.0, &other.step);
        add_scaled(&mut self.residual, -1.0, &other.residual);
        self
    }
}

/// Anderson acceleration of a vector of logits.
pub(super) struct Mixer {
    anderson: Anderson,
    /// The share of a round's step that is taken. Each failure halves it.
    share: f64,
    last: Move,
    differences: [Move; DEPTH],
    /// The last move that lowered the objective or the residual, and the objective at its point.
    sound: Option<(Move, f64)>,
}

impl Mixer {
    pub fn new() -> Self {
        Self {
            anderson: Anderson::new(),
            share: 1.0,
            last: Move::default(),
            differences: Default::default(),
            sound: None,
        }
    }

    /// Where to go from `point`, which has this `objective` and which a round has taken to `image`. Each
    /// entry counts by its weight.
    pub fn next(
        &mut self,
        point: &[f64],
        objective: f64,
        image: &[f64],
        weights: &[f64],
    ) -> Vec<f64> {
        let mut step = image.to_vec();
        add_scaled(&mut step, -1.0, point);
        let weighted = step.iter().zip(weights);
        let now = Move {
            residual: weighted
                .map(|(step, weight)| weight.sqrt() * step)
                .collect(),
            point: point.to_vec(),
            step,
        };
        // Either may rise by itself: the residual on the way from a saddle, and the objective on the way
        // to a fixed marginal.
        let lost =
            |(sound, then): &&(Move, f64)| objective > *then && now.square() > sound.square();
        match self.sound.as_ref().filter(lost) {
            None => self.sound = Some((now.clone(), objective)),
            Some((sound, _)) if now.square() > WORSE * sound.square() => {
                self.anderson.retreat();
                self.share = (self.share / 2.0).max(LEAST_SHARE);
                let back = sound.end(self.share);
                // The rest of a round moves on too, so the old figures cannot be insisted on for ever.
                self.sound.take_if(|_| self.share == LEAST_SHARE);
                return back;
            }
            Some(_) => {}
        }
        self.propose(now, weights)
    }

    fn propose(&mut self, now: Move, weights: &[f64]) -> Vec<f64> {
        let (before, slots) = (std::mem::replace(&mut self.last, now), self.anderson.push());
        if slots.push {
            self.differences[slots.newest] = self.last.clone().minus(&before);
        }
        let against = [&self.differences[slots.newest], &self.last];
        let dots = self.differences.each_ref();
        let dots = dots.map(|held| against.map(|other| dot(&held.residual, &other.residual)));
        let mut push = vec![0.0; self.last.point.len()];
        if let Some((multiples, radius)) = self.anderson.propose(&dots) {
            for (multiple, difference) in multiples.iter().zip(&self.differences) {
                add_scaled(&mut push, -multiple, &difference.end(self.share));
            }
            push.iter_mut()
                .for_each(|entry| *entry = entry.clamp(-radius, radius));
        }
        // A move against the step heads for a saddle that the rounds are leaving.
        let entries = push.iter().zip(&self.last.step).zip(weights);
        let along =
            entries.map(|((push, step), weight)| weight * step * (push + self.share * step));
        if along.sum::<f64>() < 0.0 {
            push.fill(0.0);
        }
        add_scaled(&mut push, 1.0, &self.last.end(self.share));
        push
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_that_creeps_and_swings_is_solved_in_a_few_steps() {
        let (rates, answer) = ([0.98f64, 0.9, -1.0], [7.0f64, -3.0, 1.0]);
        let (mut mixer, mut point) = (Mixer::new(), vec![0.0f64; 3]);
        for _ in 0..10 {
            let image = [0, 1, 2].map(|k| answer[k] + rates[k] * (point[k] - answer[k]));
            let squares = (0..3).map(|k| (1.0 - rates[k]) * (point[k] - answer[k]).powi(2));
            point = mixer.next(&point, squares.sum(), &image, &[1.0; 3]);
        }
        assert!(
            point
                .iter()
                .zip(answer)
                .all(|(x, answer)| (x - answer).abs() < 1e-3),
            "{point:?}"
        );
    }

    #[test]
    fn steps_that_overshoot_ever_further_are_taken_back() {
        let (mut mixer, mut x) = (Mixer::new(), 1.0f64);
        for _ in 0..20 {
            x = mixer.next(&[x], x.cosh(), &[x - 12.0 * x.sinh()], &[1.0])[0];
        }
        assert!(x.abs() < 1e-6, "{x}");
    }
}
