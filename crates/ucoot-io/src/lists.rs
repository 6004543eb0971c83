//! The small files that accompany a table: weights, labels and pairs.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::input::Input;
use crate::names::{label, list, quote, tidy_labels};
use crate::read::{Cells, read_cells, read_with};
use crate::text::counts_up;
use crate::{Error, Position, ReadOptions, Result, Table};

/// Reads one row or one column of numbers, such as weights, in any format of [`crate::read_table`].
///
/// A header and a column of names may be present. The order is the file's; [`read_vector_by_name`]
/// also matches the numbers by name.
pub fn read_vector(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<f64>> {
    read_vector_by_name(path, &[], options)
}

/// Like [`read_vector`], but a file that gives `names` in another order is put in theirs. Names that
/// only count the entries, as pandas and R write them, do not reorder anything.
pub fn read_vector_by_name(
    path: impl AsRef<Path>,
    names: &[String],
    options: &ReadOptions,
) -> Result<Vec<f64>> {
    let mut input = Input::new(path.as_ref(), options);
    input.wants_vector = true;
    let table = read_with(&input)?;
    if table.rows > 1 && table.columns > 1 {
        return Err(input.error(format!(
            "expected one row or one column of numbers, but found {} rows and {} columns",
            table.rows, table.columns
        )));
    }
    let own = if table.rows > 1 {
        table.row_names()
    } else {
        table.column_names()
    };
    let Some(own) = own.filter(|own| is_reordering(own, names)) else {
        return Ok(table.values);
    };
    let by_name: HashMap<_, _> = own.iter().zip(&table.values).collect();
    if by_name.len() < own.len() {
        return Err(input.error("its names repeat, and are not in the table's order"));
    }
    Ok(names.iter().map(|name| *by_name[name]).collect())
}

fn is_reordering(own: &[String], names: &[String]) -> bool {
    own != names
        && own.len() == names.len()
        && !counts_up(own.iter().map(|name| name.parse().unwrap_or(-1.0)))
        && HashSet::<_>::from_iter(own) == HashSet::from_iter(names)
}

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
    let mut rows = read_cells(input, false)?;
    let is_blank = |row: &Cells| row.cells.iter().all(String::is_empty);
    if count > 1 && rows.iter().filter(|row| !is_blank(row)).count() == 1 {
        let single = rows.iter().find(|row| row.cells.len() == count).cloned();
        if let Some(Cells { line, cells }) = single {
            rows = cells
                .into_iter()
                .map(|cell| Cells {
                    line,
                    cells: vec![cell],
                })
                .collect();
        }
    }
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    if width > 1 {
        rows.retain(|row| !is_blank(row));
    }
    // In one column a blank line is an unlabelled sample, so only surplus ones are dropped.
    let wanted = count + usize::from(input.options.header == Some(true));
    if rows.len() > wanted && rows.last().is_some_and(is_blank) {
        let filled = rows
            .iter()
            .rposition(|row| !is_blank(row))
            .map_or(0, |last| last + 1);
        if filled <= count && input.options.header.is_none() && starts_with_heading(&rows) {
            rows.truncate(count + 1);
        } else {
            rows.truncate(filled.max(wanted));
        }
    }
    let has_header = input
        .options
        .header
        .unwrap_or(rows.len() == count + 1 || starts_with_heading(&rows));
    let header = (has_header && !rows.is_empty()).then(|| rows.remove(0).cells);
    // R leaves out the heading of the row names.
    let header = header.map(|cells| [vec![String::new(); width - cells.len()], cells].concat());

    let column = match &input.options.label_column {
        Some(column) => input.one_column(column, header.as_deref(), width)?,
        None if width <= 2 => width.saturating_sub(1),
        None => {
            return Err(input.error(format!(
                "it has {width} columns ({}); name the one with the labels with {}",
                list(
                    header
                        .as_ref()
                        .or(rows.first().map(|row| &row.cells))
                        .into_iter()
                        .flatten()
                ),
                input.flag("label-column")
            )));
        }
    };
    if let Some(row) = rows
        .iter()
        .find(|row| width > 1 && row.cells.len() != width)
    {
        let problem = format!(
            "it has {} cells where other rows have {width}",
            row.cells.len()
        );
        return Err(input.error_at(row.line, None, problem));
    }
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

/// Pairs of a source item and a target item, each a name or an index from 0, as a file gave them.
#[derive(Debug, Clone)]
pub struct Pairs {
    path: PathBuf,
    header: Option<bool>,
    rows: Vec<Cells>,
}

/// Reads two columns of names or indices, with or without a header.
///
/// A match table of a result is also accepted: its columns `source` and `target` are taken.
pub fn read_pairs(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Pairs> {
    let input = Input::new(path.as_ref(), options);
    let mut rows = read_cells(&input, true)?;
    rows.retain(|row| row.cells.iter().any(|cell| !cell.is_empty()));
    let Some(first) = rows.first() else {
        return Err(input.error("it holds no pairs"));
    };
    let (width, columns) = match &first.cells[..] {
        [source, target, ..] if source == "source" && target == "target" => {
            (first.cells.len(), 0..2)
        }
        // pandas and R put their row index under an empty heading.
        [corner, _, _] if corner.is_empty() => (3, 1..3),
        _ => (2, 0..2),
    };
    let header = options.header.or((width > 2).then_some(true));
    for row in &mut rows {
        if row.cells.len() != width {
            let problem = format!("expected {width} cells, but found {}", row.cells.len());
            return Err(input.error_at(row.line, None, problem));
        }
        row.cells = row.cells[columns.clone()].to_vec();
    }
    Ok(Pairs {
        path: input.path.into(),
        header,
        rows,
    })
}

impl Pairs {
    /// The pairs as indices of the rows of two tables.
    pub fn of_samples(&self, source: &Table, target: &Table) -> Result<Vec<(usize, usize)>> {
        self.resolve(
            (source.row_names(), source.rows),
            (target.row_names(), target.rows),
        )
    }

    /// The pairs as indices of the columns of two tables.
    pub fn of_features(&self, source: &Table, target: &Table) -> Result<Vec<(usize, usize)>> {
        self.resolve(
            (source.column_names(), source.columns),
            (target.column_names(), target.columns),
        )
    }

    /// The pairs as indices, given each side's names (if any) and number of items.
    ///
    /// A name wins over an index, and must belong to one item only. A first row of two words that
    /// name nothing is a header.
    pub fn resolve(
        &self,
        source: (Option<&[String]>, usize),
        target: (Option<&[String]>, usize),
    ) -> Result<Vec<(usize, usize)>> {
        let sides = [Items::new("source", source), Items::new("target", target)];
        let is_heading = |(side, cell): (&Items, &String)| {
            cell.parse::<f64>().is_err() && !side.by_name.contains_key(cell.as_str())
        };
        let header = self
            .header
            .unwrap_or_else(|| sides.iter().zip(&self.rows[0].cells).all(is_heading));
        let rows = &self.rows[usize::from(header)..];
        if rows.is_empty() {
            return Err(Error::content(
                &self.path,
                "it holds no pairs that name items of the tables",
            ));
        }
        let find = |row: &Cells, k: usize| {
            sides[k]
                .find(&row.cells[k])
                .map_err(|problem| Error::Content {
                    path: self.path.clone(),
                    position: Some(Position {
                        row: row.line,
                        column: Some(k + 1),
                    }),
                    problem,
                })
        };
        rows.iter()
            .map(|row| Ok((find(row, 0)?, find(row, 1)?)))
            .collect()
    }
}

struct Items<'a> {
    side: &'static str,
    count: usize,
    /// `None` for a name that repeats.
    by_name: HashMap<&'a str, Option<usize>>,
}

impl<'a> Items<'a> {
    fn new(side: &'static str, (names, count): (Option<&'a [String]>, usize)) -> Self {
        let mut by_name = HashMap::new();
        for (i, name) in names.into_iter().flatten().enumerate() {
            by_name
                .entry(name.as_str())
                .and_modify(|index| *index = None)
                .or_insert(Some(i));
        }
        Self {
            side,
            count,
            by_name,
        }
    }

    fn find(&self, cell: &str) -> Result<usize, String> {
        let Self {
            side,
            count,
            by_name,
        } = self;
        match (by_name.get(cell), cell.parse::<f64>()) {
            (Some(Some(index)), _) => Ok(*index),
            (Some(None), _) => Err(format!(
                "several {side} items are named {}; give an index from 0",
                quote(cell)
            )),
            (None, Ok(i)) if i.fract() == 0.0 && (0.0..*count as f64).contains(&i) => {
                Ok(i as usize)
            }
            _ => Err(format!(
                "{} is neither a name in the {side} nor an index below {count}",
                quote(cell)
            )),
        }
    }
}
