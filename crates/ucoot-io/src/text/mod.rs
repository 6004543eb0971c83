//! Delimited text: decode it, find its separator, work out its layout, then parse its numbers.

mod blocks;
mod body;
mod columns;
mod decode;
mod geo;
mod header;
mod impostors;
mod layout;
mod number;
mod parser;
mod records;
mod sample;
mod stream;
mod subheader;
mod text_columns;
mod totals;

pub(crate) use decode::decode;
pub use decode::decode_text;
pub(crate) use impostors::warn_of_label_heading;
pub(crate) use layout::{counts_up, is_index_heading, warn_of_numbers_as_names};
pub(crate) use stream::stream;

use crate::input::{Input, Source};
use crate::raw::Raw;
use crate::{Format, Result, Separator};
use records::{Record, Records};

/// A row of a file as text.
#[derive(Debug, Clone)]
pub(crate) struct Cells {
    pub(crate) line: usize,
    pub(crate) cells: Vec<String>,
}

impl Cells {
    pub(crate) fn is_blank(&self) -> bool {
        self.cells.iter().all(String::is_empty)
    }
}

pub(crate) fn read(input: &Input, source: Source) -> Result<Raw> {
    let decoded = decode(input, source)?;
    let mut raw = if geo::is_series_matrix(input, &decoded.text) {
        geo::read(input, &decoded.text)?
    } else {
        parse(input, &decoded.text, input.options.separator, Format::Text)?
    };
    decoded.decoder.report(input, &mut raw.reading);
    Ok(raw)
}

pub(crate) fn parse(
    input: &Input,
    text: &str,
    separator: Option<Separator>,
    format: Format,
) -> Result<Raw> {
    let records = first_records(input, text, separator);
    let layout = layout::Layout::find(input, &records, format)?;
    body::read(input, records, &layout)
}

/// The records of a table, with the separator that is given or else found.
fn first_records<'a>(input: &Input, text: &'a str, separator: Option<Separator>) -> Records<'a> {
    let (mut records, given) = start(input, text, separator);
    records.separator = given.unwrap_or_else(|| sample::find_separator(input, &records, true));
    records
}

pub(crate) fn read_cells(input: &Input, source: Source, spaces: bool) -> Result<Vec<Cells>> {
    split_cells(
        input,
        &decode(input, source)?.text,
        input.options.separator,
        spaces,
    )
}

pub(crate) fn split_cells(
    input: &Input,
    text: &str,
    separator: Option<Separator>,
    spaces: bool,
) -> Result<Vec<Cells>> {
    let (mut records, given) = start(input, text, separator);
    records.separator = given.unwrap_or_else(|| sample::find_separator(input, &records, spaces));
    let (mut rows, mut record, mut count) = (Vec::new(), Record::default(), 0);
    while records.next(input, &mut record)? {
        // A label such as "#1" is not a comment.
        let first = record.cells[0].text;
        if !(record.is_comment()
            && first
                .trim_start_matches('#')
                .chars()
                .next()
                .is_none_or(char::is_whitespace))
        {
            count += 1 + record.cells.len();
            input.afford(count, 64)?;
            rows.push(Cells {
                line: record.line,
                cells: record.cells.iter().map(|cell| cell.name()).collect(),
            });
        }
    }
    Ok(rows)
}

/// The records after any lines to skip, and the separator if the user or Excel's `sep=` gave one.
fn start<'a>(
    input: &Input,
    text: &'a str,
    separator: Option<Separator>,
) -> (Records<'a>, Option<Separator>) {
    let mut records = Records::new(text);
    for _ in 0..input.options.skip_lines.min(text.len()) {
        records.skip_line();
    }
    let mut after = records.clone();
    let hint = after
        .skip_line()
        .trim_matches('"')
        .strip_prefix("sep=")
        .and_then(|hint| hint.get(..1)?.parse().ok());
    if hint.is_some() {
        (after, separator.or(hint))
    } else {
        (records, separator)
    }
}
