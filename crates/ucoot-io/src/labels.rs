//! Files of one label per sample.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::error::shown;
use crate::formats::read_cells;
use crate::input::Input;
use crate::names::{label, list, quote, tidy_labels};
use crate::text::{Cells, counts_up};
use crate::{Column, ReadOptions, Reading, Result, Roster};

/// Reads a label for each of `count` samples. Blanks and `NA` are `None`.
///
/// The file has one row, one column, or a column of names and then one of labels; in a wider file
/// [`ReadOptions::label_column`] chooses. A file with one entry more than `count` has a header.
/// Labels are in the file's order; [`read_labels_by_name`] also matches them by name.
pub fn read_labels(
    path: impl AsRef<Path>,
    count: usize,
    options: &ReadOptions,
) -> Result<Vec<Option<String>>> {
    read_labels_for(path, Roster::new(None, count), options)
}

/// Like [`read_labels`], but a file that names its rows is put in the order of `sample_names`, as
/// for [`ReadOptions::label_file`].
pub fn read_labels_by_name(
    path: impl AsRef<Path>,
    sample_names: &[String],
    options: &ReadOptions,
) -> Result<Vec<Option<String>>> {
    read_labels_for(
        path,
        Roster::new(Some(sample_names), sample_names.len()),
        options,
    )
}

/// Like [`read_labels_by_name`], and the labels of samples that were dropped are left out.
pub fn read_labels_for(
    path: impl AsRef<Path>,
    samples: Roster,
    options: &ReadOptions,
) -> Result<Vec<Option<String>>> {
    Ok(labels_for(&Input::new(path.as_ref(), options), samples)?.labels)
}

pub(crate) struct Found {
    pub(crate) labels: Vec<Option<String>>,
    /// The file and the table both have names, but share none, so the file's order was used.
    names_differ: bool,
}

impl Found {
    /// The labels, once `reading` records that they come from the file `path`.
    pub(crate) fn noted_in(self, reading: &mut Reading, path: &Path) -> Vec<Option<String>> {
        if self.names_differ {
            reading.warnings.push(format!(
                "no row of {} has the name of a sample, so its labels were taken in their order",
                shown(path)
            ));
        }
        reading.labels = Some(path.to_string_lossy().into());
        self.labels
    }
}

pub(crate) fn labels_for(input: &Input, samples: Roster) -> Result<Found> {
    let rows = rows_of(input)?;
    if samples.kept().is_none() {
        return assign(input, rows, samples);
    }
    match assign(input, rows.clone(), samples.whole()) {
        Ok(found) => Ok(Found {
            labels: samples.select(found.labels),
            ..found
        }),
        // The file need not have labels for the samples that were dropped.
        Err(error) => assign(input, rows, samples.left()).map_err(|_| error),
    }
}

/// Spaces are part of a label, unless only splitting at them gives the column that is asked for.
fn rows_of(input: &Input) -> Result<Vec<Cells>> {
    let rows = read_cells(input, false)?;
    if let Some(column) = &input.options.label_column
        && let Some([line]) = rows.first().map(|row| &row.cells[..])
        && line != column.as_str()
        && line
            .split_whitespace()
            .any(|word| word.trim_matches('"') == column.as_str())
    {
        return read_cells(input, true);
    }
    Ok(rows)
}

fn assign(input: &Input, rows: Vec<Cells>, samples: Roster) -> Result<Found> {
    let count = samples.count;
    let mut rows = one_row_per_label(rows, count);
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    drop_blank_rows(input, &mut rows, width, count);
    let header = take_header(input, &mut rows, width, count);
    let column = choose_column(input, header.as_deref(), &rows, width)?;
    check_widths(input, &rows, width)?;
    let names = samples.names.filter(|_| width > 1);
    let key = names.and_then(|names| key_column(&rows, column, names));
    let label_of = |row: &Cells| row.cells.get(column).and_then(|cell| label(cell));
    let mut labels: Vec<_> = match names.zip(key) {
        Some((names, key)) => order_by_name(input, &rows, key, names)?
            .into_iter()
            .map(label_of)
            .collect(),
        None if rows.len() == count => rows.iter().map(label_of).collect(),
        None => {
            let unnamed = if names.is_some() {
                ", and no row has a sample's name"
            } else {
                ""
            };
            let found = rows.len();
            return Err(input.error(format!(
                "it has {found} labels for {count} samples{unnamed}"
            )));
        }
    };
    tidy_labels(&mut labels);
    Ok(Found {
        labels,
        names_differ: names.is_some() && key.is_none() && column > 0 && starts_with_names(&rows),
    })
}

/// Turns a file that has all its labels in one row into a column.
fn one_row_per_label(rows: Vec<Cells>, count: usize) -> Vec<Cells> {
    let mut filled = rows.iter().filter(|row| !row.is_blank());
    match (filled.next(), filled.next()) {
        (Some(Cells { line, cells }), None) if count > 1 && cells.len() == count => {
            let row = |cell: &String| Cells {
                line: *line,
                cells: vec![cell.clone()],
            };
            cells.iter().map(row).collect()
        }
        _ => rows,
    }
}

/// In one column a blank line is an unlabelled sample, so there only surplus ones are dropped.
fn drop_blank_rows(input: &Input, rows: &mut Vec<Cells>, width: usize, count: usize) {
    if width > 1 {
        rows.retain(|row| !row.is_blank());
    }
    let wanted = count + usize::from(input.options.header == Some(true));
    if rows.len() > wanted && rows.last().is_some_and(Cells::is_blank) {
        let filled = rows
            .iter()
            .rposition(|row| !row.is_blank())
            .map_or(0, |last| last + 1);
        if filled <= count && input.options.header.is_none() && starts_with_heading(rows) {
            rows.truncate(count + 1);
        } else {
            rows.truncate(filled.max(wanted));
        }
    }
}

fn take_header(
    input: &Input,
    rows: &mut Vec<Cells>,
    width: usize,
    count: usize,
) -> Option<Vec<String>> {
    let names_the_column = |column: &Column| {
        let name = column.as_str();
        name.parse::<isize>().is_err()
            && rows
                .first()
                .is_some_and(|row| row.cells.iter().any(|cell| cell == name))
    };
    let options = input.options;
    let has_header = options.header.unwrap_or_else(|| {
        rows.len() == count + 1
            || starts_with_heading(rows)
            || options.label_column.as_ref().is_some_and(names_the_column)
            || rows.first().is_some_and(|row| row.cells.len() + 1 == width)
    });
    let header = (has_header && !rows.is_empty()).then(|| rows.remove(0).cells);
    // R leaves out the heading of the row names.
    header.map(|cells| [vec![String::new(); width - cells.len()], cells].concat())
}

fn choose_column(
    input: &Input,
    header: Option<&[String]>,
    rows: &[Cells],
    width: usize,
) -> Result<usize> {
    let first = header.or(rows.first().map(|row| &row.cells[..]));
    match &input.options.label_column {
        // An index must not be mistaken for a cell of a first row that is data.
        Some(column) if column.as_str().parse::<isize>().is_ok() => {
            input.one_column(column, header, width)
        }
        Some(column) => input.one_column(column, first, width),
        None if width <= 2 => Ok(width.saturating_sub(1)),
        None => Err(input.error(format!(
            "it has {width} columns ({}); name the one with the labels with {}",
            list(first.into_iter().flatten()),
            input.flag("label-column")
        ))),
    }
}

fn check_widths(input: &Input, rows: &[Cells], width: usize) -> Result<()> {
    match rows
        .iter()
        .find(|row| width > 1 && row.cells.len() != width)
    {
        Some(row) => {
            let found = row.cells.len();
            let problem = format!("it has {found} cells where other rows have {width}");
            Err(input.error_at(row.line, None, problem))
        }
        None => Ok(()),
    }
}

fn starts_with_heading(rows: &[Cells]) -> bool {
    const WORDS: [&str; 9] = [
        "label",
        "labels",
        "class",
        "type",
        "cell_type",
        "celltype",
        "cluster",
        "group",
        "target",
    ];
    let Some(cell) = rows.first().and_then(|row| row.cells.last()) else {
        return false;
    };
    WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word))
        && rows[1..].iter().all(|row| row.cells.last() != Some(cell))
}

/// The column that holds the most of the samples' `names`, if any holds one; the first of equals.
fn key_column(rows: &[Cells], labels: usize, names: &[String]) -> Option<usize> {
    let wanted: HashSet<_> = names.iter().collect();
    // Where the names are numbers, any column of numbers may hold some by chance.
    let are_numbers = names.iter().all(|name| name.parse::<f64>().is_ok());
    let width = rows
        .first()?
        .cells
        .len()
        .min(if are_numbers { 1 } else { usize::MAX });
    let held = |j: usize| {
        let cells = rows.iter().map(|row| &row.cells[j]);
        cells
            .filter(|cell| wanted.contains(cell))
            .collect::<HashSet<_>>()
            .len()
    };
    let counts = (0..width)
        .rev()
        .filter(|&j| j != labels)
        .map(|j| (j, held(j)));
    counts
        .filter(|&(_, held)| held > 0)
        .max_by_key(|&(_, held)| held)
        .map(|(j, _)| j)
}

/// Whether the first column tells the rows apart by more than their order.
fn starts_with_names(rows: &[Cells]) -> bool {
    let cells = || rows.iter().map(|row| &row.cells[0]);
    cells().collect::<HashSet<_>>().len() == rows.len()
        && !counts_up(cells().map(|cell| cell.parse().unwrap_or(-1.0)))
}

/// The row for each of `names`, by the cell in its column `key`.
fn order_by_name<'a>(
    input: &Input,
    rows: &'a [Cells],
    key: usize,
    names: &[String],
) -> Result<Vec<&'a Cells>> {
    if rows.iter().map(|row| &row.cells[key]).eq(names) {
        return Ok(rows.iter().collect());
    }
    let known: HashMap<_, _> = rows.iter().map(|row| (&row.cells[key], row)).collect();
    if known.len() < rows.len() {
        return Err(input.error("its names repeat, and are not in the order of the table's rows"));
    }
    let find = |name: &String| {
        let missing = || input.error(format!("it has no row for the sample {}", quote(name)));
        known.get(name).copied().ok_or_else(missing)
    };
    names.iter().map(find).collect()
}
