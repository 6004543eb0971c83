//! A row's best partner: an anchor, or a member of one of its likeliest landmarks.

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    Cost, Placer,
    cost::Profile,
    placer::{LARGEST, Placed},
};
use crate::{dense::Dense, kernels::best_column};

/// The landmarks whose members a row is held against.
const LIKELY: usize = 3;
/// The anchors that are tested for a leader at once.
const BLOCK: usize = 16;
/// The most members of one landmark that can be partners, which keeps the time linear when many rows are equal.
const MOST_MEMBERS: usize = 4096;

/// The rows behind one landmark.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Members {
    rows: Vec<usize>,
    /// A column for each: what its logit's slopes, and its logit at the centre, add to the landmark's.
    slopes: Vec<f32>,
}

/// Makes the [`Members`] that are the partners of one side's rows.
pub(crate) struct Enroller<'a> {
    cost: &'a Cost,
    side: usize,
    scale: f64,
    at_center: Profile,
    spread: Vec<f64>,
}

impl<'a> Enroller<'a> {
    /// For the rows that `placer` places on `side`. `spread` is the variance of each of their coordinates
    /// within a landmark.
    pub fn new(cost: &'a Cost, side: usize, placer: &Placer, spread: Vec<f64>) -> Self {
        let (center, scale) = placer.center();
        Self {
            at_center: cost.against(1 - side, center),
            cost,
            side,
            scale,
            spread,
        }
    }

    /// The members of a `landmark`: these `rows`, at `points`. Their `logs` and its `log` are as those of
    /// [`Anchors`](super::Anchors).
    pub fn members(
        &self,
        (landmark, log): (&[f64], f64),
        rows: Vec<usize>,
        points: &Dense,
        logs: &[f64],
    ) -> Members {
        let mut moves = points.clone();
        moves.subtract(landmark);
        let slopes = self.cost.slopes(self.side, &moves);
        // A member's potential came from landmarks, so it lacks the curvature that the spread within those
        // adds. Without that, the outermost members would take every match. This is its Gaussian form.
        let curvature = |(size, variance): (&f64, &f64)| {
            variance / (1.0 + (1.0 + 4.0 * variance * size * size).sqrt())
        };
        let sizes = slopes.column_sizes();
        let curvatures: Vec<f64> = sizes.iter().zip(&self.spread).map(curvature).collect();
        let logit = |point, log: f64| log - self.at_center.at(point) / self.cost.entropy();
        let base = logit(landmark, log);
        let lead = |j: usize| {
            let bends = slopes
                .row(j)
                .iter()
                .zip(&curvatures)
                .map(|(s, c)| c * s * s);
            logit(points.row(j), logs[rows[j]]) - base - bends.sum::<f64>()
        };
        let column = |k: usize| slopes.iter().map(move |row| self.scale * row[k]);
        let entries = (0..slopes.width).flat_map(column);
        let entries = entries.chain((0..rows.len()).map(lead));
        let bounded = |value: f64| match value.is_nan() {
            true => -LARGEST as f32,
            false => value.clamp(-LARGEST, LARGEST) as f32,
        };
        Members {
            slopes: entries.map(bounded).collect(),
            rows,
        }
    }
}

impl Members {
    /// Which of a landmark's `rows` can be partners.
    pub fn thinned(rows: &[usize]) -> Vec<usize> {
        let step = rows.len().div_ceil(MOST_MEMBERS).max(1);
        rows.iter().copied().step_by(step).collect()
    }

    pub fn count(&self) -> usize {
        self.rows.len()
    }

    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    /// Whether members from outside are among `count` rows, and suit points of this `width`.
    pub fn is_sound(&self, count: usize, width: usize) -> bool {
        self.slopes.len() == self.rows.len() * (width + 1)
            && self.slopes.iter().all(|slope| slope.is_finite())
            && self.rows.iter().all(|&row| row < count)
    }
}

/// A row's likeliest anchors, each with its share.
pub(crate) type Likely = [(usize, f32); LIKELY];

/// Picks the anchors among which a row's best partner is likeliest.
pub(crate) struct Matcher {
    /// By anchor, what turns its share into that of a typical member.
    gains: Vec<f32>,
}

impl Matcher {
    /// For anchors with so many members each.
    pub fn new(sizes: impl Iterator<Item = usize>) -> Self {
        let gain = |size: usize| if size > 0 { (size as f32).recip() } else { 0.0 };
        Self {
            gains: sizes.map(gain).collect(),
        }
    }

    pub fn likely(&self, placed: &Placed) -> Likely {
        let mut best = [(0, 0.0); LIKELY];
        let offer = |best: &mut Likely, anchors: Range<usize>| {
            for at in anchors {
                let (score, mut place) = (placed.shares[at] * self.gains[at], LIKELY);
                while place > 0 && score > best[place - 1].1 {
                    place -= 1;
                }
                if place < LIKELY {
                    best.copy_within(place..LIKELY - 1, place + 1);
                    best[place] = (at, score);
                }
            }
        };
        let [shares, gains] = [placed.shares, &self.gains].map(|all| all.as_chunks::<BLOCK>().0);
        for (block, (shares, gains)) in shares.iter().zip(gains).enumerate() {
            // Few blocks hold a leader, and this test has no branch to mispredict.
            let least = best[LIKELY - 1].1;
            if (0..BLOCK).fold(false, |any, k| any | (shares[k] * gains[k] > least)) {
                offer(&mut best, BLOCK * block..BLOCK * (block + 1));
            }
        }
        offer(&mut best, BLOCK * gains.len()..self.gains.len());
        best.map(|(at, score)| (at, if score > 0.0 { placed.shares[at] } else { 0.0 }))
    }
}

impl Placer {
    /// The log of what `members` draw from `point` over what their landmark does, and each one's part of that.
    pub(super) fn member_parts(&self, members: &Members, point: &[f64]) -> (f64, Vec<f32>) {
        let left = Vec::from_iter(self.coordinates(point).map(|x| x as f32));
        let mut parts = Vec::new();
        let (_, logit, part) = best_column(&left, &members.slopes, &mut parts);
        (logit - part.ln(), parts)
    }

    /// For each of `points`, its best partner and that one's share, which is 0 if it has none.
    pub fn best_members(
        &self,
        members: &[Members],
        points: &Dense,
        likely: &[Likely],
    ) -> Vec<(usize, f64)> {
        let choices = likely.iter().enumerate();
        let choices = choices.flat_map(|(row, top)| top.map(|(at, share)| (at, row, share)));
        let mut choices: Vec<_> = choices.filter(|choice| choice.2 > 0.0).collect();
        // By landmark, so that its members stay in cache.
        choices.par_sort_unstable_by_key(|&(at, row, _)| (at, row));
        let scored = choices.par_iter().map_init(
            <[Vec<f32>; 2]>::default,
            |[left, scores], &(at, row, share)| {
                left.clear();
                left.extend(self.coordinates(points.row(row)).map(|x| x as f32));
                let (member, logit, part) = best_column(left, &members[at].slopes, scores);
                let share = f64::from(share);
                (
                    row,
                    logit + share.ln(),
                    (members[at].rows[member], share * part),
                )
            },
        );
        let mut best = vec![(f64::NEG_INFINITY, (0, 0.0)); points.rows];
        for (row, score, found) in scored.collect::<Vec<_>>() {
            if score > best[row].0 {
                best[row] = (score, found);
            }
        }
        best.into_iter().map(|(_, found)| found).collect()
    }
}
