//! Tracing columns without names to the file that they came from.

use serde::{Deserialize, Serialize};

use crate::roster::pick;

/// Where a table's columns are in a file that does not name its own. Row names are not counted.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Places {
    /// How many columns the file has.
    pub(crate) width: usize,
    /// The index there of each of the table's columns, ascending.
    pub(crate) indices: Vec<usize>,
    /// The columns that were never features: labels, text and dropped ones. Ascending.
    pub(crate) left_out: Vec<usize>,
}

impl Places {
    pub(crate) fn all(width: usize) -> Self {
        Self {
            width,
            indices: (0..width).collect(),
            left_out: Vec::new(),
        }
    }

    /// Follows a table of `columns` that keeps those in `keep`. One with names of its own has no places.
    pub(crate) fn narrow(
        places: &mut Option<Self>,
        is_named: bool,
        columns: usize,
        keep: &[usize],
    ) {
        if places.is_none() && !is_named {
            *places = Some(Self::all(columns));
        }
        if let Some(places) = places {
            places.indices = pick(&places.indices, keep);
        }
    }

    /// Records that the table's `columns` are not features.
    pub(crate) fn leave_out(&mut self, columns: &[usize]) {
        self.left_out.extend(pick(&self.indices, columns));
        self.left_out.sort_unstable();
        self.left_out.dedup();
    }

    /// How many features the file has.
    pub(crate) fn features(&self) -> usize {
        self.width - self.left_out.len()
    }

    /// The index of each of the table's columns among the file's features.
    pub(crate) fn ranks(&self) -> Vec<usize> {
        let rank = |&j: &usize| j - self.left_out.partition_point(|&k| k < j);
        self.indices.iter().map(rank).collect()
    }

    pub(crate) fn is_valid(&self) -> bool {
        let ascends = |list: &[usize]| {
            list.is_sorted_by(|a, b| a < b) && list.last().is_none_or(|&j| j < self.width)
        };
        let is_left_out = |j| self.left_out.binary_search(j).is_ok();
        ascends(&self.indices) && ascends(&self.left_out) && !self.indices.iter().any(is_left_out)
    }
}
