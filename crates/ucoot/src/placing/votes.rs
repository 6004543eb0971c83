//! The labels of the anchors, and the one that a row receives from them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Likely, Members, Placed, Placer};
use crate::kernels::Vector;

/// The class that a row receives, and its part of the labelled mass.
pub(crate) type Vote = (usize, f64);

/// For each class in order, the anchors that hold it, each with the part of its mass that does.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Votes(Vec<(usize, Vec<(u32, f32)>)>);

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

    /// What each class gets from a row that gives the anchors these `shares`.
    fn tallies(&self, shares: &[f32]) -> Vec<f64> {
        let vote = |&(anchor, part): &(u32, f32)| f64::from(shares[anchor as usize] * part);
        let classes = self.0.iter();
        classes
            .map(|(_, parts)| parts.iter().map(vote).sum())
            .collect()
    }

    fn winner(&self, tallies: &[f64]) -> Option<Vote> {
        let (mut winner, total) = ((0, 0.0), tallies.iter().sum::<f64>());
        for ((class, _), &vote) in self.0.iter().zip(tallies) {
            if vote > winner.1 {
                winner = (*class, vote);
            }
        }
        (total > 0.0).then(|| (winner.0, winner.1 / total))
    }

    /// The vote of a row that gives the anchors these `shares`.
    pub fn count(&self, shares: &[f32]) -> Option<Vote> {
        self.winner(&self.tallies(shares))
    }

    /// Whether votes from outside are those of `count` anchors.
    pub fn is_sound(&self, count: usize) -> bool {
        let mut parts = self.0.iter().flat_map(|(_, parts)| parts);
        parts.all(|&(anchor, part)| (anchor as usize) < count && (0.0..2.0).contains(&part))
    }
}

/// A vote on landmarks, in which the members of a row's likeliest ones speak for themselves. A rare class
/// would otherwise lose to the neighbours that it shares a landmark with.
pub(crate) struct Ballot<'a> {
    votes: &'a Votes,
    placer: &'a Placer,
    members: &'a [Members],
    /// By landmark, the place of each member's class among the votes.
    classes: Vec<Vec<Option<u32>>>,
    is_mixed: Vec<bool>,
}

impl<'a> Ballot<'a> {
    /// For the rows that `placer` places. `labels` has an entry for each row that can be among `members`.
    pub fn new(
        votes: &'a Votes,
        (placer, members): (&'a Placer, &'a [Members]),
        labels: &[Option<usize>],
    ) -> Self {
        let class = |&row: &usize| {
            let place = votes
                .0
                .binary_search_by_key(&labels[row]?, |(class, _)| *class);
            Some(place.ok()? as u32)
        };
        let of_landmark = |members: &Members| members.rows().iter().map(class).collect();
        let classes: Vec<Vec<_>> = members.iter().map(of_landmark).collect();
        let is_mixed = |own: &Vec<_>| own.iter().any(|class| *class != own[0]);
        Self {
            is_mixed: classes.iter().map(is_mixed).collect(),
            votes,
            placer,
            members,
            classes,
        }
    }

    /// The vote of a row that has these `likely` landmarks.
    pub fn count(&self, row: &Placed, likely: &Likely) -> Option<Vote> {
        let near = || likely.iter().filter(|(_, share)| *share > 0.0);
        let first = self.classes[likely[0].0].first();
        if near().all(|&(at, _)| !self.is_mixed[at] && self.classes[at].first() == first) {
            return self.votes.count(row.shares);
        }
        let mut others = row.shares.to_vec();
        near().for_each(|&(at, _)| others[at] = 0.0);
        let mut tallies = self.votes.tallies(&others);

        let weigh = |&(at, share): &(usize, f32)| {
            let (log_sum, parts) = self.placer.member_parts(&self.members[at], row.point);
            (log_sum + f64::from(share).ln(), parts)
        };
        let (mut logs, parts): (Vec<f64>, Vec<_>) = near().map(weigh).unzip();
        let mut shares = vec![0.0; logs.len()];
        logs.log_normalize(&mut shares);
        // Together they keep the mass that their landmarks had.
        let mass: f64 = near().map(|&(_, share)| f64::from(share)).sum();
        for ((&(at, _), share), parts) in near().zip(shares).zip(parts) {
            for (class, part) in self.classes[at].iter().zip(parts) {
                if let Some(class) = class {
                    tallies[*class as usize] += mass * share * f64::from(part);
                }
            }
        }
        self.votes.winner(&tallies)
    }
}
