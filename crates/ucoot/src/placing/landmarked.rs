//! A sample plan in which each side meets the landmarks of the other.
//!
//! Its entries are those of the source's rows against the target's landmarks, each shared out among that
//! landmark's members. A question about the target's rows is answered the other way round.

use std::ops::Range;

use burn::tensor::Tensor;

use super::{Ballot, Matcher, Members, Placed, Placer, Rows, Vote, Votes, bands};
use crate::{
    Result,
    dense::{Dense, add_scaled},
};

/// One side's rows, and their landmarks.
#[derive(Clone, Debug)]
pub(crate) struct Membership {
    pub rows: Rows,
    /// By row: its landmark, and its part of that landmark's mass.
    pub landmarks: Vec<usize>,
    pub parts: Vec<f64>,
    /// The landmarks' marginal.
    pub shares: Vec<f64>,
}

impl Membership {
    /// For each landmark, the mean of its members' rows of `values`.
    pub fn means(&self, values: &Tensor<2>) -> Result<Dense> {
        let mut means = Dense::zeros(self.shares.len(), values.dims()[1]);
        for band in bands(values.dims()) {
            for (row, i) in Dense::read_rows(values, band.clone())?.iter().zip(band) {
                add_scaled(means.row_mut(self.landmarks[i]), self.parts[i], row);
            }
        }
        Ok(means)
    }

    /// Each landmark's part in its members' `labels`.
    pub fn votes(&self, labels: &[Option<usize>]) -> Votes {
        Votes::new(labels, |row| (self.landmarks[row], self.parts[row]))
    }
}

/// Every field is by side.
#[derive(Debug)]
pub(crate) struct Landmarked {
    pub sides: [Membership; 2],
    /// What places this side's rows on the landmarks opposite, and the members of those.
    pub placers: [Placer; 2],
    pub members: [Vec<Members>; 2],
}

impl Landmarked {
    /// For each row of `onto`, its partners' mean of `values`, which has a row per item opposite.
    pub fn project(&self, onto: usize, values: &Tensor<2>) -> Result<Dense> {
        let (own, other) = (&self.sides[onto], &self.sides[1 - onto]);
        let means = other.means(values)?;
        let sweep = self.placers[onto].sweep(Some((&means, &other.shares)));
        let dims = [own.parts.len(), means.width];
        let mut projected = Vec::with_capacity(dims[0] * dims[1]);
        for band in own.rows.bands() {
            let rows = sweep.map(&own.rows.points(band), |placed| placed.mean.to_vec());
            projected.extend(rows.into_iter().flatten());
        }
        Ok(Dense::new(projected, dims))
    }

    /// For each row of `onto`, its partners' vote among the `labels` of the rows opposite.
    pub fn vote(&self, onto: usize, labels: &[Option<usize>]) -> Vec<Option<Vote>> {
        let (placer, members) = (&self.placers[onto], &self.members[onto][..]);
        let votes = self.sides[1 - onto].votes(labels);
        let ballot = Ballot::new(&votes, (placer, members), labels);
        let (sweep, rows) = (placer.sweep(None), &self.sides[onto].rows);
        let matcher = Matcher::new(members.iter().map(Members::count));
        let vote = |row: &Placed| ballot.count(row, &matcher.likely(row));
        let bands = rows.bands();
        bands
            .flat_map(|band| sweep.map(&rows.points(band), vote))
            .collect()
    }

    /// Some rows, each of which sums to 1.
    pub fn rows(&self, rows: Range<usize>) -> Dense {
        let columns = 0..self.sides[1].parts.len();
        self.entries(&self.sides[0].rows.points(rows), columns)
    }

    /// Some columns of the rows at the source's `points`. A whole row sums to 1.
    pub fn entries(&self, points: &Dense, columns: impl Iterator<Item = usize> + Clone) -> Dense {
        let (target, width) = (&self.sides[1], columns.clone().count());
        let mut entries = Vec::with_capacity(points.rows * width);
        let rows: Vec<usize> = (0..points.rows).collect();
        self.placers[0]
            .sweep(None)
            .each(points, &rows, |_, placed| {
                let entry =
                    |j: usize| f64::from(placed.shares[target.landmarks[j]]) * target.parts[j];
                entries.extend(columns.clone().map(entry));
            });
        Dense::new(entries, [points.rows, width])
    }
}
