//! Using an alignment: moving labels across it, scoring it, steering it and tuning it.
//!
//! A label is any number that names a class, and `None` marks an unlabelled item. A pair is a source
//! index and a target index. Everything that takes a [`Plan`](crate::Plan) also works on one that is
//! not stored. Barycentric projection is [`Plan::project`](crate::Plan::project).

mod components;
mod matches;
mod neighbors;
mod supervision;
#[cfg(test)]
mod tests;
mod tuning;

pub use components::{Components, principal_components};
pub use matches::{Prediction, match_accuracy, propagate_labels, within_class_mass};
pub use neighbors::{foscttm, knn_accuracy};
pub use supervision::{label_cost, pair_cost};
pub use tuning::{Trial, Tuning, TuningGrid, TuningState, tune, tune_from};

pub use crate::verdict::judge;
use crate::{Error, Input, Result};

/// Fails unless there are `count` labels, and at least one is known.
fn check_labels(name: &'static str, labels: &[Option<usize>], count: usize) -> Result<()> {
    Error::check_shape(Input::Argument(name), &[count], &[labels.len()])?;
    if labels.iter().all(Option::is_none) {
        return Err(Error::setting(name, "no item has a label"));
    }
    Ok(())
}

/// Fails unless there is a pair, and every pair is within `dims`.
fn check_pairs(pairs: &[(usize, usize)], [rows, columns]: [usize; 2]) -> Result<()> {
    if pairs.is_empty() {
        return Err(Error::Empty {
            input: Input::Argument("list of pairs"),
        });
    }
    match pairs.iter().find(|&&(i, j)| i >= rows || j >= columns) {
        Some(pair) => Err(Error::setting(
            "pairs",
            format!(
                "{pair:?} is outside {rows} source and {columns} target items (counting from 0)"
            ),
        )),
        None => Ok(()),
    }
}
