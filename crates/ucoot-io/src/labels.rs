//! Files of one label per sample.

use std::collections::HashMap;
use std::path::Path;

use crate::formats::read_cells;
use crate::input::Input;
use crate::names::{label, list, quote, tidy_labels};
use crate::text::Cells;
use crate::{ReadOptions, Result};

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
    labels_for(&Input::new(path.as_ref(), options), count, None)
}

/// Like [`read_labels`], but a file that names its rows is put in the order of `sample_names`, as
/// for [`ReadOptions::label_file`].
pub fn read_labels_by_name(
    path: impl AsRef<Path>,
    sample_names: &[String],
    options: &ReadOptions,
) -> Result<Vec<Option<String>>> {
    let input = Input::new(path.as_ref(), options);
    labels_for(&input, sample_names.len(), Some(sample_names))
}

pub(crate) fn labels_for(
    input: &Input,
    count: usize,
    sample_names: Option<&[String]>,
) -> Result<Vec<Option<String>>> {
    let mut rows = one_row_per_label(read_cells(input, false)?, count);
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    drop_blank_rows(input, &mut rows, width, count);
    let header = take_header(input, &mut rows, width, count);
    let column = choose_column(input, header.as_deref(), &rows, width)?;
    check_widths(input, &rows, width)?;
    let label_of = |row: &Cells| row.cells.get(column).and_then(|cell| label(cell));
    let by_name = sample_names
        .filter(|_| column > 0)
        .map(|names| order_by_name(input, &rows, names));
    let mut labels: Vec<_> = match by_name.transpose()?.flatten() {
        Some(order) => order.into_iter().map(label_of).collect(),
        None if rows.len() == count => rows.iter().map(label_of).collect(),
        None => {
            return Err(input.error(format!("it has {} labels for {count} samples", rows.len())));
        }
    };
    tidy_labels(&mut labels);
    Ok(labels)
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
    let has_header = input
        .options
        .header
        .unwrap_or(rows.len() == count + 1 || starts_with_heading(rows));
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
    match &input.options.label_column {
        Some(column) => input.one_column(column, header, width),
        None if width <= 2 => Ok(width.saturating_sub(1)),
        None => {
            let first = header.or(rows.first().map(|row| &row.cells[..]));
            Err(input.error(format!(
                "it has {width} columns ({}); name the one with the labels with {}",
                list(first.into_iter().flatten()),
                input.flag("label-column")
            )))
        }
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

/// The row for each sample, or `None` if the file's order is to be used.
fn order_by_name<'a>(
    input: &Input,
    rows: &'a [Cells],
    names: &[String],
) -> Result<Option<Vec<&'a Cells>>> {
    let known: HashMap<_, _> = rows
        .iter()
        .map(|row| (row.cells[0].as_str(), row))
        .collect();
    if rows.iter().map(|row| &row.cells[0]).eq(names)
        || !names.iter().any(|name| known.contains_key(name.as_str()))
    {
        return Ok(None);
    }
    if known.len() < rows.len() {
        return Err(input.error("its names repeat, and are not in the order of the table's rows"));
    }
    let find = |name: &String| {
        let missing = || input.error(format!("it has no row for the sample {}", quote(name)));
        known.get(name.as_str()).copied().ok_or_else(missing)
    };
    names.iter().map(find).collect::<Result<_>>().map(Some)
}
