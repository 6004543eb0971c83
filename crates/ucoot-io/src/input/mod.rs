//! A file to read: its memory limit, its options, and the wording of errors about it.

mod source;

use std::fmt::Display;
use std::io;
use std::path::Path;

pub(crate) use source::{GZIP, Source, Stream};

use crate::names::{list, printable, quote};
use crate::wanted::Wanted;
use crate::{Choice, Column, DEFAULT_MAX_MEMORY, Error, Missing, Position, ReadOptions, Result};

/// A file to read, and the options to read it with.
pub(crate) struct Input<'a> {
    pub(crate) path: &'a Path,
    pub(crate) options: &'a ReadOptions,
    /// One row or column is expected, so counting numbers are data and not an index.
    pub(crate) wants_vector: bool,
    /// The rows are new ones for a fitted table, and only its columns matter.
    pub(crate) wanted: Option<&'a Wanted>,
}

impl<'a> Input<'a> {
    pub(crate) fn new(path: &'a Path, options: &'a ReadOptions) -> Self {
        Self {
            path,
            options,
            wants_vector: false,
            wanted: None,
        }
    }

    /// Reads a file whose rows will be the columns. Which of them are wanted is known only then,
    /// so missing values are let through.
    pub(crate) fn for_transposed<T>(&self, read: impl FnOnce(&Input) -> T) -> T {
        let mut options = self.options.clone();
        options.missing.get_or_insert(Missing::Zero);
        read(&Input::new(self.path, &options))
    }

    /// The names of the wanted columns, if those are found by name.
    pub(crate) fn wanted_names(&self) -> Option<&'a [String]> {
        self.wanted?.own_names()
    }

    pub(crate) fn wants(&self, name: &str) -> bool {
        !name.is_empty()
            && self
                .wanted_names()
                .is_some_and(|names| names.iter().any(|own| own == name))
    }

    pub(crate) fn flag(&self, name: &str) -> String {
        self.options.flag(name)
    }

    pub(crate) fn error(&self, problem: impl Into<String>) -> Error {
        Error::content(self.path, problem)
    }

    pub(crate) fn undecided(&self, problem: String, choices: Vec<Choice>) -> Error {
        Error::Undecided {
            path: self.path.into(),
            problem,
            choices,
        }
    }

    /// How to go on after a missing value. Weights and costs have no policy for one.
    pub(crate) fn missing_advice(&self) -> String {
        if self.wants_vector || self.options.allow_infinite {
            return "fill it in".into();
        }
        let flag = self.flag("missing");
        match self.wanted {
            Some(_) => {
                format!("the model needs this column, so pass {flag} drop-rows, mean or zero")
            }
            None => format!("pass {flag} drop-rows, drop-columns, mean or zero"),
        }
    }

    /// Whether the options allow a feature to have `value`.
    pub(crate) fn accepts(&self, value: f64) -> bool {
        let settles = |policy| policy != Missing::DropColumns || self.wanted.is_none();
        value.is_finite()
            || (self.options.allow_infinite && value > 0.0)
            || (value.is_nan() && self.options.missing.is_some_and(settles))
    }

    /// What is wrong with a value that is not accepted, and how to go on.
    pub(crate) fn fault_of(&self, value: f64) -> (&'static str, String) {
        if value.is_nan() {
            ("missing (NaN)", self.missing_advice())
        } else {
            ("infinite", "replace it".into())
        }
    }

    /// How many rows to take at a time, if reading one takes `width` values.
    pub(crate) fn chunk_rows(&self, width: usize) -> usize {
        let (limit, wanted) = (
            self.limit() as usize,
            self.wanted.map_or(width, |all| all.count),
        );
        let rows = ((1 << 21) / wanted.max(1)).min((1 << 23) / width.max(1));
        // A value is held in a few forms at once, and a row may have a name and a label.
        let affordable = limit / width.max(wanted).saturating_add(8).saturating_mul(64);
        rows.min(affordable).clamp(1, 1 << 16)
    }

    /// An error at a row counted from 1 and a column counted from 0.
    pub(crate) fn error_at(
        &self,
        row: usize,
        column: Option<usize>,
        problem: impl Into<String>,
    ) -> Error {
        let position = Some(Position {
            row,
            column: column.map(|j| j + 1),
        });
        Error::Content {
            path: self.path.into(),
            position,
            problem: problem.into(),
        }
    }

    pub(crate) fn damaged(&self, why: impl Display) -> Error {
        self.error(format!(
            "the file is damaged or cut short ({})",
            printable(&why.to_string())
        ))
    }

    pub(crate) fn unreadable(&self, cause: io::Error) -> Error {
        if cause.raw_os_error().is_some() {
            Error::read(self.path, cause)
        } else {
            self.damaged(cause)
        }
    }

    pub(crate) fn limit(&self) -> u64 {
        self.options
            .max_memory
            .unwrap_or(DEFAULT_MAX_MEMORY)
            .min(isize::MAX as u64)
    }

    /// Fails unless `count` items of `size` bytes fit the limit.
    pub(crate) fn afford(&self, count: usize, size: usize) -> Result<()> {
        let needed = (count as u64).saturating_mul(size as u64);
        if needed <= self.limit() {
            Ok(())
        } else {
            Err(self.too_large(needed))
        }
    }

    pub(crate) fn too_large(&self, needed: u64) -> Error {
        let advice = "raise --max-memory or use a smaller table".into();
        Error::TooLarge {
            path: self.path.into(),
            needed,
            limit: self.limit(),
            advice,
        }
    }

    /// Room for `count` items. A limit above what the machine has must not abort the process.
    pub(crate) fn room<T>(&self, count: usize) -> Result<Vec<T>> {
        self.afford(count, size_of::<T>())?;
        let mut items = Vec::new();
        items.try_reserve_exact(count).map_err(|_| {
            self.error(format!(
                "the machine has no memory for its {count} values; use a smaller table"
            ))
        })?;
        Ok(items)
    }

    /// The columns that an option names, of which there must be some.
    pub(crate) fn columns(
        &self,
        column: &Column,
        names: Option<&[String]>,
        count: usize,
    ) -> Result<Vec<usize>> {
        let found = column.find(names, count);
        if !found.is_empty() {
            return Ok(found);
        }
        let known = names
            .map(|names| format!("one of {}, or ", list(names)))
            .unwrap_or_default();
        Err(self.error(format!(
            "it has no column {}; give {known}an index from 0 to {}",
            quote(column.as_str()),
            count.saturating_sub(1)
        )))
    }

    pub(crate) fn one_column(
        &self,
        column: &Column,
        names: Option<&[String]>,
        count: usize,
    ) -> Result<usize> {
        match self.columns(column, names, count)?[..] {
            [only] => Ok(only),
            ref several => Err(self.error(format!(
                "several columns are named {}; give one of the indices {several:?}",
                quote(column.as_str())
            ))),
        }
    }

    /// Labels run along a table's rows, which a column of a transposed file does not.
    pub(crate) fn label_column(
        &self,
        names: Option<&[String]>,
        count: usize,
    ) -> Result<Option<usize>> {
        let Some(column) = &self.options.label_column else {
            return Ok(None);
        };
        if self.options.transpose {
            return Err(self.error(format!(
                "with {} each column is a sample, so none can hold the labels; use {}",
                self.flag("transpose"),
                self.flag("label-file")
            )));
        }
        self.one_column(column, names, count).map(Some)
    }

    pub(crate) fn dropped_columns(
        &self,
        names: Option<&[String]>,
        count: usize,
    ) -> Result<Vec<usize>> {
        let mut dropped = Vec::new();
        for column in &self.options.drop_columns {
            dropped.extend(self.columns(column, names, count)?);
        }
        dropped.sort_unstable();
        dropped.dedup();
        Ok(dropped)
    }
}
