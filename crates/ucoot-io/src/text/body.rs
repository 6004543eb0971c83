//! Reading the rows of data, and checking what only the whole file can show.

use super::impostors::check_features;
use super::layout::{Layout, Role, is_number};
use super::parser::Parser;
use super::records::{Record, Records};
use super::totals::{Sums, names_a_total};
use crate::input::Input;
use crate::names::{label, quote};
use crate::raw::{Data, Raw};
use crate::table::name_or_index;
use crate::{Format, Reading, Result, Separator};

pub(super) fn read(input: &Input, mut records: Records, layout: &Layout) -> Result<Raw> {
    let mut body = Body::new(input, layout);
    body.values = room_for_values(input, records.rest(), layout, body.features.len())?;
    body.fill(&mut records, false)?;
    body.finish(records.separator)
}

/// The rows read so far, of which it holds those that were not yet taken.
pub(super) struct Body<'a> {
    input: &'a Input<'a>,
    layout: &'a Layout,
    parser: Parser<'a>,
    features: Vec<usize>,
    name_column: Option<usize>,
    text_columns: Vec<usize>,
    /// The line and column of the first number in a column that was left out as text.
    stray_number: Option<(usize, usize)>,
    values: Vec<f64>,
    names: Vec<String>,
    labels: Vec<Option<String>>,
    rows: usize,
    /// How many of the rows were taken in parts, and their sums.
    taken: usize,
    sums: Sums,
    /// The records met, data or not.
    seen: usize,
    /// The line of the first empty row below data, and the rows of data above it.
    first_empty: Option<(usize, usize)>,
}

impl<'a> Body<'a> {
    pub(super) fn new(input: &'a Input<'a>, layout: &'a Layout) -> Self {
        let features = layout.columns_of(Role::Feature);
        Self {
            input,
            layout,
            parser: Parser::new(input, layout),
            name_column: layout.columns_of(Role::Name).first().copied(),
            text_columns: layout.columns_of(Role::Text),
            stray_number: None,
            values: Vec::new(),
            sums: Sums::new(features.len()),
            features,
            names: Vec::new(),
            labels: Vec::new(),
            rows: 0,
            taken: 0,
            seen: 0,
            first_empty: None,
        }
    }

    /// Reads the rows. If `more` text follows, it stops before one that depends on that text.
    pub(super) fn fill(&mut self, records: &mut Records, more: bool) -> Result<()> {
        let (layout, mut record) = (self.layout, Record::default());
        while !records.rest().is_empty() {
            let fractions = self.parser.knows_point();
            // The first row of data takes the careful path, which also passes over what precedes it.
            if self.rows == 0
                || records
                    .next_plain(&layout.roles, fractions, &mut record, &mut self.values)
                    .is_none()
            {
                self.values
                    .truncate((self.rows - self.taken) * self.features.len());
                if !self.next_record(records, &mut record, more)? {
                    break;
                } else if !self.is_data(&record, records.rest())? {
                    self.seen += 1;
                    continue;
                }
                self.parser.check_width(&record)?;
                for &j in &self.features {
                    self.values.push(self.parser.value(&record, j)?);
                }
            }
            self.seen += 1;
            let text = |j: usize| record.cells[j].name();
            self.names.extend(self.name_column.map(text));
            self.labels.extend(layout.label.map(|j| label(&text(j))));
            if self.stray_number.is_none() {
                let column = self
                    .text_columns
                    .iter()
                    .find(|&&j| is_number(&record.cells[j]));
                self.stray_number = column.map(|&j| (record.line, j));
            }
            self.rows += 1;
        }
        Ok(())
    }

    /// False, leaving `records` as they were, if it takes `more` text to judge the next one.
    fn next_record<'t>(
        &self,
        records: &mut Records<'t>,
        record: &mut Record<'t>,
        more: bool,
    ) -> Result<bool> {
        let mut after = records.clone();
        match after.next(self.input, record) {
            Err(error) if more && records.may_yet_close(self.input, &error) => return Ok(false),
            read => read?,
        };
        if more && record.filled() == 0 && self.may_be_sample(record) && !has_digit(after.rest()) {
            return Ok(false);
        }
        *records = after;
        Ok(true)
    }

    /// Whether an empty row is how a sample with no name and no values would be written.
    fn may_be_sample(&self, record: &Record) -> bool {
        self.input.options.missing.is_some()
            && self.name_column.is_none()
            && record.cells.len() >= self.layout.roles.len()
    }

    /// False for a comment, a row above the data and an empty row, which is remembered.
    fn is_data(&mut self, record: &Record, rest: &str) -> Result<bool> {
        if record.is_comment() {
            return self
                .parser
                .is_named_with_hash(record, self.name_column, &self.features);
        }
        if record.line < self.layout.first_line {
            return Ok(false);
        }
        let has_cells =
            record.cells.len() > 1 || record.cells[0].quoted || self.layout.roles.len() == 1;
        if record.filled() == 0 && has_cells && self.rows > 0 {
            // Skipping such a sample would give the later ones other indices.
            if self.may_be_sample(record) && has_digit(rest) {
                return Ok(true);
            }
            self.first_empty.get_or_insert((record.line, self.rows));
        }
        Ok(record.filled() > 0)
    }

    /// The rows that it holds, but for the latest, which may turn out to be a last row of totals.
    pub(super) fn take_part(&mut self) -> Result<Option<Raw>> {
        let count = (self.rows - self.taken).saturating_sub(1);
        if count == 0 {
            return Ok(None);
        }
        let mut reading = self.layout.reading.clone();
        self.check_features(&mut reading)?;
        self.sums.add(&self.values[..count * self.features.len()]);
        Ok(Some(self.take(count, reading)))
    }

    /// The rows that it holds, with what only the whole file can show.
    pub(super) fn finish(mut self, separator: Separator) -> Result<Raw> {
        let mut reading = self.layout.reading.clone();
        let warnings = &mut reading.warnings;
        reading.decimal = self.parser.finish(separator, warnings)?;
        warnings.extend(self.drop_totals());
        warnings.extend(self.warn_of_empty_rows());
        warnings.extend(self.warn_of_numbers_in_text());
        self.check_features(&mut reading)?;
        reading.skipped_lines = (self.input.options.skip_lines + self.seen - self.rows)
            .saturating_sub(usize::from(self.layout.header.is_some()));
        Ok(self.take(self.rows - self.taken, reading))
    }

    /// Of a file in parts, the first part is judged.
    fn check_features(&self, reading: &mut Reading) -> Result<()> {
        if self.taken > 0 {
            return Ok(());
        }
        check_features(
            self.input,
            self.layout,
            &self.features,
            &self.values,
            &mut reading.warnings,
        )
    }

    /// Takes away a last row of totals, and gives the warning, as for one only named so.
    fn drop_totals(&mut self) -> Option<String> {
        let name = quote(
            self.names
                .last()
                .filter(|name| self.rows > 2 && names_a_total(name))?,
        );
        let above = self.values.len() - self.features.len();
        self.sums.add(&self.values[..above]);
        if !self.sums.equal(&self.values[above..]) {
            return Some(format!(
                "the last row, {name}, is not the sum of the others and was read as a sample"
            ));
        }
        self.rows -= 1;
        self.values.truncate(above);
        self.labels.pop();
        self.names.pop();
        Some(format!(
            "the last row, {name}, is the sum of the others and was skipped"
        ))
    }

    fn warn_of_empty_rows(&self) -> Option<String> {
        let (line, _) = self.first_empty.filter(|&(_, above)| above < self.rows)?;
        Some(format!(
            "empty rows inside the table were skipped, the first being row {line}"
        ))
    }

    fn warn_of_numbers_in_text(&self) -> Option<String> {
        let (line, j) = self.stray_number?;
        let name = quote(&name_or_index(self.layout.header.as_deref(), j));
        Some(format!(
            "column {name} was left out as text, but has a number in row {line}"
        ))
    }

    /// The first `count` of the rows that it holds.
    fn take(&mut self, count: usize, reading: Reading) -> Raw {
        let (layout, features) = (self.layout, &self.features);
        let values = take_first(&mut self.values, count * features.len());
        let mut raw = Raw {
            reading,
            order: layout.order.clone(),
            columns_taken: true,
            ..Raw::new(Format::Text, Data::Dense(values), count, features.len())
        };
        // Unnamed columns keep the index that they have in the file if one between them is gone.
        let has_gap = features.last().is_some_and(|&last| {
            layout.roles[..last]
                .iter()
                .any(|role| matches!(role, Role::Ignored | Role::Text))
        });
        if layout.header.is_some() || has_gap {
            raw.column_names = Some(
                features
                    .iter()
                    .map(|&j| name_or_index(layout.header.as_deref(), j).into())
                    .collect(),
            );
        }
        raw.places = layout.places().filter(|places| !places.left_out.is_empty());
        raw.row_names = self.name_column.map(|_| take_first(&mut self.names, count));
        raw.labels = layout.label.map(|_| take_first(&mut self.labels, count));
        self.taken += count;
        raw
    }
}

/// Splits off the first `count` items without copying them.
fn take_first<T>(items: &mut Vec<T>, count: usize) -> Vec<T> {
    let rest = items.split_off(count);
    std::mem::replace(items, rest)
}

fn has_digit(text: &str) -> bool {
    text.bytes().any(|byte| byte.is_ascii_digit())
}

/// Bounds the table by the file's lines, so that one too large is refused before it is parsed.
fn room_for_values(
    input: &Input,
    text: &str,
    layout: &Layout,
    features: usize,
) -> Result<Vec<f64>> {
    let count = |byte| memchr::memchr_iter(byte, text.as_bytes()).count();
    let rows = (count(b'\n').max(count(b'\r')) + 1).min(text.len() / layout.roles.len().max(2) + 1);
    let strings = usize::from(layout.reading.row_names) + usize::from(layout.label.is_some());
    input.afford(
        rows.saturating_mul(8 * features + 56 * strings)
            .saturating_add(text.len()),
        1,
    )?;
    input.room(rows * features)
}
