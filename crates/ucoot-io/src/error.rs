//! What can go wrong, and whose fault it is.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use serde::{Deserialize, Serialize};

use crate::printable;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure to read or write. The message is complete and safe to print on a terminal.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file is damaged, ambiguous, or holds something other than what was asked for.
    #[error("{}{}: {problem}", shown(path), position.map(|p| format!(", {p}")).unwrap_or_default())]
    #[non_exhaustive]
    Content {
        /// The file.
        path: PathBuf,
        /// Where in the file, if the problem has a place.
        position: Option<Position>,
        /// What is wrong and how to fix it.
        problem: String,
    },
    /// A file holds several modalities or types of feature, and the options choose none.
    #[error("{}: {problem}", shown(path))]
    #[non_exhaustive]
    Undecided {
        /// The file.
        path: PathBuf,
        /// What to choose, and with which option.
        problem: String,
        /// All that the file offers.
        choices: Vec<Choice>,
    },
    /// Reading a file would pass the memory limit.
    #[error(
        "{}: reading it needs {} or more, which passes the limit of {}; {advice}",
        shown(path),
        size(*needed),
        size(*limit)
    )]
    #[non_exhaustive]
    TooLarge {
        /// The file.
        path: PathBuf,
        /// A lower bound on the bytes needed.
        needed: u64,
        /// The limit in bytes.
        limit: u64,
        /// The options that would help.
        advice: String,
    },
    /// A file could not be opened or read.
    #[error("cannot read {}: {cause}", shown(path))]
    #[non_exhaustive]
    Read {
        /// The file.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// A folder cannot take results. Nothing in it was changed.
    #[error(
        "cannot put results in {}: {problem}; choose another folder with --out",
        shown(path)
    )]
    #[non_exhaustive]
    Destination {
        /// The folder.
        path: PathBuf,
        /// Why not.
        problem: String,
    },
    /// Writing failed, as on a full disk.
    #[error("cannot write {}: {cause}", shown(path))]
    #[non_exhaustive]
    Write {
        /// The file.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// An option or argument is not valid.
    #[error("{0}")]
    Invalid(String),
}

impl Error {
    /// Whether the input or the options are at fault, as opposed to the machine.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Write { .. })
    }

    pub(crate) fn content(path: &Path, problem: impl Into<String>) -> Self {
        Self::Content {
            path: path.into(),
            position: None,
            problem: problem.into(),
        }
    }

    pub(crate) fn read(path: &Path, cause: io::Error) -> Self {
        Self::Read {
            path: path.into(),
            cause,
        }
    }

    pub(crate) fn write(path: &Path, cause: io::Error) -> Self {
        Self::Write {
            path: path.into(),
            cause,
        }
    }
}

/// The parts of a file that one option chooses among.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Choice {
    /// The option, such as `modality`, `layer` or `feature-type`.
    pub option: String,
    /// The modality that these parts belong to, in a file of several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub modality: Option<String>,
    /// The values that the option can take.
    pub names: Vec<String>,
}

impl Choice {
    /// `None` if there is nothing to choose.
    pub(crate) fn among(option: &str, names: Vec<String>) -> Option<Self> {
        (!names.is_empty()).then(|| Self {
            option: option.into(),
            modality: None,
            names,
        })
    }
}

/// A place in a file, counted from 1 as editors and spreadsheets do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// The line of a text file, or the row of a sheet or array.
    pub row: usize,
    /// The column, unless the whole row is meant.
    pub column: Option<usize>,
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "row {}", self.row)?;
        self.column
            .map_or(Ok(()), |column| write!(f, ", column {column}"))
    }
}

pub(crate) fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

fn size(bytes: u64) -> String {
    let units = [("TiB", 40), ("GiB", 30), ("MiB", 20), ("KiB", 10)];
    match units.into_iter().find(|(_, shift)| bytes >> shift > 0) {
        Some((unit, shift)) => format!("{:.1} {unit}", bytes as f64 / (1u64 << shift) as f64),
        None => format!("{bytes} bytes"),
    }
}
