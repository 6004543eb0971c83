//! Telling titles and headers from the first row of data.

use std::collections::HashSet;

use super::layout::{Judge, counts_up, is_index_heading, is_integer, is_number, is_text};
use super::number::loosely;
use super::records::{Cell, Record};
use crate::names::quote;
use crate::{Error, Result, Separator};

impl Judge<'_> {
    pub(super) fn is_title(&self, row: &Record, next: &Record) -> bool {
        let cells = &row.cells[..row.filled()];
        let words = cells.iter().filter(|cell| is_text(cell)).count();
        let numbers = cells.iter().filter(|cell| is_number(cell)).count();
        let next_is_header =
            !next.cells.iter().skip(1).any(is_number) && next.cells.iter().any(is_text);
        if !cells
            .iter()
            .find(|cell| !cell.text.is_empty())
            .is_some_and(is_text)
        {
            return false;
        }
        match row.cells.len() {
            // A spreadsheet pads a title to the width of the table.
            width if width == self.cells || width == self.span.end => {
                let alone = words == 1 && cells.len() <= self.span.start + 1 && self.span.len() > 1;
                alone || (next_is_header && cells.len() < next.filled())
            }
            width if width + 1 == self.span.end => next_is_header,
            _ => next_is_header || (words > numbers && self.input.options.header != Some(true)),
        }
    }

    pub(super) fn skip_title(&mut self, row: &Record, next: &Record) {
        let first = row
            .cells
            .iter()
            .find(|cell| !cell.text.is_empty())
            .map_or("", |cell| cell.text);
        let message = format!(
            "row {}, which starts {}, was skipped as a title",
            row.line,
            quote(first)
        );
        // Directly above data it may have been meant as a header, or be a row without values.
        let doubtful = next.cells.iter().skip(1).any(is_number);
        if doubtful {
            &mut self.reading.warnings
        } else {
            &mut self.reading.notes
        }
        .push(message);
    }

    fn ask_header(&self, row: &Record, column: Option<usize>, why: &str) -> Error {
        let flag = self.input.flag("header");
        let problem = format!(
            "{why}; if this row names the columns pass {flag} yes, and if it is data pass {flag} no"
        );
        self.input.error_at(row.line, column, problem)
    }

    /// R leaves out the heading of the row names, so its header is one cell short.
    pub(super) fn is_short_header(&self, first: &Record, body: &[Record]) -> Result<bool> {
        let numbered = first.cells[0].text == "0"
            && counts_up(
                first
                    .cells
                    .iter()
                    .map(|cell| loosely(cell.text).unwrap_or(-1.0)),
            );
        if !numbered
            && !first
                .cells
                .iter()
                .all(|cell| cell.quoted || !is_number(cell))
        {
            return Ok(false);
        }
        let counted = body.len() > 1
            && counts_up(
                body.iter()
                    .map(|row| loosely(row.cells[0].text).unwrap_or(-1.0)),
            );
        let could_be_decimals = self.separator == Separator::Comma && self.span.end == 2;
        if body
            .iter()
            .all(|row| row.cells[0].quoted || is_text(&row.cells[0]))
            || (counted && !could_be_decimals)
        {
            return Ok(true);
        }
        let [header, decimal, skip] =
            ["header", "decimal", "skip-lines"].map(|name| self.input.flag(name));
        let problem = format!(
            "this row has one cell fewer than the rest; if the first column holds row names pass {header} yes, \
             if this is a title pass {skip} {}, and if commas are decimal marks pass {decimal} comma",
            first.line
        );
        Err(self.input.error_at(first.line, None, problem))
    }

    pub(super) fn is_header(&mut self, first: &Record, body: &[Record]) -> Result<bool> {
        let (options, span) = (self.input.options, self.span.clone());
        let body: Vec<_> = body
            .iter()
            .filter(|row| row.cells.len() >= span.end)
            .collect();
        if first.cells.len() < span.end {
            return Ok(!first.cells.iter().any(is_number));
        }
        let asked = || {
            options
                .drop_columns
                .iter()
                .chain(&options.label_column)
                .map(|column| column.as_str())
        };
        if asked().any(|name| {
            name.parse::<isize>().is_err() && first.cells.iter().any(|cell| cell.text == name)
        }) {
            return Ok(true);
        }
        let corner = &first.cells[span.start];
        if body.is_empty() {
            return Ok(!first.cells.iter().any(is_number));
        }
        // Only a column of numbers can show that its first cell is of another kind.
        let holds_text =
            |j: usize| 2 * body.iter().filter(|row| is_text(&row.cells[j])).count() > body.len();
        let named = options.row_names.unwrap_or_else(|| holds_text(span.start));
        let columns: Vec<_> = span
            .clone()
            .skip(usize::from(named))
            .filter(|&j| !holds_text(j))
            .collect();
        let numbers = |row: &Record| {
            columns
                .iter()
                .filter_map(|&j| loosely(row.cells[j].text))
                .collect::<Vec<_>>()
        };
        let words: Vec<_> = columns
            .iter()
            .copied()
            .filter(|&j| is_text(&first.cells[j]))
            .collect();
        let top = numbers(first);
        let counted = top.len() > 1 && counts_up(top.iter().copied());

        if let Some(&j) = words.first() {
            let id_then_numbers = words == [span.start] && is_index_heading(corner.text);
            if top.is_empty()
                || counted
                || id_then_numbers
                || (words.len() > top.len() && top.iter().all(is_integer))
            {
                return Ok(true);
            }
            let why = format!(
                "{} is not a number, but other cells of the first row are",
                quote(first.cells[j].text)
            );
            return Err(self.ask_header(first, Some(j), &why));
        }
        if top.is_empty() {
            return Ok(columns.is_empty());
        }
        let quoted = |row: &Record| columns.iter().filter(|&&j| row.cells[j].quoted).count();
        let index_below = || {
            counts_up(
                body.iter()
                    .map(|row| loosely(row.cells[span.start].text).unwrap_or(-1.0)),
            )
        };
        if (quoted(first) >= top.len()
            && body.iter().all(|row| quoted(row) < top.len())
            && top.iter().all(is_integer))
            || (corner.text.is_empty() && (named || counted || (body.len() > 1 && index_below())))
            || (named && is_index_heading(corner.text))
        {
            return Ok(true);
        }
        self.is_numeric_header(
            first,
            &top,
            &body.iter().map(|row| numbers(row)).collect::<Vec<_>>(),
        )
    }

    /// Judges a first row of nothing but numbers: pandas' 0, 1, 2, or years, or wavelengths.
    fn is_numeric_header(
        &mut self,
        first: &Record,
        top: &[f64],
        body: &[Vec<f64>],
    ) -> Result<bool> {
        let rises = |row: &[f64]| row.is_sorted_by(|a, b| a < b);
        let from_zero = top[0] == 0.0 && counts_up(top.iter().copied());
        let flag = self.input.flag("header");
        if top.len() == 1 && from_zero && !self.input.wants_vector {
            self.reading.warnings.push(format!(
                "the first 0 was read as data; if it is pandas' header, pass {flag} yes"
            ));
        }
        let unlike_body = !body.iter().all(|row| rises(row));
        let whole_above_fractions =
            top.iter().all(is_integer) && body.iter().all(|row| !row.iter().all(is_integer));
        // The same program writes 0.0 or 0.000e+00 when these are data.
        let bare = first
            .cells
            .iter()
            .all(|cell| !is_number(cell) || cell.text.bytes().all(|byte| byte.is_ascii_digit()));
        if top.len() < 2 || (top.iter().all(is_integer) && !bare) {
            return Ok(false);
        }
        if !from_zero
            && let Some(verdict) = self.is_joined_header(first, top, body, whole_above_fractions)
        {
            return verdict;
        }
        if !rises(top) {
            // Such as gene identifiers.
            let distinct =
                || HashSet::<u64>::from_iter(top.iter().map(|x| x.to_bits())).len() == top.len();
            if top.len() > 2 && body.len() > 3 && whole_above_fractions && distinct() {
                self.reading.warnings.push(format!(
                    "only the first row holds whole numbers, and it was read as data; if it is a header, pass {flag} yes"
                ));
            }
            return Ok(false);
        }
        let alone_in_rising = body.iter().all(|row| !rises(row));
        if from_zero
            && ((top.len() > 2 && whole_above_fractions) || (top.len() > 4 && alone_in_rising))
        {
            return Ok(self.take_numbered_header());
        }
        let consecutive = top.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
        let beyond_chance = top.len() >= 8 && alone_in_rising;
        if beyond_chance
            || (from_zero && (unlike_body || whole_above_fractions))
            || (top.len() > 2
                && whole_above_fractions
                && (consecutive || (unlike_body && body.len() > 3)))
            || (top.len() > 3 && consecutive && unlike_body)
        {
            return Err(self.ask_header(
                first,
                None,
                "the first row counts upwards, unlike the rows below it",
            ));
        }
        if consecutive && (top.len() > 2 || from_zero) {
            self.reading.warnings.push(format!("the first row counts upwards and was read as data; if it is a header, pass {flag} yes"));
        }
        Ok(false)
    }

    /// Judges a first row like 0, 1, 2, 3, 0, which pandas writes above frames that were joined
    /// side by side. `None` if the row is not like that, or a row below is too.
    fn is_joined_header(
        &mut self,
        first: &Record,
        top: &[f64],
        body: &[Vec<f64>],
        above_fractions: bool,
    ) -> Option<Result<bool>> {
        let longest = |row: &[f64]| counts_from_zero(row).max().unwrap_or(0);
        let run = longest(top);
        let only_runs = counts_from_zero(top).all(|length| length > 0);
        if run < 3
            || (2 * run < top.len() && !(only_runs && run > 4))
            || body.iter().any(|row| longest(row) >= run)
        {
            return None;
        }
        if only_runs && (run > 4 || above_fractions) {
            return Some(Ok(self.take_numbered_header()));
        }
        let why = "the first row counts upwards in part, unlike the rows below it";
        if run > 3 {
            return Some(Err(self.ask_header(first, None, why)));
        }
        let flag = self.input.flag("header");
        let warning = format!("{why}, and was read as data; if it is a header, pass {flag} yes");
        self.reading.warnings.extend(only_runs.then_some(warning));
        None
    }

    fn take_numbered_header(&mut self) -> bool {
        self.reading.warnings.push(format!(
            "the first row (0, 1, 2, ...) was read as a header; if it is data, pass {} no",
            self.input.flag("header")
        ));
        true
    }

    /// NumPy's `savetxt` writes its header as a comment.
    pub(super) fn comment_header(&mut self, comment: &Record) -> Option<Vec<String>> {
        let mut names: Vec<_> = comment.cells[..comment.filled()]
            .iter()
            .map(Cell::name)
            .collect();
        names[0] = names[0].trim_start_matches('#').trim().into();
        if names[0].is_empty() && names.len() == self.span.end + 1 {
            names.remove(0);
        }
        if names.len() != self.span.end || names.iter().any(|name| loosely(name).is_some()) {
            return None;
        }
        self.reading.notes.push(format!(
            "the comment in row {} names the columns",
            comment.line
        ));
        Some(names)
    }
}

/// For each value, how long the count 0, 1, 2, ... is that ends in it.
fn counts_from_zero(row: &[f64]) -> impl Iterator<Item = usize> {
    row.iter().scan(0, |length, &value| {
        *length = if value == *length as f64 {
            *length + 1
        } else {
            usize::from(value == 0.0)
        };
        Some(*length)
    })
}
