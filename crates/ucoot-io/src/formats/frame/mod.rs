//! Files of named, typed columns: Parquet and Feather.

mod columns;
#[cfg(feature = "feather")]
pub(super) mod feather;
mod pandas;
#[cfg(feature = "parquet")]
pub(super) mod parquet;
mod values;

use super::item::Item;
use crate::input::Input;
use crate::raw::Raw;
use crate::text::Cells;
use crate::{Format, Result};
use columns::Columns;
use values::Values;

/// What a file of columns offers.
pub(super) trait Frame {
    const FORMAT: Format;

    /// How many rows [`Self::values`] gives.
    fn rows(&self) -> usize;

    /// How many of the file's rows come before those.
    fn above(&self) -> usize {
        0
    }

    /// Each column's name, and what it holds.
    fn columns(&self) -> Vec<(String, Holds)>;

    /// The JSON in which pandas describes its frame.
    fn pandas(&self) -> Option<&str>;

    /// Column `j`, which does not hold [`Holds::Other`].
    fn values<T: Item>(&self, j: usize) -> Result<Values<T>>;
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holds {
    Numbers,
    /// A list of numbers in each row, such as an embedding.
    Lists,
    /// Strings or dates.
    Text,
    Other,
}

pub(super) fn read(input: &Input, frame: &impl Frame) -> Result<Raw> {
    Columns::new(input, frame)?.read()
}

/// The frame as rows of text under a header, with pandas' index first.
pub(super) fn read_cells(input: &Input, frame: &impl Frame) -> Result<Vec<Cells>> {
    let columns = Columns::new(input, frame)?;
    input.afford(
        (frame.rows() + 1).saturating_mul(columns.names.len() + 1),
        96,
    )?;
    let mut rows: Vec<_> = (0..=frame.rows())
        .map(|line| Cells {
            line,
            cells: Vec::new(),
        })
        .collect();
    let mut append = |heading: &str, texts: Vec<String>| {
        rows.iter_mut()
            .zip([heading.into()].into_iter().chain(texts))
            .for_each(|(row, text)| row.cells.push(text));
    };
    if let Some(names) = columns.index_names()? {
        append("", names);
    }
    for (j, name) in columns.names.iter().enumerate() {
        if matches!(columns.holds[j], Holds::Numbers | Holds::Text)
            && !columns.index.columns().contains(&j)
        {
            append(name, columns.text(j)?);
        }
    }
    Ok(rows)
}
