//! Numbers that are not data: an index or labels among the columns.

use super::layout::{Layout, Role, counts_up, is_integer};
use crate::Result;
use crate::input::Input;
use crate::names::quote;

/// Looks for features that are really an index or labels.
pub(super) fn check_features(
    input: &Input,
    layout: &Layout,
    features: &[usize],
    values: &[f64],
    warnings: &mut Vec<String>,
) -> Result<()> {
    // Columns that a fitted table asks for by name are features, whatever they look like.
    let are_asked_for = input.wanted_names().is_some() && layout.header.is_some();
    if are_asked_for || (input.wants_vector && features.len() == 1) {
        return Ok(());
    }
    for (k, &j) in features.iter().enumerate() {
        let feature = Feature {
            input,
            layout,
            values,
            width: features.len(),
            k,
            j,
        };
        let as_index = feature.as_index()?;
        warnings.extend(as_index.or_else(|| feature.as_unheaded_labels()));
        warnings.extend(
            feature
                .heading()
                .and_then(|heading| warn_of_label_heading(input, heading)),
        );
    }
    Ok(())
}

/// Feature `k` of `width`, which is the file's column `j`. Each check gives a warning or none.
struct Feature<'a> {
    input: &'a Input<'a>,
    layout: &'a Layout,
    values: &'a [f64],
    width: usize,
    k: usize,
    j: usize,
}

impl Feature<'_> {
    fn heading(&self) -> Option<&str> {
        let heading = self.layout.header.as_ref()?[self.j].as_str();
        (!heading.is_empty()).then_some(heading)
    }

    fn name(&self) -> String {
        self.heading().map_or_else(|| self.j.to_string(), quote)
    }

    fn is_first(&self) -> bool {
        self.layout.roles[..self.j]
            .iter()
            .all(|&role| role == Role::Empty)
    }

    fn as_index(&self) -> Result<Option<String>> {
        let (input, rows) = (self.input, self.values.len() / self.width);
        let column = || self.values.iter().skip(self.k).step_by(self.width).copied();
        let counted = rows > 2 && counts_up(column());
        let refuse =
            |problem: String| Err(input.error_at(self.layout.first_line, Some(self.j), problem));
        if self.is_first() {
            if self.width == 1 || input.options.row_names.is_some() {
                return Ok(None);
            }
            let names = input.flag("row-names");
            if counted && (rows > 4 || self.values[0] == 0.0) {
                return refuse(format!(
                    "this column counts the rows; if it is an index pass {names} yes, and if it is a feature pass {names} no"
                ));
            }
            let whole = column().all(|value| value.fract() == 0.0);
            let rises = counted || (rows > 7 && whole && column().is_sorted_by(|a, b| a < b));
            return Ok(rises.then(|| format!(
                "the first column rises like an index and was read as a feature; if it is one, pass {names} yes"
            )));
        }
        if !counted {
            return Ok(None);
        }
        let (name, drop) = (self.name(), input.flag("drop-columns"));
        if self
            .heading()
            .is_some_and(|name| name.starts_with("Unnamed: "))
        {
            return refuse(format!(
                "this column is an index that pandas saved again; leave it out with {drop} {name}"
            ));
        }
        Ok((rows > 7).then(|| format!(
            "column {name} counts the rows and was read as a feature; to leave it out, pass {drop} {name}"
        )))
    }

    fn as_unheaded_labels(&self) -> Option<String> {
        let input = self.input;
        let is_edge =
            (self.is_first() && input.options.row_names.is_none()) || self.k + 1 == self.width;
        if !is_edge || self.heading().is_some() || !is_alone_whole(self.values, self.width, self.k)
        {
            return None;
        }
        let (name, flag) = (self.name(), input.flag("label-column"));
        let or_names = if self.is_first() {
            format!(", and if names, {} yes", input.flag("row-names"))
        } else {
            String::new()
        };
        Some(format!(
            "only column {name} holds whole numbers, and it was read as a feature; if they are labels, pass {flag} {name}{or_names}"
        ))
    }
}

/// A warning if a feature's heading says that it holds labels.
pub(crate) fn warn_of_label_heading(input: &Input, heading: &str) -> Option<String> {
    let words = ["label", "labels", "class", "target", "cluster"];
    words
        .iter()
        .any(|word| heading.eq_ignore_ascii_case(word))
        .then(|| {
            let (name, flag) = (quote(heading), input.flag("label-column"));
            format!("column {name} was read as a feature; if it holds labels, pass {flag} {name}")
        })
}

/// Whether column `k` varies in whole numbers while every other has fractions, in a table too large for
/// that to be chance.
fn is_alone_whole(values: &[f64], columns: usize, k: usize) -> bool {
    let column = |k: usize| {
        values[k..]
            .iter()
            .step_by(columns)
            .filter(|value| !value.is_nan())
    };
    columns > 2
        && values.len() > 7 * columns
        && column(k).any(|&value| value != values[k])
        && (0..columns).all(|other| column(other).all(is_integer) == (other == k))
}
