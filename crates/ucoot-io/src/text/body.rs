//! Reading the rows of data, and checking what only the whole file can show.

use super::impostors::{check_features, ends_in_totals};
use super::layout::{Layout, Role, is_number};
use super::parser::Parser;
use super::records::{Record, Records};
use crate::input::Input;
use crate::names::{label, quote};
use crate::raw::{Data, Raw};
use crate::table::name_or_index;
use crate::{Format, Result};

pub(super) fn read(input: &Input, mut records: Records, layout: Layout) -> Result<Raw> {
    let mut body = Body::new(input, &layout, records.rest())?;
    let mut parser = Parser::new(input, &layout);
    body.fill(&mut records, &mut parser)?;

    let mut reading = layout.reading.clone();
    let warnings = &mut reading.warnings;
    reading.decimal = parser.finish(records.separator, warnings)?;
    warnings.extend(body.drop_totals());
    warnings.extend(body.warn_of_empty_rows());
    warnings.extend(body.warn_of_numbers_in_text());
    check_features(input, &layout, &body.features, &body.values, warnings)?;
    reading.skipped_lines = (input.options.skip_lines + body.seen - body.rows)
        .saturating_sub(usize::from(layout.header.is_some()));
    Ok(Raw {
        reading,
        columns_taken: true,
        ..body.into_raw()
    })
}

/// The rows read so far.
struct Body<'a> {
    input: &'a Input<'a>,
    layout: &'a Layout,
    features: Vec<usize>,
    name_column: Option<usize>,
    text_columns: Vec<usize>,
    /// The line and column of the first number in a column that was left out as text.
    stray_number: Option<(usize, usize)>,
    values: Vec<f64>,
    names: Vec<String>,
    labels: Vec<Option<String>>,
    rows: usize,
    /// The records met, data or not.
    seen: usize,
    /// The line of the first empty row below data, and the rows of data above it.
    first_empty: Option<(usize, usize)>,
}

impl<'a> Body<'a> {
    fn new(input: &'a Input<'a>, layout: &'a Layout, text: &str) -> Result<Self> {
        let with_role = |role| (0..layout.roles.len()).filter(move |&j| layout.roles[j] == role);
        let features: Vec<_> = with_role(Role::Feature).collect();
        Ok(Self {
            input,
            layout,
            name_column: with_role(Role::Name).next(),
            text_columns: with_role(Role::Text).collect(),
            stray_number: None,
            values: room_for_values(input, text, layout, features.len())?,
            features,
            names: Vec::new(),
            labels: Vec::new(),
            rows: 0,
            seen: 0,
            first_empty: None,
        })
    }

    fn fill(&mut self, records: &mut Records, parser: &mut Parser) -> Result<()> {
        let (layout, mut record) = (self.layout, Record::default());
        while !records.rest().is_empty() {
            self.seen += 1;
            // The first row of data takes the careful path, which also passes over what precedes it.
            if self.rows == 0
                || records
                    .next_plain(
                        &layout.roles,
                        parser.knows_point(),
                        &mut record,
                        &mut self.values,
                    )
                    .is_none()
            {
                self.values.truncate(self.rows * self.features.len());
                records.next(self.input, &mut record)?;
                if !self.is_data(&record, records.rest(), parser)? {
                    continue;
                }
                parser.check_width(&record)?;
                for &j in &self.features {
                    self.values.push(parser.value(&record, j)?);
                }
            }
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

    /// False for a comment, a row above the data and an empty row, which is remembered.
    fn is_data(&mut self, record: &Record, rest: &str, parser: &Parser) -> Result<bool> {
        if record.is_comment() {
            return parser.is_named_with_hash(record, self.name_column, &self.features);
        }
        if record.line < self.layout.first_line {
            return Ok(false);
        }
        let has_cells =
            record.cells.len() > 1 || record.cells[0].quoted || self.layout.roles.len() == 1;
        if record.filled() == 0 && has_cells && self.rows > 0 {
            // This is how a sample with no name and no values is written. Skipping it would give
            // the later ones other indices.
            if self.input.options.missing.is_some()
                && self.name_column.is_none()
                && record.cells.len() >= self.layout.roles.len()
                && rest.bytes().any(|byte| byte.is_ascii_digit())
            {
                return Ok(true);
            }
            self.first_empty.get_or_insert((record.line, self.rows));
        }
        Ok(record.filled() > 0)
    }

    /// Takes away a last row of totals, and gives the warning, as for one only named so.
    fn drop_totals(&mut self) -> Option<String> {
        let adds_up = ends_in_totals(&self.names, &self.values, self.features.len())?;
        let name = quote(self.names.last()?);
        if !adds_up {
            return Some(format!(
                "the last row, {name}, is not the sum of the others and was read as a sample"
            ));
        }
        self.rows -= 1;
        self.values.truncate(self.rows * self.features.len());
        self.labels.truncate(self.rows);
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

    fn into_raw(self) -> Raw {
        let (layout, features) = (self.layout, self.features);
        let mut raw = Raw::new(
            Format::Text,
            Data::Dense(self.values),
            self.rows,
            features.len(),
        );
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
        raw.row_names = self.name_column.map(|_| self.names);
        raw.labels = layout.label.map(|_| self.labels);
        raw
    }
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
