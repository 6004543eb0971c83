//! The row update for one side, against fixed anchors.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Cost, Layout, cost::Profile};
use crate::{
    dense::{Dense, dot, is_sound},
    kernels::{Softmax, Tile, Total},
};

/// Coordinates and slopes are kept within this, so that f32 holds their products.
pub(super) const LARGEST: f64 = 1e15;
/// The logit of an anchor that nothing reaches.
pub(super) const UNREACHED: f64 = -1e33;
/// The log of what a row keeps is within these, so that sums of masses are positive and finite.
const LOG_KEPT: [f64; 2] = [-600.0, 300.0];

/// What the rows of one side are matched to.
pub(crate) struct Anchors<'a> {
    pub points: &'a Dense,
    /// The log of each one's weight, plus its potential over `ε`.
    pub logs: &'a [f64],
    /// Their marginal.
    pub shares: &'a [f64],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Placer {
    /// Points are taken less this centre and over this scale.
    center: Vec<f64>,
    scale: f64,
    /// For each anchor, the slope of its logit in such a point, and then its logit at the centre.
    pub(super) slopes: Dense,
    /// The part of the cost that is the same for every anchor.
    common: Profile,
    entropy: f64,
    damping: f64,
    /// What a row keeps is its sum to the power `damping`, over `e^level`.
    level: f64,
    /// Whether the logits need f64.
    wide: bool,
}

/// One row, placed.
pub(crate) struct Placed<'a> {
    pub point: &'a [f64],
    /// The part of its mass that each anchor takes.
    pub shares: &'a [f32],
    /// The log of `Σ weight · exp((potential - cost) / ε)` over the anchors.
    pub log_sum: f64,
    pub log_kept: f64,
    /// `Σ share log share`.
    pub negentropy: f64,
    /// Its partners' mean of what is carried.
    pub mean: &'a [f64],
}

/// The root mean square of the entries under the rows' `shares`, or 1 if that is 0.
fn typical(rows: &Dense, shares: &[f64]) -> f64 {
    let present = rows.iter().zip(shares).filter(|(_, share)| **share > 0.0);
    let squares = present.map(|(row, share)| share * dot(row, row));
    let size = (squares.sum::<f64>() / rows.width.max(1) as f64).sqrt();
    if size.is_normal() { size } else { 1.0 }
}

impl Placer {
    /// For the points of `side`, which lie about `center`. What they keep is right up to a factor until
    /// [`calibrate`](Self::calibrate).
    pub fn new(cost: &Cost, side: usize, center: Vec<f64>, anchors: &Anchors, wide: bool) -> Self {
        // The cost is split about both centres, so that the product holds only what varies.
        let middle = anchors.points.weighted_sum(anchors.shares);
        let mut moves = anchors.points.clone();
        moves.subtract(&middle);
        let slopes = cost.slopes(side, &moves);
        let scale = typical(&slopes, anchors.shares).recip();

        let (entropy, at_center) = (cost.entropy(), cost.against(1 - side, &center));
        let logits = anchors.points.iter().zip(anchors.logs);
        let logits: Vec<f64> = logits
            .map(|(point, log)| log - at_center.at(point) / entropy)
            .collect();
        let top = logits.iter().copied().fold(f64::MIN, f64::max);
        let mut slopes = slopes.scaled(scale).with_column(0.0);
        for (row, logit) in slopes.iter_mut().zip(logits) {
            let is_reached = logit - top > UNREACHED && row.iter().all(|v| v.abs() < LARGEST);
            if !is_reached {
                row.fill(0.0);
            }
            row[row.len() - 1] = if is_reached { logit - top } else { UNREACHED };
        }
        let mut common = cost.against(side, &middle);
        common.constant -= at_center.at(&middle) + entropy * top;
        Self {
            center,
            scale,
            slopes,
            common,
            entropy,
            damping: cost.damping(side),
            level: 0.0,
            wide,
        }
    }

    /// Sets the level at which `points` keep their `shares` over their `weights`.
    pub fn calibrate(&mut self, points: &Dense, shares: &[f64], weights: &[f64]) {
        let (mut sum, mut total) = (0.0, 0.0);
        let present: Vec<usize> = (0..points.rows).filter(|&i| shares[i] > 0.0).collect();
        self.sweep(None).each(points, &present, |i, placed| {
            sum += shares[i] * (self.damping * placed.log_sum - (shares[i] / weights[i]).ln());
            total += shares[i];
        });
        self.level = sum / f64::max(total, f64::MIN_POSITIVE);
    }

    /// Divides what every row keeps by `mean`.
    pub fn renormalize(&mut self, mean: f64) {
        self.level += mean.ln();
    }

    /// The number of anchors.
    pub fn count(&self) -> usize {
        self.slopes.rows
    }

    /// A point as the slopes take it.
    pub(super) fn coordinates<'a>(&'a self, point: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let moved = point
            .iter()
            .zip(&self.center)
            .map(|(x, c)| (x - c) / self.scale);
        moved.map(|x| x.clamp(-LARGEST, LARGEST)).chain([1.0])
    }

    pub(super) fn center(&self) -> (&[f64], f64) {
        (&self.center, self.scale)
    }

    /// The log of the share that a row with this `log_sum` gives each anchor, even where that underflows.
    pub fn log_shares(&self, point: &[f64], log_sum: f64) -> impl Iterator<Item = f64> {
        let coordinates: Vec<f64> = self.coordinates(point).collect();
        let total = log_sum + self.common.at(point) / self.entropy;
        self.slopes
            .iter()
            .map(move |row| dot(row, &coordinates) - total)
    }

    /// Readies the update. `carried` has a row for each anchor, whose marginal comes with it.
    pub fn sweep(&self, carried: Option<(&Dense, &[f64])>) -> Sweep<'_> {
        let mut softmax = Softmax::new(&self.slopes.values, self.slopes.dims(), self.wide);
        let mut frame = (Vec::new(), 1.0);
        if let Some((values, shares)) = carried {
            // In f32, values far from zero would lose their digits.
            let (mut moved, center) = (values.clone(), values.weighted_sum(shares));
            moved.subtract(&center);
            let scale = typical(&moved, shares);
            let bounded = |value: &mut f64| *value = (*value / scale).clamp(-1e30, 1e30);
            moved.values.iter_mut().for_each(bounded);
            (softmax, frame) = (
                softmax.carrying(&moved.values, moved.width),
                (center, scale),
            );
        }
        Sweep {
            placer: self,
            softmax,
            frame,
        }
    }

    /// Whether a placer from outside suits points of this `layout`.
    pub fn is_sound(&self, layout: Layout) -> bool {
        let width = layout.width();
        self.count() > 0
            && self.slopes.is_sound([self.count(), width + 1])
            && is_sound(&self.center, width)
            && self.common.is_sound(layout)
            && is_sound(&[self.scale, self.entropy, self.damping, self.level], 4)
            && self.scale.min(self.entropy) > 0.0
    }
}

/// A [`Placer`] in the form that its kernel takes. Threads share it.
pub(crate) struct Sweep<'a> {
    placer: &'a Placer,
    softmax: Softmax,
    /// The centre and the scale of what is carried.
    frame: (Vec<f64>, f64),
}

impl Sweep<'_> {
    /// Places these `rows` of `points` in turn, on this thread.
    pub fn each(&self, points: &Dense, rows: &[usize], mut visit: impl FnMut(usize, &Placed)) {
        let (placer, (center, scale)) = (self.placer, &self.frame);
        let (mut tile, mut mean): (Tile, _) = (self.softmax.tile(), center.clone());
        let mut totals = vec![Total::default(); self.softmax.height()];
        for rows in rows.chunks(totals.len()) {
            for (at, &row) in rows.iter().enumerate() {
                tile.load(at, placer.coordinates(points.row(row)));
            }
            tile.normalize(&mut totals[..rows.len()]);
            for (at, (&row, total)) in rows.iter().zip(&totals).enumerate() {
                for ((mean, center), &moved) in mean.iter_mut().zip(center).zip(tile.mean(at)) {
                    *mean = center + scale * f64::from(moved);
                }
                let common = placer.common.at(points.row(row)) / placer.entropy;
                let log_sum = (total.log_sum - common).max(-1e300);
                let log_kept = placer.damping * log_sum - placer.level;
                let placed = Placed {
                    point: points.row(row),
                    shares: tile.shares(at),
                    log_sum,
                    log_kept: log_kept.clamp(LOG_KEPT[0], LOG_KEPT[1]),
                    negentropy: total.negentropy,
                    mean: &mean,
                };
                visit(row, &placed);
            }
        }
    }

    /// What `answer` makes of each of `points`, on all threads.
    pub fn map<T: Send>(&self, points: &Dense, answer: impl Fn(&Placed) -> T + Sync) -> Vec<T> {
        let rows: Vec<usize> = (0..points.rows).collect();
        let share = rows.len().div_ceil(rayon::current_num_threads());
        let parts = rows
            .par_chunks(share.max(self.softmax.height()))
            .map(|rows| {
                let mut answers = Vec::with_capacity(rows.len());
                self.each(points, rows, |_, placed| answers.push(answer(placed)));
                answers
            });
        let parts: Vec<Vec<T>> = parts.collect();
        parts.into_iter().flatten().collect()
    }
}
