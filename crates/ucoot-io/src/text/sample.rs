//! The first rows of a file, from which its separator and layout are judged.

use super::number::loosely;
use super::records::{Record, Records};
use crate::input::Input;
use crate::{Error, Separator};

const ROWS: usize = 64;
/// Wide files are judged from fewer rows, so that judging stays a small part of reading.
const CELLS: usize = 1 << 14;
const LEAST_ROWS: usize = 8;

#[derive(Default)]
pub(super) struct Sample<'a> {
    /// Rows that are neither blank nor comments.
    pub(super) rows: Vec<Record<'a>>,
    /// The latest comment before each of the first rows.
    pub(super) comments: Vec<Record<'a>>,
    /// More rows would not be looked at.
    pub(super) is_full: bool,
    /// What ended the sample early.
    pub(super) error: Option<Error>,
}

impl<'a> Sample<'a> {
    pub(super) fn take(input: &Input, mut records: Records<'a>) -> Self {
        let (mut sample, mut record, mut cells) = (Self::default(), Record::default(), 0);
        let mut comment = None;
        while sample.rows.len() < ROWS && (cells < CELLS || sample.rows.len() < LEAST_ROWS) {
            match records.next(input, &mut record) {
                Ok(true) if record.is_comment() => comment = Some(record.clone()),
                Ok(true) if record.filled() == 0 => {}
                Ok(true) => {
                    cells += record.cells.len();
                    sample.comments.extend(comment.take());
                    sample.rows.push(record.clone());
                }
                ended => {
                    sample.error = ended.err();
                    return sample;
                }
            }
        }
        sample.is_full = true;
        sample
    }

    /// The most common number of cells in a row. Titles come first, so a tie goes to the later row.
    pub(super) fn width(&self) -> usize {
        // Rows that end in a number outvote any number of titles.
        let ballot = |row: &Record| {
            let last = row.cells[..row.filled()].last();
            let is_data = row.cells.len() > 1 && last.and_then(|cell| loosely(cell.text)).is_some();
            (row.cells.len(), if is_data { 4 } else { 1 })
        };
        let ballots: Vec<(usize, usize)> = self.rows.iter().map(ballot).collect();
        let votes = |width: &usize| {
            let in_favour = ballots.iter().filter(|ballot| ballot.0 == *width);
            in_favour.map(|ballot| ballot.1).sum::<usize>()
        };
        let widths = ballots.iter().map(|ballot| ballot.0);
        widths.max_by_key(votes).unwrap_or(0)
    }
}

/// The separator that leaves the most text in cells that are numbers.
///
/// Without one, the file has a single column, and the result is a separator that keeps it whole.
pub(super) fn find_separator(input: &Input, records: &Records, spaces: bool) -> Separator {
    struct Score {
        separator: Separator,
        number_bytes: usize,
        number_share: f64,
    }
    let score = |separator| {
        let mut records = records.clone();
        records.separator = separator;
        let sample = Sample::take(input, records);
        let width = sample.width();
        let rows = sample.rows.iter().filter(|row| row.cells.len() == width);
        let cells = rows
            .take(LEAST_ROWS)
            .flat_map(|row| row.cells.iter().take(512))
            .filter(|cell| !cell.text.is_empty());
        let numbers = cells.clone().filter(|cell| loosely(cell.text).is_some());
        let number_share = numbers.clone().count() as f64 / cells.count().max(1) as f64;
        (width > 1).then(|| Score {
            separator,
            number_share,
            number_bytes: numbers.map(|cell| cell.text.len()).sum(),
        })
    };
    // The last of equal scores wins, and a comma is the likeliest to be inside a cell.
    let marks = [
        Separator::Comma,
        Separator::Pipe,
        Separator::Semicolon,
        Separator::Tab,
    ];
    let best = marks
        .into_iter()
        .filter(|&mark| {
            mark != Separator::Comma || input.options.decimal != Some(crate::Decimal::Comma)
        })
        .filter_map(score)
        .max_by_key(|score| score.number_bytes);
    // Names have spaces in them, so spaces must explain the rows better to win.
    match (best, spaces.then(|| score(Separator::Space)).flatten()) {
        (Some(best), Some(space)) if space.number_share <= best.number_share => best.separator,
        (Some(best), Some(_)) if splits_cells(input, records, best.separator) => best.separator,
        (_, Some(space)) => space.separator,
        (Some(best), None) => best.separator,
        (None, None) => Separator::Tab,
    }
}

/// Whether `separator` must separate cells. Only a comma need not, if each is in a number like `1,5`.
fn splits_cells(input: &Input, records: &Records, separator: Separator) -> bool {
    let mut records = records.clone();
    records.separator = Separator::Space;
    let sample = Sample::take(input, records);
    let width = sample.width();
    let mut cells = sample
        .rows
        .iter()
        .filter(|row| row.cells.len() == width)
        .flat_map(|row| &row.cells);
    separator != Separator::Comma
        || cells.any(|cell| !cell.quoted && cell.text.contains(',') && loosely(cell.text).is_none())
}
