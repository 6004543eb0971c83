//! Splitting text into rows and cells, without copying.

use super::layout::Role;
use super::number::leading;
use crate::input::Input;
use crate::{Error, Result, Separator};

#[derive(Clone, Copy, Default)]
pub(super) struct Cell<'a> {
    /// Without quotes and surrounding spaces, but with doubled quotes inside still doubled.
    pub(super) text: &'a str,
    pub(super) quoted: bool,
}

impl Cell<'_> {
    pub(super) fn name(&self) -> String {
        if self.quoted {
            self.text.replace("\"\"", "\"")
        } else {
            self.text.into()
        }
    }
}

/// A row, which has at least one cell.
#[derive(Clone, Default)]
pub(super) struct Record<'a> {
    /// The line on which it starts, from 1.
    pub(super) line: usize,
    pub(super) cells: Vec<Cell<'a>>,
}

impl Record<'_> {
    pub(super) fn is_comment(&self) -> bool {
        let first = self.cells[0];
        // A spreadsheet's error values start with the same character, and must not hide a row.
        !first.quoted && first.text.starts_with('#') && !is_error_value(first.text)
    }

    /// The number of cells up to the last that is not empty.
    pub(super) fn filled(&self) -> usize {
        self.cells
            .iter()
            .rposition(|cell| !cell.text.is_empty())
            .map_or(0, |last| last + 1)
    }
}

#[derive(Clone)]
pub(super) struct Records<'a> {
    text: &'a str,
    at: usize,
    line: usize,
    pub(super) separator: Separator,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self::from_line(text, 1, Separator::Comma)
    }

    /// The records of `text`, which starts on `line` of its file.
    pub(super) fn from_line(text: &'a str, line: usize, separator: Separator) -> Self {
        Self {
            text,
            at: 0,
            line,
            separator,
        }
    }

    /// The line on which the rest starts.
    pub(super) fn line(&self) -> usize {
        self.line
    }

    /// Whether `error`, from [`Self::next`], is about a quote that further text might close.
    pub(super) fn may_yet_close(&self, input: &Input, error: &Error) -> bool {
        let longest = (input.limit() / 8).min(64 << 20);
        matches!(error, Error::Content { .. }) && (self.rest().len() as u64) < longest
    }

    pub(super) fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// Passes over one line, whatever quotes it has, and returns it.
    pub(super) fn skip_line(&mut self) -> &'a str {
        let rest = self.rest();
        let length = memchr::memchr2(b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len());
        self.at += length;
        self.end_line();
        &rest[..length]
    }

    /// The bytes that end a cell, besides those that end a line.
    fn marks(&self) -> [u8; 2] {
        match self.separator {
            Separator::Comma => *b",,",
            Separator::Tab => *b"\t\t",
            Separator::Semicolon => *b";;",
            Separator::Pipe => *b"||",
            Separator::Space => *b" \t",
        }
    }

    fn end_line(&mut self) {
        self.at += match self.text.as_bytes()[self.at..] {
            [] => 0,
            // Python's csv module doubles the carriage return on Windows.
            [b'\r', b'\r', b'\n', ..] => 3,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        self.line += 1;
    }

    /// Reads a row of plain numbers straight into `values`, and its other cells into `record`.
    ///
    /// Anything unusual gives `None` and leaves the row to [`Self::next`]; the caller then discards
    /// what was appended. `fractions` says that the decimal mark is known to be a point.
    pub(super) fn next_plain(
        &mut self,
        roles: &[Role],
        fractions: bool,
        record: &mut Record<'a>,
        values: &mut Vec<f64>,
    ) -> Option<()> {
        let (bytes, [mark, other]) = (self.text.as_bytes(), self.marks());
        let mut at = self.at;
        record.cells.resize(roles.len(), Cell::default());
        for (j, &role) in roles.iter().enumerate() {
            if j > 0 {
                (*bytes.get(at)? == mark).then(|| at += 1)?;
            }
            let rest = &bytes[at..];
            if role == Role::Feature {
                let (value, length) = leading(rest, fractions)?;
                values.push(value);
                at += length;
            } else if let (Role::Name | Role::Ignored | Role::Text, [b'"', inside @ ..]) =
                (role, rest)
            {
                let length = closing_quote(inside, 0, true)?;
                record.cells[j] = Cell {
                    text: self.text[at + 1..][..length].trim(),
                    quoted: true,
                };
                at += length + 2;
            } else {
                let length = rest
                    .iter()
                    .position(|byte| [mark, other, b'\n', b'\r'].contains(byte))?;
                let text = self.text[at..][..length].trim();
                if role == Role::Empty || text.is_empty() || text.starts_with(['#', '"']) {
                    return None;
                }
                record.cells[j] = Cell {
                    text,
                    quoted: false,
                };
                at += length;
            }
        }
        matches!(bytes.get(at)?, b'\n' | b'\r').then(|| {
            record.line = self.line;
            self.at = at;
            self.end_line();
        })
    }

    /// Reads the next row into `record`, or returns false at the end.
    pub(super) fn next(&mut self, input: &Input, record: &mut Record<'a>) -> Result<bool> {
        let bytes = self.text.as_bytes();
        if self.at == bytes.len() {
            return Ok(false);
        }
        record.line = self.line;
        record.cells.clear();
        let spaces = self.separator == Separator::Space;
        let [mark, other] = self.marks();
        let is_padding = |byte: u8| byte == b' ' || (byte == b'\t' && mark != b'\t');
        let is_end = |byte: u8| byte == mark || byte == other || byte == b'\n' || byte == b'\r';
        let skip_padding = |at: usize| {
            at + bytes[at..]
                .iter()
                .take_while(|&&byte| is_padding(byte))
                .count()
        };

        let mut at = skip_padding(self.at);
        // A quote in a comment need not be closed.
        let comment = bytes.get(at) == Some(&b'#');
        loop {
            let start = at;
            let mut cell = None;
            if bytes.get(at) == Some(&b'"') {
                let close = closing_quote(bytes, at + 1, comment);
                let after = close.map(|close| {
                    if spaces {
                        close + 1
                    } else {
                        skip_padding(close + 1)
                    }
                });
                if let Some((close, after)) =
                    close.zip(after.filter(|&k| bytes.get(k).is_none_or(|&b| is_end(b))))
                {
                    let inside = &self.text[at + 1..close];
                    self.line += inside.bytes().filter(|&byte| byte == b'\n').count();
                    (cell, at) = (
                        Some(Cell {
                            text: inside.trim(),
                            quoted: true,
                        }),
                        after,
                    );
                } else if close.is_none() && !comment {
                    return Err(input.error_at(
                        record.line,
                        Some(record.cells.len()),
                        "this quote is never closed",
                    ));
                }
            }
            let cell = cell.unwrap_or_else(|| {
                at += bytes[at..]
                    .iter()
                    .position(|&byte| is_end(byte))
                    .unwrap_or(bytes.len() - at);
                let text = &self.text[start..at];
                let is_bare = at > start
                    && bytes[start].is_ascii_graphic()
                    && bytes[at - 1].is_ascii_graphic();
                Cell {
                    text: if is_bare { text } else { text.trim() },
                    quoted: false,
                }
            });
            if record.cells.len() == record.cells.capacity() {
                // Working out the layout holds a few copies of a row.
                input.afford(record.cells.len(), 8 * size_of::<Cell>())?;
            }
            record.cells.push(cell);
            if spaces {
                at = skip_padding(at);
            }
            match bytes.get(at) {
                None | Some(b'\n' | b'\r') => break,
                _ if spaces => {}
                _ => at = skip_padding(at + 1),
            }
        }
        self.at = at;
        self.end_line();
        Ok(true)
    }
}

/// Whether `text` is what a spreadsheet shows for a formula that failed.
pub(super) fn is_error_value(text: &str) -> bool {
    text == "#N/A"
        || text == "#NAME?"
        || (text.starts_with('#') && text.ends_with('!') && !text.contains(' '))
}

fn closing_quote(bytes: &[u8], mut at: usize, within_line: bool) -> Option<usize> {
    loop {
        let rest = &bytes[at..];
        at += if within_line {
            memchr::memchr3(b'"', b'\n', b'\r', rest)?
        } else {
            memchr::memchr(b'"', rest)?
        };
        match bytes[at..] {
            [b'"', b'"', ..] => at += 2,
            [b'"', ..] => return Some(at),
            _ => return None,
        }
    }
}
