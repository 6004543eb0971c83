//! Parsing cells as numbers, while the file shows which decimal mark it has.

use super::layout::{Layout, Role};
use super::number::{self, Evidence};
use super::records::Record;
use crate::input::Input;
use crate::names::{is_missing, quote};
use crate::{Decimal, Error, Format, Result, Separator};

/// A cell that showed a decimal mark.
struct Witness {
    line: usize,
    column: usize,
    text: String,
    quoted: bool,
}

pub(super) struct Parser<'a> {
    input: &'a Input<'a>,
    layout: &'a Layout,
    /// The mark, once it is given or a cell has shown it beyond doubt.
    decimal: Option<Decimal>,
    sure: Option<Witness>,
    /// The first cells like `1.234` and like `1,234` met before that.
    unsure: [Option<Witness>; 2],
}

impl<'a> Parser<'a> {
    pub(super) fn new(input: &'a Input<'a>, layout: &'a Layout) -> Self {
        Self {
            input,
            layout,
            decimal: input.options.decimal,
            sure: None,
            unsure: [None, None],
        }
    }

    /// Whether the decimal mark is known to be a point.
    pub(super) fn knows_point(&self) -> bool {
        self.decimal == Some(Decimal::Point)
    }

    pub(super) fn value(&mut self, record: &Record, column: usize) -> Result<f64> {
        match self.parse_quickly(record.cells[column].text) {
            Some(value) if value.is_finite() => Ok(value),
            _ => self.parse(record, column),
        }
    }

    /// Whether a line that starts with `#` is a row whose name does.
    pub(super) fn is_named_with_hash(
        &self,
        record: &Record,
        name_column: Option<usize>,
        features: &[usize],
    ) -> Result<bool> {
        let fits = name_column == Some(0)
            && record.filled() == self.layout.roles.len()
            && !record.cells[0].text.starts_with("# ")
            && features
                .iter()
                .all(|&j| number::loosely(record.cells[j].text).is_some());
        if !fits || self.input.options.row_names == Some(true) {
            return Ok(fits);
        }
        let problem = format!(
            "{} could be a row's name or start a comment; to keep such rows pass {} yes, and to mark a comment \
             put a space after the #",
            quote(record.cells[0].text),
            self.input.flag("row-names")
        );
        Err(self.input.error_at(record.line, Some(0), problem))
    }

    pub(super) fn check_width(&self, record: &Record) -> Result<()> {
        let roles = &self.layout.roles;
        let margin = roles
            .iter()
            .take_while(|&&role| role == Role::Empty)
            .count();
        if record.cells.len() < roles.len() || record.filled() > roles.len() {
            let (found, start) = (
                record.filled().max(record.cells.len().min(roles.len())),
                record.cells[0].text,
            );
            let problem = format!(
                "this row, which starts {}, has the wrong number of cells ({found}, not {}); complete it or make it a \
                 comment with #, or check {} and {}",
                quote(start),
                roles.len(),
                self.input.flag("separator"),
                self.input.flag("skip-lines")
            );
            return Err(self.input.error_at(record.line, None, problem));
        }
        match record.cells[..margin]
            .iter()
            .position(|cell| !cell.text.is_empty())
        {
            Some(j) => Err(self.bad_cell(record, j, "this column is empty in the rows above")),
            None => Ok(()),
        }
    }

    /// A cell that has nothing new to show about the decimal mark.
    fn parse_quickly(&self, text: &str) -> Option<f64> {
        let like_the_others = || {
            self.unsure[Decimal::Point as usize].is_some()
                && matches!(text.as_bytes(), [b'1'..=b'9' | b'-', .., b'.', _, _, _] if text.len() < 8)
                && !text.starts_with("-0")
        };
        let mark = || {
            self.decimal
                .or_else(|| like_the_others().then_some(Decimal::Point))
        };
        number::small_integer(text).or_else(|| number::plain(text, mark()?))
    }

    /// Parses any cell that the quick paths do not.
    fn parse(&mut self, record: &Record, column: usize) -> Result<f64> {
        let text = record.cells[column].text;
        if is_missing(text) && self.input.accepts(f64::NAN) {
            return Ok(f64::NAN);
        } else if is_missing(text) {
            let what = if text.is_empty() {
                "empty".into()
            } else {
                quote(text)
            };
            return Err(self.bad_cell(record, column, &format!("the value is missing ({what})")));
        }
        // Once cells have shown the mark, one that disagrees is an error and not a group of thousands.
        let Some((value, evidence)) = number::parse(text, self.input.options.decimal) else {
            return Err(self.bad_cell(record, column, &format!("{} is not a number", quote(text))));
        };
        if !(value.is_finite() || self.input.options.allow_infinite && value > 0.0) {
            return Err(self.bad_cell(
                record,
                column,
                &format!("{} is not a finite number", quote(text)),
            ));
        }
        let witness = || Witness {
            line: record.line,
            column,
            text: text.into(),
            quoted: record.cells[column].quoted,
        };
        match (evidence, self.decimal) {
            (Evidence::None, _) => {}
            (Evidence::Sure(mark), None) => {
                (self.decimal, self.sure) = (Some(mark), Some(witness()))
            }
            (Evidence::Unsure(mark), None) => {
                _ = self.unsure[mark as usize].get_or_insert_with(witness)
            }
            (Evidence::Sure(mark) | Evidence::Unsure(mark), Some(known)) if mark != known => {
                return Err(self.ask_decimal(&witness()));
            }
            _ => {}
        }
        Ok(value)
    }

    fn bad_cell(&self, record: &Record, column: usize, what: &str) -> Error {
        let flag = |name| self.input.flag(name);
        let heading = self
            .layout
            .header
            .as_ref()
            .map(|names| &names[column])
            .filter(|name| !name.is_empty());
        let name = heading.map_or_else(|| column.to_string(), |name| quote(name));
        let text = record.cells[column].text;
        let remedy = if is_missing(text) {
            self.input.missing_advice()
        } else {
            "correct it".into()
        };
        let (mut problem, can_go) = (format!("{what}; {remedy}"), self.input.wanted.is_none());
        if can_go {
            problem += &format!(
                ", or leave the column out with {} {name}",
                flag("drop-columns")
            );
        }
        if can_go && !is_missing(text) && number::loosely(text).is_none() {
            problem += &format!(
                ", or take it as labels with {} {name}",
                flag("label-column")
            );
            if column == 0 {
                problem += &format!(" or as names with {} yes", flag("row-names"));
            }
        } else if self.input.options.decimal.is_some()
            && number::loosely(text).is_some_and(f64::is_finite)
        {
            problem += &format!(", or check {}", flag("decimal"));
        }
        if record.line == self.layout.first_line {
            problem += &match self.layout.header {
                None => format!("; if this row is a header, pass {} yes", flag("header")),
                Some(_) => format!(
                    "; if the header is this row, pass {} {}",
                    flag("skip-lines"),
                    record.line - 1
                ),
            };
        }
        self.input.error_at(record.line, Some(column), problem)
    }

    fn ask_decimal(&self, cell: &Witness) -> Error {
        let doubt = match &self.sure {
            Some(other) => format!(
                "has another decimal mark than {} in row {}",
                quote(&other.text),
                other.line
            ),
            None => "could have a decimal mark or a thousands separator".into(),
        };
        let flag = self.input.flag("decimal");
        let problem = format!(
            "{} {doubt}; name the decimal mark with {flag} point or {flag} comma",
            quote(&cell.text)
        );
        self.input.error_at(cell.line, Some(cell.column), problem)
    }

    /// The file's decimal mark, if the cells that were in doubt agree with it.
    pub(super) fn finish(
        &self,
        separator: Separator,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Decimal>> {
        let [point, comma] = self.unsure.each_ref().map(Option::as_ref);
        // Locales in which a point groups thousands do not separate cells with commas.
        let grouped = point.filter(|_| separator != Separator::Comma);
        let doubt = match self.decimal {
            Some(Decimal::Point) => comma,
            Some(Decimal::Comma) => point,
            None => {
                comma.or(grouped.filter(|cell| cell.quoted || separator == Separator::Semicolon))
            }
        };
        if let Some(cell) = doubt {
            return Err(self.ask_decimal(cell));
        }
        if let Some(cell) =
            grouped.filter(|_| self.decimal.is_none() && self.layout.reading.format == Format::Text)
        {
            warnings.push(format!(
                "the point in numbers like {} was read as a decimal mark; if it groups thousands, pass {} comma",
                cell.text,
                self.input.flag("decimal")
            ));
        }
        Ok(self.decimal.or(point.map(|_| Decimal::Point)))
    }
}
