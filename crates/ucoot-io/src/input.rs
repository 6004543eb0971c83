//! Opening a file within the memory limit, and wording errors about it.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::names::{list, printable, quote};
use crate::wanted::Wanted;
use crate::{Choice, Column, DEFAULT_MAX_MEMORY, Error, Missing, Position, ReadOptions, Result};

/// Compressed data beyond this size is measured before any more of it is kept.
const KEPT_UNMEASURED: u64 = 32 << 20;

/// A file to read, and the options to read it with.
pub(crate) struct Input<'a> {
    pub(crate) path: &'a Path,
    pub(crate) options: &'a ReadOptions,
    /// One row or column is expected, so counting numbers are data and not an index.
    pub(crate) wants_vector: bool,
    /// The rows are new ones for a fitted table, and only its columns matter.
    pub(crate) wanted: Option<&'a Wanted>,
}

pub(crate) trait Stream: BufRead + Seek {}
impl<T: BufRead + Seek> Stream for T {}

/// An open file, or the contents of a pipe or a gzipped file.
pub(crate) enum Source {
    File(File, u64),
    Piped(Vec<u8>),
    Unzipped(Vec<u8>),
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

    pub(crate) fn open(&self) -> Result<Source> {
        let unreadable = |cause| Error::read(self.path, cause);
        if self.path.is_dir() {
            return Err(self.error("this is a folder; name a file in it"));
        }
        let file = File::open(self.path).map_err(unreadable)?;
        let about = file.metadata().map_err(unreadable)?;
        let mut source = if about.is_file() {
            Source::File(file, about.len())
        } else {
            let mut bytes = Vec::new();
            file.take(self.limit() + 1)
                .read_to_end(&mut bytes)
                .map_err(unreadable)?;
            self.afford(bytes.len(), 1)?;
            Source::Piped(bytes)
        };
        if source.head(self)?.starts_with(b"\x1f\x8b") {
            let (mut stream, length) = source.into_stream(self)?;
            source = Source::Unzipped(self.gunzip(&mut stream, length)?);
        }
        Ok(source)
    }

    fn gunzip(&self, stream: &mut Box<dyn Stream>, length: u64) -> Result<Vec<u8>> {
        let unreadable = |cause| self.unreadable(cause);
        let mut trailer = [0; 4];
        stream
            .seek(SeekFrom::Start(length.saturating_sub(4)))
            .and_then(|_| stream.read_exact(&mut trailer))
            .and_then(|()| stream.rewind())
            .map_err(unreadable)?;
        let stated = u64::from(u32::from_le_bytes(trailer));

        let mut bytes = Vec::new();
        let mut decoder = MultiGzDecoder::new(&mut *stream).take(self.limit() + 1);
        (&mut decoder)
            .take(KEPT_UNMEASURED)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
        // A cut file's trailer is noise, so it is believed only if the ratio so far agrees.
        let used = decoder
            .get_mut()
            .get_mut()
            .stream_position()
            .map_err(unreadable)?;
        let projected = (bytes.len() as u64).saturating_mul(length) / used.max(1);
        if stated.min(projected) > self.limit() && stated / 2 < projected {
            return Err(self.too_large(stated));
        }
        // The trailer's size wraps at 4 GiB and covers only the last member, so a small one is no proof.
        let rest = io::copy(&mut decoder, &mut io::sink()).map_err(unreadable)?;
        let size = bytes.len().saturating_add(rest as usize);
        self.afford(size, 1)?;
        if rest > 0 {
            bytes = self.room(size)?;
            stream.rewind().map_err(unreadable)?;
            MultiGzDecoder::new(stream)
                .take(size as u64)
                .read_to_end(&mut bytes)
                .map_err(unreadable)?;
        }
        Ok(bytes)
    }
}

impl Source {
    /// The first bytes, enough to tell formats apart.
    pub(crate) fn head(&mut self, input: &Input) -> Result<Vec<u8>> {
        self.peek(input, 0, 1024)
    }

    /// Up to `length` bytes from `offset`. The source is left at its start.
    pub(crate) fn peek(&mut self, input: &Input, offset: u64, length: usize) -> Result<Vec<u8>> {
        match self {
            Self::Piped(bytes) | Self::Unzipped(bytes) => Ok(bytes
                .iter()
                .skip(offset as usize)
                .take(length)
                .copied()
                .collect()),
            Self::File(file, _) => {
                let mut bytes = Vec::new();
                file.seek(SeekFrom::Start(offset))
                    .and_then(|_| file.take(length as u64).read_to_end(&mut bytes))
                    .and_then(|_| file.rewind())
                    .map_err(|cause| input.unreadable(cause))?;
                Ok(bytes)
            }
        }
    }

    /// The contents as a stream, with their length.
    pub(crate) fn into_stream(self, input: &Input) -> Result<(Box<dyn Stream>, u64)> {
        if let Self::File(file, length) = self {
            return Ok((Box::new(BufReader::new(file)), length));
        }
        let bytes = self.into_bytes(input)?;
        let length = bytes.len() as u64;
        Ok((Box::new(Cursor::new(bytes)), length))
    }

    pub(crate) fn into_bytes(self, input: &Input) -> Result<Vec<u8>> {
        match self {
            Self::Piped(bytes) | Self::Unzipped(bytes) => Ok(bytes),
            Self::File(mut file, length) => {
                let mut bytes = input.room(usize::try_from(length).unwrap_or(usize::MAX))?;
                file.read_to_end(&mut bytes)
                    .map_err(|cause| input.unreadable(cause))?;
                Ok(bytes)
            }
        }
    }
}
