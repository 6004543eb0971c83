//! Files of named, typed columns: Parquet and Feather.

#[cfg(feature = "feather")]
pub(super) mod feather;
mod pandas;
#[cfg(feature = "parquet")]
pub(super) mod parquet;
mod values;

use super::item::Item;
use crate::input::Input;
use crate::names::{label, quote};
use crate::raw::Raw;
use crate::text::{self, Cells};
use crate::{Format, Reading, Result};
use pandas::Index;
use values::Values;

/// What a file of columns offers.
pub(super) trait Frame {
    const FORMAT: Format;

    fn rows(&self) -> usize;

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

pub(super) fn read<F: Frame>(input: &Input, frame: &F) -> Result<Raw> {
    let columns = Columns::new(input, frame)?;
    let Columns { names, holds, .. } = &columns;
    let labels = input.label_column(Some(names), names.len())?;
    let dropped = input.dropped_columns(Some(names), names.len())?;
    let mut free: Vec<_> = (0..names.len())
        .filter(|j| {
            !dropped.contains(j) && Some(*j) != labels && !columns.index.columns().contains(j)
        })
        .collect();
    let mut reading = Reading {
        format: F::FORMAT,
        header: true,
        dropped_columns: dropped.iter().map(|&j| names[j].clone()).collect(),
        labels: labels.map(|j| names[j].clone()),
        ..Reading::default()
    };
    let row_names = columns.row_names(&mut free, &mut reading.warnings)?;
    reading.row_names = row_names.is_some();
    let numeric = free.iter().filter(|&&j| holds[j] == Holds::Numbers).count();
    input.afford(frame.rows().saturating_mul(numeric), 16)?;
    let blocks = columns.blocks(&free, &mut reading)?;
    let labels = labels.map(|j| columns.text(j)).transpose()?;
    let raw = Raw {
        row_names,
        labels: labels.map(|texts| texts.iter().map(|text| label(text)).collect()),
        reading,
        columns_taken: true,
        ..Raw::from_blocks(input, frame.rows(), blocks)?
    };
    raw.check_values(input, |_| true)?;
    Ok(raw)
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

struct Columns<'a, F> {
    input: &'a Input<'a>,
    frame: &'a F,
    names: Vec<String>,
    holds: Vec<Holds>,
    index: Index,
}

impl<'a, F: Frame> Columns<'a, F> {
    fn new(input: &'a Input<'a>, frame: &'a F) -> Result<Self> {
        let (names, holds): (Vec<_>, Vec<_>) = frame.columns().into_iter().unzip();
        if frame.rows() == 0 || names.is_empty() {
            return Err(input.error(format!(
                "the table is empty ({} x {})",
                frame.rows(),
                names.len()
            )));
        }
        input.afford(frame.rows(), 8)?;
        let index = Index::of(frame.pandas(), &names, frame.rows());
        Ok(Self {
            input,
            frame,
            names,
            holds,
            index,
        })
    }

    fn values<T: Item>(&self, j: usize) -> Result<Values<T>> {
        self.input.afford(self.frame.rows(), T::BYTES)?;
        let values = self.frame.values(j)?;
        if values.rows() != self.frame.rows() {
            return Err(self.input.damaged(format!(
                "the column {} has the wrong length",
                quote(&self.names[j])
            )));
        }
        Ok(values)
    }

    fn text(&self, j: usize) -> Result<Vec<String>> {
        if !matches!(self.holds[j], Holds::Numbers | Holds::Text) {
            let name = quote(&self.names[j]);
            return Err(self.input.error(format!(
                "the column {name} has a type that gives no names or labels"
            )));
        }
        Ok(self.values(j)?.items)
    }

    /// The rows' names in pandas' index. Those of several levels are joined.
    fn index_names(&self) -> Result<Option<Vec<String>>> {
        if let Index::Range { start, step } = self.index {
            self.input.afford(self.frame.rows(), String::BYTES)?;
            let name = |i| (i128::from(start) + i as i128 * i128::from(step)).to_string();
            return Ok(Some((0..self.frame.rows()).map(name).collect()));
        }
        let mut names: Option<Vec<String>> = None;
        for &j in self
            .index
            .columns()
            .iter()
            .filter(|&&j| matches!(self.holds[j], Holds::Numbers | Holds::Text))
        {
            let level = self.text(j)?;
            match &mut names {
                Some(names) => names
                    .iter_mut()
                    .zip(level)
                    .for_each(|(name, part)| name.extend([" ", &part])),
                None => names = Some(level),
            }
        }
        Ok(names)
    }

    /// The names in pandas' index, or else in the first column, which is then no longer `free`.
    fn row_names(
        &self,
        free: &mut Vec<usize>,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Vec<String>>> {
        let asked = self.input.options.row_names;
        if asked == Some(false) {
            return Ok(None);
        } else if let Some(names) = self.index_names()? {
            return Ok(Some(names));
        }
        let is_named = match (asked, self.holds[0]) {
            (Some(_), _) => true,
            _ if free.len() < 2 || free[0] != 0 => false,
            (_, Holds::Numbers) if text::is_index_heading(&self.names[0]) => {
                let whole = self
                    .values::<f64>(0)?
                    .items
                    .iter()
                    .all(|value| value.fract() == 0.0);
                warnings.extend(whole.then(|| text::warn_of_numbers_as_names(self.input)));
                whole
            }
            (_, holds) => holds == Holds::Text,
        };
        free.retain(|&j| j != 0 || !is_named);
        is_named.then(|| self.text(0)).transpose()
    }

    /// Those of the columns `free` that hold numbers. The others are noted in `reading`.
    fn blocks(&self, free: &[usize], reading: &mut Reading) -> Result<Vec<(String, Vec<f64>)>> {
        let (mut blocks, mut total) = (Vec::new(), 0);
        for (&j, name) in free.iter().map(|j| (j, self.names[*j].clone())) {
            let block = match self.holds[j] {
                Holds::Numbers | Holds::Lists => self.values(j)?.into_rectangle(self.input)?,
                Holds::Text | Holds::Other => None,
            };
            let Some(block) = block else {
                reading.text_columns.push(name);
                continue;
            };
            total += block.len();
            self.input.afford(total, 16)?;
            reading
                .warnings
                .extend(text::warn_of_label_heading(self.input, &name));
            blocks.push((name, block));
        }
        reading.note_text_columns(&self.input.flag("label-column"));
        if blocks.is_empty() {
            return Err(self
                .input
                .error("it has no column of numbers, or of lists of numbers of one length"));
        }
        Ok(blocks)
    }
}
