//! Numbers that are not data: an index or labels among the columns, and totals among the rows.

use super::layout::{Layout, Role, counts_up, is_integer};
use crate::Result;
use crate::input::Input;
use crate::names::quote;

/// Whether the last row is both named as a total and equal to one, up to rounding.
pub(super) fn ends_in_totals(names: &[String], values: &[f64], columns: usize) -> bool {
    let [_, _, .., name] = names else {
        return false;
    };
    let (body, totals) = values.split_at(values.len() - columns);
    let adds_up = |(j, total): (usize, &f64)| {
        let column = body[j..].iter().step_by(columns);
        (column.clone().sum::<f64>() - total).abs() <= 1e-3 * column.map(|x| x.abs()).sum::<f64>()
    };
    ["total", "totals", "grand total", "sum", "all"]
        .contains(&name.trim_end_matches(':').to_lowercase().as_str())
        && totals.iter().enumerate().all(adds_up)
}

/// Looks for features that are really an index or labels.
pub(super) fn check_features(
    input: &Input,
    layout: &Layout,
    features: &[usize],
    values: &[f64],
    warnings: &mut Vec<String>,
) -> Result<()> {
    if input.wants_vector && features.len() == 1 {
        return Ok(());
    }
    let rows = values.len() / features.len();
    let [drop, names] = ["drop-columns", "row-names"].map(|name| input.flag(name));
    for (k, &j) in features.iter().enumerate() {
        let column = || values.iter().skip(k).step_by(features.len()).copied();
        let heading = layout.header.as_ref().map(|names| names[j].as_str());
        let name = heading
            .filter(|name| !name.is_empty())
            .map_or_else(|| j.to_string(), quote);
        let earlier = warnings.len();
        let counted = rows > 2 && counts_up(column());
        let is_first = layout.roles[..j].iter().all(|&role| role == Role::Empty);
        if is_first && features.len() > 1 && input.options.row_names.is_none() {
            if counted && (rows > 4 || values[0] == 0.0) {
                let problem = format!(
                    "this column counts the rows; if it is an index pass {names} yes, and if it is a feature pass {names} no"
                );
                return Err(input.error_at(layout.first_line, Some(j), problem));
            }
            let whole = column().all(|value| value.fract() == 0.0);
            if counted || (rows > 7 && whole && column().is_sorted_by(|a, b| a < b)) {
                warnings.push(format!("the first column rises like an index and was read as a feature; if it is one, pass {names} yes"));
            }
        } else if !is_first && counted && heading.is_some_and(|name| name.starts_with("Unnamed: "))
        {
            let problem = format!(
                "this column is an index that pandas saved again; leave it out with {drop} {name}"
            );
            return Err(input.error_at(layout.first_line, Some(j), problem));
        } else if !is_first && counted && rows > 7 {
            warnings.push(format!("column {name} counts the rows and was read as a feature; to leave it out, pass {drop} {name}"));
        }
        let is_edge = (is_first && input.options.row_names.is_none()) || k + 1 == features.len();
        if is_edge
            && heading.is_none_or(str::is_empty)
            && warnings.len() == earlier
            && is_alone_whole(values, features.len(), k)
        {
            let flag = input.flag("label-column");
            let or_names = if is_first {
                format!(", and if names, {names} yes")
            } else {
                String::new()
            };
            warnings.push(format!(
                "only column {name} holds whole numbers, and it was read as a feature; if they are labels, pass {flag} {name}{or_names}"
            ));
        }
        let is_label = |name: &str| {
            ["label", "labels", "class", "target", "cluster"]
                .iter()
                .any(|word| name.eq_ignore_ascii_case(word))
        };
        if heading.is_some_and(is_label) {
            let flag = input.flag("label-column");
            warnings.push(format!(
                "column {name} was read as a feature; if it holds labels, pass {flag} {name}"
            ));
        }
    }
    Ok(())
}

/// Whether column `k` varies in whole numbers while every other has fractions, in a table too large for
/// that to be chance.
fn is_alone_whole(values: &[f64], columns: usize, k: usize) -> bool {
    let column = |k: usize| values[k..].iter().step_by(columns);
    columns > 2
        && values.len() > 7 * columns
        && column(k).any(|&value| value != values[k])
        && (0..columns).all(|other| column(other).all(is_integer) == (other == k))
}
