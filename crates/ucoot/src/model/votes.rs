//! The labels of the anchors, and the one that a row receives from them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::analysis::Prediction;

/// For each class in order, the anchors that hold it, each with the part of its mass that does.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Votes(Vec<(usize, Vec<(u32, f32)>)>);

impl Votes {
    /// From each row's label, and the anchor and the part of it that `seat` gives for the row.
    pub fn new(labels: &[Option<usize>], seat: impl Fn(usize) -> (usize, f64)) -> Self {
        let mut classes = BTreeMap::<usize, BTreeMap<u32, f64>>::new();
        for (row, label) in labels.iter().enumerate() {
            let (Some(label), (anchor, part)) = (label, seat(row)) else {
                continue;
            };
            *classes
                .entry(*label)
                .or_default()
                .entry(anchor as u32)
                .or_default() += part;
        }
        let narrowed = |(class, parts): (usize, BTreeMap<u32, f64>)| {
            (
                class,
                Vec::from_iter(
                    parts
                        .into_iter()
                        .map(|(anchor, part)| (anchor, part as f32)),
                ),
            )
        };
        Self(classes.into_iter().map(narrowed).collect())
    }

    pub fn highest(&self) -> usize {
        self.0.iter().map(|(class, _)| *class).max().unwrap_or(0)
    }

    /// The label of a row that gives the anchors these `shares`.
    pub fn count(&self, shares: &[f32]) -> Option<Prediction> {
        let (mut winner, mut total) = ((0, 0.0), 0.0);
        for (class, parts) in &self.0 {
            let votes = parts
                .iter()
                .map(|&(anchor, part)| f64::from(shares[anchor as usize] * part));
            let vote: f64 = votes.sum();
            total += vote;
            if vote > winner.1 {
                winner = (*class, vote);
            }
        }
        (total > 0.0).then(|| Prediction {
            label: winner.0,
            confidence: winner.1 / total,
        })
    }

    /// Whether votes from outside are those of `count` anchors.
    pub fn is_sound(&self, count: usize) -> bool {
        let mut parts = self.0.iter().flat_map(|(_, parts)| parts);
        parts.all(|&(anchor, part)| (anchor as usize) < count && (0.0..2.0).contains(&part))
    }
}
