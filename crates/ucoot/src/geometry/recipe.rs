//! The changes that were made to a table's rows, kept so that new rows can undergo the same.

use serde::{Deserialize, Serialize};

use crate::dense::{Dense, is_sound, length, product};

/// A change of each row by itself. What it knows of the table is in its fields.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Step {
    /// The square root of each entry's size, with its sign.
    Root,
    UnitLength,
    Subtract(Vec<f64>),
    Multiply(Vec<f64>),
    /// Divides a row by `unit`, or by as much more as brings its length to `reach`.
    PullIn {
        unit: f64,
        reach: f64,
    },
    Project(Dense),
    /// Adds a column of this value.
    Append(f64),
    /// Adds each column, times its share, to its own of `count` groups.
    Merge {
        groups: Vec<usize>,
        shares: Vec<f64>,
        count: usize,
    },
}

impl Step {
    fn apply(&self, table: &mut Dense) {
        match self {
            Self::Root => {
                let root = |value: &mut f64| *value = value.abs().sqrt().copysign(*value);
                table.values.iter_mut().for_each(root);
            }
            Self::UnitLength => table.normalize_rows(),
            Self::Subtract(center) => table.subtract(center),
            Self::Multiply(gains) => table.scale_columns(gains),
            Self::PullIn { unit, reach } => {
                for row in table.iter_mut() {
                    let unit = unit.max(length(row) / reach);
                    row.iter_mut().for_each(|value| *value /= unit);
                }
            }
            Self::Project(axes) => *table = product(table.view(), axes.view()),
            Self::Append(value) => *table = table.with_column(*value),
            Self::Merge {
                groups,
                shares,
                count,
            } => {
                let mut merged = Dense::zeros(table.rows, *count);
                for (sums, row) in merged.iter_mut().zip(table.iter()) {
                    for ((&group, value), share) in groups.iter().zip(row).zip(shares) {
                        sums[group] += value * share;
                    }
                }
                *table = merged;
            }
        }
    }

    /// The width that it leaves, if it suits rows of this `width`.
    fn width_after(&self, width: usize) -> Option<usize> {
        match self {
            Self::Root | Self::UnitLength => Some(width),
            Self::Subtract(values) | Self::Multiply(values) => {
                is_sound(values, width).then_some(width)
            }
            Self::PullIn { unit, reach } => (*unit > 0.0 && *reach > 0.0).then_some(width),
            Self::Project(axes) => axes.is_sound([width, axes.width]).then_some(axes.width),
            Self::Append(value) => value.is_finite().then_some(width + 1),
            Self::Merge {
                groups,
                shares,
                count,
            } => {
                let fits = groups.len() == width && groups.iter().all(|group| group < count);
                (fits && *count <= width && is_sound(shares, width)).then_some(*count)
            }
        }
    }
}

/// Steps in their order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Recipe(Vec<Step>);

impl Recipe {
    /// Changes `table` by `step`, and keeps the step.
    pub fn take(&mut self, step: Step, table: &mut Dense) {
        step.apply(table);
        self.0.push(step);
    }

    pub fn apply(&self, mut table: Dense) -> Dense {
        self.0.iter().for_each(|step| step.apply(&mut table));
        table
    }

    /// The width that it leaves, if it suits rows of this `width`.
    pub fn width_after(&self, width: usize) -> Option<usize> {
        let after = |width, step: &Step| step.width_after(width);
        self.0.iter().try_fold(width, after)
    }
}
