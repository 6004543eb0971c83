//! The `.csv` files of a result.

use std::fmt;
use std::io::{self, Write};

use ucoot::{Axis, Side};
use ucoot_io::csv_cell;
use ucoot_io::results::ResultWriter;

use crate::alignment::{Alignment, ItemMatch, PredictedLabel};
use crate::error::Result;

pub fn write(writer: &mut ResultWriter, run: &Alignment) -> Result<()> {
    for (side, axis, _) in run.findings.all_margins() {
        writer.write_file(&matches_name(side, axis), |out| {
            matches_header(out, side)?;
            matches(out, run.matches(side, axis))
        })?;
    }
    for side in Side::BOTH {
        if let Some(rows) = run.predicted_labels(side) {
            let has_own = run.setup.data.side(side).classes.is_some();
            writer.write_file(&labels_name(side), |out| {
                labels_header(out, side, has_own)?;
                labels(out, rows, has_own)
            })?;
        }
    }
    Ok(())
}

pub fn matches_name(side: Side, axis: Axis) -> String {
    let reverse = if side == Side::Source { "" } else { "_reverse" };
    format!("{axis}_matches{reverse}.csv")
}

pub fn matches_header(out: &mut dyn Write, side: Side) -> io::Result<()> {
    writeln!(out, "{side},{},share,kept", side.other())
}

pub fn matches<'a>(
    out: &mut dyn Write,
    rows: impl Iterator<Item = ItemMatch<'a>>,
) -> io::Result<()> {
    for row in rows {
        let name = csv_cell(&row.name);
        let partner = csv_cell(row.partner.as_deref().unwrap_or_default());
        let (share, kept) = (Cell(row.share), Cell(row.kept));
        writeln!(out, "{name},{partner},{share},{kept}")?;
    }
    Ok(())
}

pub fn labels_name(side: Side) -> String {
    format!("{side}_predicted_labels.csv")
}

pub fn labels_header(out: &mut dyn Write, side: Side, has_own: bool) -> io::Result<()> {
    let last = if has_own { ",given_label" } else { "" };
    writeln!(out, "{side},label,confidence{last}")
}

pub fn labels<'a>(
    out: &mut dyn Write,
    rows: impl Iterator<Item = PredictedLabel<'a>>,
    has_own: bool,
) -> io::Result<()> {
    for row in rows {
        let [label, given] = [row.label, row.given_label].map(|l| csv_cell(l.unwrap_or_default()));
        let (name, confidence) = (csv_cell(&row.name), Cell(row.confidence));
        write!(out, "{name},{label},{confidence}")?;
        if has_own {
            write!(out, ",{given}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// A ratio to seven digits, with an exponent where zeros would fill the line.
struct Cell(f64);

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0.0 || (1e-4..1e7).contains(&self.0) {
            write!(f, "{}", self.0 as f32)
        } else {
            write!(f, "{:.6e}", self.0)
        }
    }
}
