//! The two tables, with the names, labels and true pairs that describe a result.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use burn::tensor::Tensor;
use ucoot::{Axis, Side};
use ucoot_io::{Kept, Preparation, Reading, Roster, Table};

use crate::{show, tensors};

/// A class per sample, `None` where it is unknown.
pub type Classes = Vec<Option<usize>>;

/// The samples or the features of one table.
#[derive(Default)]
pub struct Items {
    pub count: usize,
    pub names: Option<Vec<String>>,
    /// Which of the file's they are, if some were dropped for missing values.
    kept: Option<Kept>,
}

impl Items {
    pub fn of(table: &Table) -> [Self; 2] {
        [
            (table.rows(), table.row_names(), table.samples()),
            (table.columns(), table.column_names(), table.features()),
        ]
        .map(|(count, names, roster)| Self {
            count,
            names: names.map(<[_]>::to_vec),
            kept: roster.kept().cloned(),
        })
    }

    /// The items as weights, labels, pairs and costs refer to them.
    pub fn roster(&self) -> Roster<'_> {
        Roster::new(self.names.as_deref(), self.count).with_kept(self.kept.as_ref())
    }

    pub fn name(&self, index: usize) -> Cow<'_, str> {
        self.names.as_ref().map_or_else(
            || index.to_string().into(),
            |names| names[index].as_str().into(),
        )
    }

    /// The names of the first `limit` of `indices`, for a line on a terminal.
    pub fn list(&self, indices: &[usize], limit: usize) -> String {
        let first = indices.iter().take(limit);
        let names = first.map(|&index| show::clipped(&self.name(index), 40));
        let more = (indices.len() > limit).then(|| "...".into());
        names.chain(more).collect::<Vec<_>>().join(", ")
    }
}

pub struct Dataset {
    /// Absent when only a cost matrix was given.
    pub values: Option<Tensor<2>>,
    /// By axis.
    items: [Items; 2],
    pub classes: Option<Classes>,
    pub reading: Option<Reading>,
    /// What was done to the table that was read.
    pub preparation: Option<Preparation>,
}

pub struct Data {
    sides: [Dataset; 2],
    /// The classes of both tables, in sorted order.
    pub class_names: Vec<String>,
    /// By axis. They score a result and never reach the solver.
    pub true_pairs: [Option<Vec<(usize, usize)>>; 2],
    /// The target as read, with rows of length 1, if sample pairs are scored.
    pub unit_target: Option<Tensor<2>>,
}

impl Data {
    pub fn new(tables: [Table; 2], preparations: [Preparation; 2]) -> Self {
        let (class_names, mut classes) = number_classes(tables.each_ref().map(Table::labels));
        let (mut classes, mut preparations) = (classes.iter_mut(), preparations.into_iter());
        let sides = tables.map(|table| Dataset {
            items: Items::of(&table),
            classes: classes.next().and_then(Option::take),
            reading: Some(table.reading().clone()),
            preparation: preparations.next(),
            values: Some(tensors::of_table(table)),
        });
        Self {
            sides,
            class_names,
            true_pairs: [None, None],
            unit_target: None,
        }
    }

    /// The samples that a cost matrix's rows and columns stand for.
    pub fn without_tables(samples: [Items; 2]) -> Self {
        let sides = samples.map(|samples| Dataset {
            values: None,
            items: [samples, Items::default()],
            classes: None,
            reading: None,
            preparation: None,
        });
        Self {
            sides,
            class_names: Vec::new(),
            true_pairs: [None, None],
            unit_target: None,
        }
    }

    pub fn side(&self, side: Side) -> &Dataset {
        &self.sides[side as usize]
    }

    pub fn items(&self, side: Side, axis: Axis) -> &Items {
        &self.side(side).items[axis as usize]
    }

    /// The shape of one table.
    pub fn dims(&self, side: Side) -> [usize; 2] {
        Axis::BOTH.map(|axis| self.items(side, axis).count)
    }

    /// The shape of one plan.
    pub fn plan_dims(&self, axis: Axis) -> [usize; 2] {
        Side::BOTH.map(|side| self.items(side, axis).count)
    }

    pub fn tables(&self) -> Option<[&Tensor<2>; 2]> {
        Some([
            self.sides[0].values.as_ref()?,
            self.sides[1].values.as_ref()?,
        ])
    }

    /// The classes of both tables, if both have labels.
    pub fn classes(&self) -> Option<[&Classes; 2]> {
        Some([
            self.sides[0].classes.as_ref()?,
            self.sides[1].classes.as_ref()?,
        ])
    }

    /// The memory held, and what the match tables and the report will add per item.
    pub fn bytes(&self) -> u64 {
        let items = self.sides.iter().flat_map(|side| &side.items);
        let names = items
            .clone()
            .flat_map(|items| items.names.iter().flatten())
            .map(|name| name.len() + 40);
        let per_item = items.map(|items| 160 * items.count);
        names.chain(per_item).sum::<usize>() as u64
            + self
                .tables()
                .into_iter()
                .flatten()
                .chain(&self.unit_target)
                .map(tensors::bytes)
                .sum::<u64>()
    }
}

/// Gives equal labels on either side the same number. Numeric labels sort by value.
pub fn number_classes(
    labels: [Option<&[Option<String>]>; 2],
) -> (Vec<String>, [Option<Classes>; 2]) {
    let distinct: HashSet<&String> = labels.into_iter().flatten().flatten().flatten().collect();
    let mut sorted: Vec<_> = distinct
        .into_iter()
        .map(|name| (name.parse().unwrap_or(f64::INFINITY), name))
        .collect();
    sorted.sort_by(|a, b| f64::total_cmp(&a.0, &b.0).then_with(|| a.1.cmp(b.1)));
    let numbers: HashMap<_, _> = sorted
        .iter()
        .enumerate()
        .map(|(number, (_, name))| (*name, number))
        .collect();
    let classes = labels.map(|labels| {
        let labels = labels.filter(|labels| labels.iter().any(Option::is_some))?;
        Some(
            labels
                .iter()
                .map(|label| label.as_ref().map(|name| numbers[name]))
                .collect(),
        )
    });
    (
        sorted.into_iter().map(|(_, name)| name.clone()).collect(),
        classes,
    )
}

/// Whether any class is on both sides.
pub fn share_a_class([source, target]: [&Classes; 2]) -> bool {
    let in_source: HashSet<_> = source.iter().flatten().collect();
    target
        .iter()
        .flatten()
        .any(|class| in_source.contains(class))
}
