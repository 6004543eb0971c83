//! How the automatic method sees one table, in a form that applies to rows that it has not seen.

use serde::{Deserialize, Serialize};

use super::{Isolation, Recipe, Similarity};
use crate::dense::Dense;

/// The rows of a table that its neighbour graph is built on.
pub(crate) const GRAPH_NODES: usize = 1200;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct View {
    /// From a row to its values, if those count.
    pub values: Option<Recipe>,
    /// From a row to its point on the sphere.
    pub points: Recipe,
    pub similarity: Similarity,
    pub isolation: Isolation,
}

impl View {
    /// For each row: its values, its factor and its price, side by side.
    pub fn apply(&self, rows: Dense) -> Dense {
        let values = self
            .values
            .as_ref()
            .map(|values| values.apply(rows.clone()));
        let points = self.points.apply(rows);
        let prices = Dense::new(self.isolation.prices(&points), [points.rows, 1]);
        let geometry = self.similarity.factors(&points).beside(&prices);
        match values {
            Some(values) => values.beside(&geometry),
            None => geometry,
        }
    }

    /// The widths of the values and of the factor, if this suits rows of this `width`.
    pub fn widths_after(&self, width: usize) -> Option<[usize; 2]> {
        let values = self.values.as_ref();
        let values = values.map_or(Some(0), |values| values.width_after(width))?;
        let points = self.points.width_after(width)?;
        let factors = self.similarity.width_after(points)?;
        self.isolation.is_sound(points).then_some([values, factors])
    }
}
