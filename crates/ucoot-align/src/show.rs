//! Numbers, names and tables for people, as the summaries and the report show them.

use std::fmt::Display;
use std::path::Path;

use ucoot::{Entropy, MarginalPenalty, Side};
use ucoot_io::printable;

/// A path that is safe to print on a terminal.
pub fn path(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

/// A name from a user's file, inert and at most `limit` characters long.
pub fn clipped(name: &str, limit: usize) -> String {
    let start: String = name.chars().take(limit + 1).collect();
    let shown = printable(&start);
    if shown.chars().count() <= limit {
        return shown.into_owned();
    }
    shown.chars().take(limit - 1).chain(['…']).collect()
}

/// `value` to `digits` significant digits, without trailing zeros.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.0$e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 || !rounded.is_finite() || (1e-4..1e7).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// `value` to four significant digits.
pub fn number(value: f64) -> String {
    significant(value, 4)
}

/// A share of 1 as a percentage.
pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// `count` of something whose plural takes an s.
pub fn counted(count: usize, noun: impl Display) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// As `--lambda` takes it.
pub fn lambda(penalty: MarginalPenalty) -> String {
    Side::BOTH.map(|side| number(penalty.get(side))).join(",")
}

/// As `--eps` takes it.
pub fn eps(entropy: Entropy) -> String {
    match entropy {
        Entropy::PerPlan { samples, features } => {
            format!("{},{}", number(samples), number(features))
        }
        joint => number(joint.get(ucoot::Axis::Samples)),
    }
}

/// Rows of cells as lines of left-aligned columns.
pub fn columns<Row: AsRef<[String]>>(rows: &[Row]) -> String {
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.as_ref().get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..rows.iter().map(|row| row.as_ref().len()).max().unwrap_or(0))
        .map(width)
        .collect();
    let line = |row: &Row| {
        let cells = row
            .as_ref()
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
