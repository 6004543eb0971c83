//! Files that pair items of the source with items of the target.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::formats::read_cells;
use crate::input::Input;
use crate::names::quote;
use crate::text::Cells;
use crate::{Error, Position, ReadOptions, Result, Roster, Table};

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
    rows.retain(|row| !row.is_blank());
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
        self.between(source.samples(), target.samples())
    }

    /// The pairs as indices of the columns of two tables.
    pub fn of_features(&self, source: &Table, target: &Table) -> Result<Vec<(usize, usize)>> {
        self.between(source.features(), target.features())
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
        self.between(
            Roster::new(source.0, source.1),
            Roster::new(target.0, target.1),
        )
    }

    /// Like [`resolve`](Self::resolve), and a pair with an item that was dropped is left out.
    pub fn between(&self, source: Roster, target: Roster) -> Result<Vec<(usize, usize)>> {
        let pairs = source.pairs_left(target, self.indices(source.whole(), target.whole())?);
        if pairs.is_empty() {
            let problem = "each of its pairs has an item that was dropped for a missing value";
            return Err(Error::content(&self.path, problem));
        }
        Ok(pairs)
    }

    fn indices(&self, source: Roster, target: Roster) -> Result<Vec<(usize, usize)>> {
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
    fn new(side: &'static str, Roster { names, count, .. }: Roster<'a>) -> Self {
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
