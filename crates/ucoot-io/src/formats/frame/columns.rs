//! Making names, labels and features of a frame's columns.

use std::cell::Cell;
use std::collections::HashSet;

use super::pandas::Index;
use super::values::Values;
use super::{Frame, Holds};
use crate::formats::item::Item;
use crate::input::Input;
use crate::names::{label, quote};
use crate::raw::Raw;
use crate::wanted::Offered;
use crate::{Reading, Result, text};

pub(super) struct Columns<'a, F> {
    input: &'a Input<'a>,
    frame: &'a F,
    pub(super) names: Vec<String>,
    pub(super) holds: Vec<Holds>,
    pub(super) index: Index,
    /// Whether each column may be among the wanted ones.
    pub(super) is_needed: Vec<bool>,
    /// How many features each column gave in the rows read so far.
    widths: Vec<Cell<Option<usize>>>,
}

impl<'a, F: Frame> Columns<'a, F> {
    pub(super) fn new(input: &'a Input<'a>, frame: &'a F) -> Result<Self> {
        let (names, holds): (Vec<_>, Vec<_>) = frame.columns().into_iter().unzip();
        if frame.rows() == 0 || names.is_empty() {
            return Err(input.error(format!(
                "the table is empty ({} x {})",
                frame.rows(),
                names.len()
            )));
        }
        let index = Index::of(frame.pandas(), &names, frame.rows());
        Ok(Self {
            input,
            frame,
            is_needed: needed(input, &names),
            widths: vec![Cell::new(None); names.len()],
            names,
            holds,
            index,
        })
    }

    /// The rows that the frame gives at present.
    pub(super) fn read(&self) -> Result<Raw> {
        let Self {
            input,
            frame,
            names,
            holds,
            ..
        } = self;
        input.afford(frame.rows(), 8)?;
        let labels = input.label_column(Some(names), names.len())?;
        let dropped = input.dropped_columns(Some(names), names.len())?;
        let mut free: Vec<_> = (0..names.len())
            .filter(|j| {
                !dropped.contains(j) && Some(*j) != labels && !self.index.columns().contains(j)
            })
            .collect();
        let mut reading = Reading {
            format: F::FORMAT,
            header: true,
            dropped_columns: dropped.iter().map(|&j| names[j].clone()).collect(),
            labels: labels.map(|j| names[j].clone()),
            ..Reading::default()
        };
        let row_names = self.row_names(&mut free, &mut reading.warnings)?;
        reading.row_names = row_names.is_some();
        free.retain(|&j| self.is_needed[j]);
        let numeric = free.iter().filter(|&&j| holds[j] == Holds::Numbers).count();
        input.afford(frame.rows().saturating_mul(numeric), 16)?;
        let blocks = self.blocks(&free, &mut reading)?;
        let labels = labels.map(|j| self.text(j)).transpose()?;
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

    pub(super) fn text(&self, j: usize) -> Result<Vec<String>> {
        if !matches!(self.holds[j], Holds::Numbers | Holds::Text) {
            let name = quote(&self.names[j]);
            return Err(self.input.error(format!(
                "the column {name} has a type that gives no names or labels"
            )));
        }
        Ok(self.values(j)?.items)
    }

    /// The rows' names in pandas' index. Those of several levels are joined.
    pub(super) fn index_names(&self) -> Result<Option<Vec<String>>> {
        if let Index::Range { start, step } = self.index {
            self.input.afford(self.frame.rows(), String::BYTES)?;
            let name = |i| (i128::from(start) + i as i128 * i128::from(step)).to_string();
            let rows = (self.frame.above()..).take(self.frame.rows());
            return Ok(Some(rows.map(name).collect()));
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
            (_, Holds::Numbers) if self.input.wants(&self.names[0]) => false,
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
                Holds::Numbers | Holds::Lists => self
                    .values(j)?
                    .into_rectangle(self.input, self.widths[j].get())?,
                Holds::Text | Holds::Other => None,
            };
            let Some(block) = block else {
                reading.text_columns.push(name);
                continue;
            };
            self.widths[j].set(Some(block.len() / self.frame.rows()));
            total += block.len();
            self.input.afford(total, 16)?;
            reading
                .warnings
                .extend(text::warn_of_label_heading(self.input, &name));
            blocks.push((name, block));
        }
        reading.note_text_columns(&self.input.flag("label-column"));
        if blocks.is_empty() {
            if let Some(wanted) = self.input.wanted {
                let none = Offered {
                    count: 0,
                    names: Some(&[]),
                    places: None,
                    text_columns: &reading.text_columns,
                };
                wanted.find(&none).map_err(|why| self.input.error(why))?;
            }
            return Err(self
                .input
                .error("it has no column of numbers, or of lists of numbers of one length"));
        }
        Ok(blocks)
    }
}

/// Whether each of the columns `names` may be wanted. The features of a list are named `name[k]`.
fn needed(input: &Input, names: &[String]) -> Vec<bool> {
    let Some(wanted) = input.wanted_names() else {
        return vec![true; names.len()];
    };
    let lists = wanted
        .iter()
        .filter_map(|name| Some(name.rsplit_once('[')?.0));
    let wanted: HashSet<_> = wanted.iter().map(String::as_str).chain(lists).collect();
    names
        .iter()
        .map(|name| wanted.contains(name.as_str()))
        .collect()
}
