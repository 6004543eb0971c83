//! Rows under the header that still describe the columns: units, doses, or pandas' second level.

use std::collections::HashSet;

use super::layout::{Judge, is_index_heading, is_number, is_text};
use super::records::Record;
use crate::Format;

impl Judge<'_> {
    /// Whether the first of `rows` continues `header`, to which it may then add.
    pub(super) fn take_subheader(&mut self, header: &mut [String], rows: &[Record]) -> bool {
        let (start, end) = (self.span.start, self.span.end);
        let [row, body @ ..] = rows else {
            return false;
        };
        if body.is_empty() || row.cells.len() < end || self.span.len() < 2 {
            return false;
        }
        let (name, rest) = (row.cells[start].text, &row.cells[start + 1..end]);
        let first_cells = || body.iter().filter_map(|row| row.cells.get(start));
        let others_are_named = self.input.options.row_names != Some(false)
            && first_cells().all(|cell| !cell.text.is_empty() && cell.text != header[start])
            && (first_cells().any(is_text) || self.is_index(&header[start]));
        // A corner that is merged over both rows repeats.
        let is_unnamed = others_are_named && (name.is_empty() || name == header[start]);
        // Under several levels, pandas gives the name of its index a row of its own.
        let names_the_index = self.reading.format == Format::Xlsx
            && header[start].is_empty()
            && self.skipped_above > 0
            && rest.iter().all(|cell| cell.text.is_empty());
        let is_words = self.reading.format == Format::Xlsx
            && !row.cells.iter().any(is_number)
            && (start + 1..end)
                .any(|j| is_text(&row.cells[j]) && body[0].cells.get(j).is_some_and(is_number));
        if !(is_unnamed || names_the_index || is_words) {
            return false;
        }
        let warning = format!(
            "row {} was read as a second row of the header; if it is a sample, give it a name and numbers",
            row.line
        );
        self.reading.warnings.push(warning);
        self.skipped_above += 1;
        if !names_the_index {
            join(
                &mut header[start + 1..],
                rest.iter().map(|cell| cell.name()),
            );
        }
        true
    }

    fn is_index(&self, heading: &str) -> bool {
        self.input.options.row_names == Some(true) || is_index_heading(heading)
    }
}

/// Adds the lower names where the upper ones do not tell the columns apart. A blank upper name is
/// the rest of a merged cell.
fn join(upper: &mut [String], lower: impl Iterator<Item = String>) {
    let distinct: HashSet<_> = upper.iter().filter(|name| !name.is_empty()).collect();
    if distinct.len() == upper.len() {
        return;
    }
    let mut group = String::new();
    for (name, lower) in upper.iter_mut().zip(lower) {
        if !name.is_empty() {
            group.clone_from(name);
        }
        if lower != group {
            *name = format!("{group} {lower}").trim().into();
        }
    }
}
