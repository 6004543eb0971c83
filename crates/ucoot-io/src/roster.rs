//! A table's rows or columns as other files refer to them, also after some were dropped.

/// Which of a file's samples, or features, are left after those with missing values were dropped.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Kept {
    total: usize,
    indices: Vec<usize>,
    /// The names of all, if the file has any.
    names: Option<Vec<String>>,
}

impl Kept {
    pub(crate) fn new(total: usize, indices: Vec<usize>, names: Option<Vec<String>>) -> Self {
        Self {
            total,
            indices,
            names,
        }
    }

    /// How many there were.
    pub fn total(&self) -> usize {
        self.total
    }

    /// The index that each one that is left had among all, ascending.
    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    /// Narrows to the items at `positions` among those left.
    pub(crate) fn narrow(&mut self, positions: &[usize]) {
        self.indices = pick(&self.indices, positions);
    }
}

/// The samples or the features of a table, to which weights, labels and pairs are matched.
///
/// Indices in those files count the items as they were before any was dropped for missing values.
#[derive(Debug, Clone, Copy)]
pub struct Roster<'a> {
    pub(crate) names: Option<&'a [String]>,
    pub(crate) count: usize,
    kept: Option<&'a Kept>,
}

impl<'a> Roster<'a> {
    /// `count` items, with a name each or none.
    pub fn new(names: Option<&'a [String]>, count: usize) -> Self {
        Self {
            names,
            count,
            kept: None,
        }
    }

    /// The same items, as what is left of more.
    #[must_use]
    pub fn with_kept(self, kept: Option<&'a Kept>) -> Self {
        Self { kept, ..self }
    }

    /// The items' names, if they have any.
    pub fn names(&self) -> Option<&'a [String]> {
        self.names
    }

    /// Which items are left, if some were dropped.
    pub fn kept(&self) -> Option<&'a Kept> {
        self.kept
    }

    /// How many items there were before any was dropped.
    pub fn total(&self) -> usize {
        self.kept.map_or(self.count, Kept::total)
    }

    /// Where the item that had `index` is now, unless it was dropped.
    pub fn position(&self, index: usize) -> Option<usize> {
        match self.kept {
            Some(kept) => kept.indices.binary_search(&index).ok(),
            None => (index < self.count).then_some(index),
        }
    }

    /// The items before any was dropped.
    #[must_use]
    pub fn whole(&self) -> Self {
        self.kept
            .map_or(*self, |kept| Self::new(kept.names.as_deref(), kept.total))
    }

    /// The items that are left, without the names that only record their former indices.
    pub(crate) fn left(&self) -> Self {
        Self::new(self.whole().names.and(self.names), self.count)
    }

    /// Of one value for each item before any was dropped, those of the items that are left. A list
    /// of another length is returned as it is.
    pub fn select<T: Clone>(&self, all: Vec<T>) -> Vec<T> {
        match self.kept {
            Some(kept) if all.len() == kept.total => pick(&all, &kept.indices),
            _ => all,
        }
    }

    /// Pairs of indices from before any item was dropped, as pairs of those left here and in `other`.
    pub fn pairs_left(
        &self,
        other: Self,
        pairs: impl IntoIterator<Item = (usize, usize)>,
    ) -> Vec<(usize, usize)> {
        let left = |(i, j)| self.position(i).zip(other.position(j));
        pairs.into_iter().filter_map(left).collect()
    }
}

pub(crate) fn pick<T: Clone>(items: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&k| items[k].clone()).collect()
}
