//! Deciding which rows are titles, header and data, and which columns are names and features.
//!
//! A guess is made only where the file gives good evidence. Where two readings are both plausible
//! and give different numbers, the user is asked.

use std::ops::Range;

use super::number::loosely;
use super::records::{Cell, Record, Records};
use super::sample::Sample;
use crate::input::Input;
use crate::names::is_missing;
use crate::table::name_or_index;
use crate::{Format, Reading, Result, Separator};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Feature,
    Name,
    Ignored,
    /// Left out unasked, for holding words.
    Text,
    /// Outside the table, as after a trailing separator.
    Empty,
}

pub(super) struct Layout {
    /// The line of the first row of data.
    pub(super) first_line: usize,
    /// A name for each of the file's columns.
    pub(super) header: Option<Vec<String>>,
    pub(super) roles: Vec<Role>,
    pub(super) label: Option<usize>,
    /// Where each wanted column is among the features, if only those are read.
    pub(super) order: Option<Vec<usize>>,
    pub(super) reading: Reading,
}

pub(super) fn is_number(cell: &Cell) -> bool {
    loosely(cell.text).is_some()
}

pub(super) fn is_text(cell: &Cell) -> bool {
    !is_missing(cell.text) && !is_number(cell)
}

pub(super) fn is_integer(value: &f64) -> bool {
    value.fract() == 0.0
}

/// Whether `values` are 0, 1, 2, ... or 1, 2, 3, ...
pub(crate) fn counts_up(mut values: impl Iterator<Item = f64>) -> bool {
    let Some(first) = values.next().filter(|&first| first == 0.0 || first == 1.0) else {
        return false;
    };
    values
        .zip(1u32..)
        .all(|(value, k)| value == first + f64::from(k))
}

/// Whether a heading says that its column identifies rows.
pub(crate) fn is_index_heading(heading: &str) -> bool {
    const WORDS: [&str; 19] = [
        "",
        "#",
        "id",
        "idx",
        "index",
        "name",
        "names",
        "row",
        "rowname",
        "rownames",
        "row.names",
        "row_names",
        "sample",
        "cell",
        "gene",
        "barcode",
        "unnamed: 0",
        "...1",
        "sampleid",
    ];
    let lower = heading.to_lowercase();
    WORDS.contains(&lower.as_str())
        || ["_id", " id", ".id", "-id"]
            .iter()
            .any(|end| lower.ends_with(end))
}

pub(crate) fn warn_of_numbers_as_names(input: &Input) -> String {
    let flag = input.flag("row-names");
    format!(
        "the first column's numbers were read as row names; if they are a feature, pass {flag} no"
    )
}

/// What is known of a file while its layout is worked out.
pub(super) struct Judge<'a> {
    pub(super) input: &'a Input<'a>,
    pub(super) separator: Separator,
    /// The usual number of cells in a row, empty ones at the end included.
    pub(super) cells: usize,
    /// The columns that hold anything.
    pub(super) span: Range<usize>,
    /// The titles and further header rows met so far.
    pub(super) skipped_above: usize,
    pub(super) reading: Reading,
}

impl Layout {
    pub(super) fn find(input: &Input, records: &Records, format: Format) -> Result<Self> {
        let mut sample = Sample::take(input, records.clone());
        if let Some(error) = sample.error.take() {
            return Err(error);
        }
        let cells = sample.width();
        let usual = || sample.rows.iter().filter(|row| row.cells.len() == cells);
        let start = usual()
            .filter_map(|row| row.cells.iter().position(|cell| !cell.text.is_empty()))
            .min();
        let (Some(start), Some(end)) = (start, usual().map(Record::filled).max()) else {
            return Err(input.error("it has no rows of data"));
        };
        let separator = records.separator;
        let reading = Reading {
            format,
            separator: (cells > 1).then_some(separator),
            ..Reading::default()
        };
        Judge {
            input,
            separator,
            cells,
            span: start..end,
            skipped_above: 0,
            reading,
        }
        .layout(&sample)?
        .narrowed(input)
    }
}

impl Judge<'_> {
    fn layout(mut self, sample: &Sample) -> Result<Layout> {
        let (input, end) = (self.input, self.span.end);
        let mut rows = &sample.rows[..];
        while rows.len() > 1 && self.is_title(&rows[0], &rows[1]) {
            self.skip_title(&rows[0], &rows[1]);
            self.skipped_above += 1;
            rows = &rows[1..];
        }
        let mut header = self.header(rows)?;
        rows = &rows[usize::from(header.is_some())..];
        while let Some(names) = &mut header
            && self.take_subheader(names, rows)
        {
            rows = &rows[1..];
        }
        let Some(first) = rows.first() else {
            return Err(input.error("it has a header but no rows of data"));
        };
        if header.is_none() && input.options.header.is_none() {
            header = sample
                .comments
                .iter()
                .rfind(|row| row.line < first.line)
                .and_then(|row| self.comment_header(row));
        }

        let (roles, label) = self.assign_roles(header.as_deref(), rows)?;
        if header.is_none() && self.cells > end {
            let warning = format!("column {} has no values and was left out", end + 1);
            self.reading.warnings.push(warning);
        }
        self.reading.header = header.is_some();
        self.reading.row_names = roles.contains(&Role::Name);
        Ok(Layout {
            first_line: first.line,
            header,
            roles,
            label,
            order: None,
            reading: self.reading,
        })
    }

    /// A name for each column, if the first of `rows` is a header.
    fn header(&mut self, rows: &[Record]) -> Result<Option<Vec<String>>> {
        let (input, end) = (self.input, self.span.end);
        let first = &rows[0];
        let short = end > 1 && first.cells.len() == end - 1 && rows.len() > 1;
        let has_header = match input.options.header {
            Some(choice) => choice,
            None if short => self.is_short_header(first, &rows[1..])?,
            None => self.is_header(first, &rows[1..])?,
        };
        if !has_header {
            return Ok(None);
        }
        if !short && (first.cells.len() < end || first.filled() > end) {
            let problem = format!(
                "the header has {} names for {end} columns; correct it, or pass over it with {} {}",
                first.filled(),
                input.flag("skip-lines"),
                first.line
            );
            return Err(input.error_at(first.line, None, problem));
        }
        let corner = short.then(String::new);
        let names = corner.into_iter().chain(first.cells.iter().map(Cell::name));
        Ok(Some(names.take(end).collect()))
    }

    /// What each column is for, and which holds the labels.
    fn assign_roles(
        &mut self,
        names: Option<&[String]>,
        rows: &[Record],
    ) -> Result<(Vec<Role>, Option<usize>)> {
        let (input, end) = (self.input, self.span.end);
        let mut roles = vec![Role::Feature; end];
        roles[..self.span.start].fill(Role::Empty);
        let label = input.label_column(names, end)?;
        let dropped = input.dropped_columns(names, end)?;
        dropped
            .iter()
            .chain(&label)
            .for_each(|&j| roles[j] = Role::Ignored);
        self.reading.dropped_columns = dropped
            .iter()
            .map(|&j| name_or_index(names, j).into())
            .collect();
        self.reading.labels = label.map(|j| name_or_index(names, j).into());
        self.name_rows(&mut roles, names, rows)?;
        self.leave_out_text(&mut roles, names, rows);
        if !roles.contains(&Role::Feature) {
            return Err(input.error(format!(
                "it has no column of numbers; check {}",
                input.flag("separator")
            )));
        }
        Ok((roles, label))
    }

    fn name_rows(
        &mut self,
        roles: &mut [Role],
        names: Option<&[String]>,
        rows: &[Record],
    ) -> Result<()> {
        let (input, j) = (self.input, self.span.start);
        let column = || rows.iter().filter_map(|row| row.cells.get(j));
        let named = match input.options.row_names {
            Some(choice) => choice,
            None if roles[j] != Role::Feature || self.span.len() == 1 => false,
            // In another order, a feature with a name like `cell` may come first.
            None if names.is_some_and(|names| input.wants(&names[j]))
                && column().any(is_number) =>
            {
                false
            }
            None if column().filter(|cell| is_text(cell)).count()
                > column().filter(|cell| is_number(cell)).count() =>
            {
                true
            }
            None => {
                let heading = names.map(|names| names[j].as_str());
                let whole =
                    column().all(|cell| loosely(cell.text).is_none_or(|value| is_integer(&value)));
                let only_quoted = column().all(|cell| cell.quoted)
                    && rows.iter().all(|row| {
                        row.cells[1..]
                            .iter()
                            .any(|cell| !cell.quoted && is_number(cell))
                    });
                let certain = heading.is_some_and(|text| ["", "Unnamed: 0"].contains(&text));
                let likely = whole
                    && (heading.is_some_and(is_index_heading)
                        || (only_quoted
                            && rows.len() > 1
                            && !column().any(|cell| cell.text.contains(','))));
                if likely && !certain {
                    self.reading.warnings.push(warn_of_numbers_as_names(input));
                }
                certain || likely
            }
        };
        if named {
            roles[j] = Role::Name;
        }
        Ok(())
    }
}
