//! New rows, and where a model has put them.

use std::borrow::Cow;

use ucoot::{Axis, Placement, Side};
use ucoot_io::Table;

use super::Model;
use crate::alignment::{ItemMatch, PredictedLabel};
use crate::data::Items;
use crate::error::Result;
use crate::tensors;

/// Some new rows of one table, placed by a [`Model`].
pub struct Placed<'a> {
    model: &'a Model,
    side: Side,
    items: Items,
    given_labels: Option<Vec<Option<String>>>,
    warnings: Vec<String>,
    placement: Placement,
}

impl<'a> Placed<'a> {
    pub(super) fn new(model: &'a Model, side: Side, table: Table) -> Result<Self> {
        let [items, _] = Items::of(&table);
        Ok(Self {
            model,
            side,
            items,
            given_labels: table.labels().map(<[_]>::to_vec),
            warnings: table.reading().warnings.clone(),
            placement: model.0.rule.place(side, &tensors::of_table(table))?,
        })
    }

    /// Their names, if they have any. Rows that `missing` dropped are not among them.
    pub fn names(&self) -> Option<&[String]> {
        self.items.names.as_deref()
    }

    /// Each row's best partner among the fitted rows opposite. One that kept next to nothing is unlike
    /// all of them.
    pub fn matches(&self) -> impl Iterator<Item = ItemMatch<'_>> {
        let names = self.model.names(self.side.other(), Axis::Samples);
        let partner = move |index: usize| {
            names.map_or_else(
                || index.to_string().into(),
                |names| Cow::from(&names[index]),
            )
        };
        let rows = self.placement.matches.iter().zip(&self.placement.kept);
        rows.enumerate()
            .map(move |(index, (best, &kept))| ItemMatch {
                name: self.items.name(index),
                partner: best.map(|best| partner(best.index)),
                partner_index: best.map(|best| best.index),
                share: best.map_or(0.0, |best| best.share),
                kept,
            })
    }

    /// The other table's labels, carried to each row. `None` if it had no labels.
    pub fn predicted_labels(&self) -> Option<impl Iterator<Item = PredictedLabel<'_>>> {
        let rows = self.placement.labels.as_ref()?.iter().enumerate();
        Some(rows.map(|(index, found)| {
            PredictedLabel {
                name: self.items.name(index),
                label: found.map(|found| self.model.0.class_names[found.label].as_str()),
                confidence: found.map_or(0.0, |found| found.confidence),
                given_label: self
                    .given_labels
                    .as_ref()
                    .and_then(|given| given[index].as_deref()),
            }
        }))
    }

    /// Whether the rows came with labels of their own.
    pub fn has_given_labels(&self) -> bool {
        self.given_labels.is_some()
    }

    /// The rows in the other table's features, after normalisation, one after another.
    pub fn projected_values(&self) -> Result<Vec<f64>> {
        tensors::values(self.placement.projection.clone())
    }

    /// Doubts about how rows in memory were taken.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
