//! The choices a user can make about reading a file.

use std::{fmt, path::PathBuf, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{Error, Result, names::quote};

/// The limit on memory for reading one file when [`ReadOptions::max_memory`] is not set: 4 GiB.
pub const DEFAULT_MAX_MEMORY: u64 = 4 << 30;

/// How to read a file. Whatever is left unset is worked out from the file.
///
/// Messages name each field as a command-line option: `row_names` is `--row-names yes|no`, or
/// `--source-row-names` with a [`prefix`](Self::prefix) of `source`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The array to take from a `.npz`, `.mat`, HDF5 or Zarr file.
    pub array: Option<String>,
    /// The sheet to take from a workbook, by name or by index from 0.
    pub sheet: Option<String>,
    /// The modality to take from a MuData file.
    pub modality: Option<String>,
    /// The type of feature to keep, such as `Gene Expression`; several with commas, or `all`.
    pub feature_type: Option<String>,
    /// The AnnData or loom layer to take in place of the main matrix; `raw` is AnnData's `.raw`.
    pub layer: Option<String>,
    /// The AnnData `obsm` entry to take in place of `X`.
    pub obsm: Option<String>,
    /// The file has a column per sample. Other options still refer to the file's own columns.
    pub transpose: bool,
    /// Whether the first row holds column names.
    pub header: Option<bool>,
    /// Whether the first column holds row names.
    pub row_names: Option<bool>,
    /// What separates cells.
    pub separator: Option<Separator>,
    /// The decimal mark. The other mark may then group thousands.
    pub decimal: Option<Decimal>,
    /// The text encoding, such as `utf-8`, `utf-16le`, `windows-1252` or `shift_jis`.
    pub encoding: Option<String>,
    /// Lines (or sheet rows) to skip at the top.
    pub skip_lines: usize,
    /// Where the labels are: a column, another array of the file, or an AnnData `obs` column.
    /// With a [`label_file`](Self::label_file), a column of that file.
    pub label_column: Option<Column>,
    /// A file with a label per sample.
    pub label_file: Option<PathBuf>,
    /// Columns to leave out.
    pub drop_columns: Vec<Column>,
    /// What to do about missing values, which are otherwise an error.
    pub missing: Option<Missing>,
    /// Keep only this many features, those of the largest variance, in their original order.
    pub top_features: Option<usize>,
    /// Without [`top_features`](Self::top_features), keep the 2,000 most variable features of a
    /// sparse table that has more cells than this, with a warning.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reduce_sparse_above: Option<usize>,
    /// The most bytes that reading may take. Default: [`DEFAULT_MAX_MEMORY`].
    pub max_memory: Option<u64>,
    /// Accept positive infinity, which forbids a pair in a linear cost.
    pub allow_infinite: bool,
    /// Goes before option names in messages: `source` gives `--source-header`.
    #[serde(skip)]
    pub prefix: String,
}

impl ReadOptions {
    /// These options with a [`prefix`](Self::prefix) for messages.
    #[must_use]
    pub fn with_prefix(mut self, prefix: &str) -> Self {
        self.prefix = prefix.into();
        self
    }

    pub(crate) fn flag(&self, name: &str) -> String {
        match self.prefix.trim_matches('-') {
            "" => format!("--{name}"),
            prefix => format!("--{prefix}-{name}"),
        }
    }

    /// Options for a file that accompanies the one these are for.
    pub(crate) fn for_companion(&self) -> Self {
        Self {
            max_memory: self.max_memory,
            prefix: self.prefix.clone(),
            ..Self::default()
        }
    }
}

/// A column, by name or else by index: from 0 over all the file's columns, or from -1 at the end.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "NameOrIndex")]
pub struct Column(String);

#[derive(Deserialize)]
#[serde(untagged, expecting = "a column name or index")]
enum NameOrIndex {
    Name(String),
    Index(i64),
}

impl From<NameOrIndex> for Column {
    fn from(value: NameOrIndex) -> Self {
        match value {
            NameOrIndex::Name(name) => Self(name),
            NameOrIndex::Index(index) => index.into(),
        }
    }
}

impl Column {
    /// The name or index as it was given.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The columns meant, out of `count`: several where a name is repeated.
    pub(crate) fn find(&self, names: Option<&[String]>, count: usize) -> Vec<usize> {
        let names = names.unwrap_or_default();
        let named: Vec<_> = (0..names.len()).filter(|&j| names[j] == self.0).collect();
        match self.0.parse::<isize>() {
            Ok(index) if named.is_empty() => {
                let from = if index < 0 { count } else { 0 };
                from.checked_add_signed(index)
                    .filter(|&j| j < count)
                    .into_iter()
                    .collect()
            }
            _ => named,
        }
    }
}

impl From<&str> for Column {
    fn from(name: &str) -> Self {
        Self(name.into())
    }
}

impl From<String> for Column {
    fn from(name: String) -> Self {
        Self(name)
    }
}

impl From<i64> for Column {
    fn from(index: i64) -> Self {
        Self(index.to_string())
    }
}

impl FromStr for Column {
    type Err = std::convert::Infallible;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Ok(name.into())
    }
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&crate::printable(&self.0))
    }
}

/// What separates the cells of a text file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", try_from = "String")]
#[non_exhaustive]
pub enum Separator {
    /// `,`
    Comma,
    /// A tab.
    Tab,
    /// `;`
    Semicolon,
    /// `|`
    Pipe,
    /// Any run of spaces and tabs.
    Space,
}

impl FromStr for Separator {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "comma" | "," => Ok(Self::Comma),
            "tab" | "\t" | "\\t" => Ok(Self::Tab),
            "semicolon" | ";" => Ok(Self::Semicolon),
            "pipe" | "|" => Ok(Self::Pipe),
            "space" | "spaces" | " " => Ok(Self::Space),
            _ => Err(not_one_of(text, "comma, tab, semicolon, pipe or space")),
        }
    }
}

impl fmt::Display for Separator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Comma => "comma",
            Self::Tab => "tab",
            Self::Semicolon => "semicolon",
            Self::Pipe => "pipe",
            Self::Space => "space",
        })
    }
}

/// The mark between a number's whole part and its fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", try_from = "String")]
#[non_exhaustive]
pub enum Decimal {
    /// `1.5`
    Point,
    /// `1,5`
    Comma,
}

impl FromStr for Decimal {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "point" | "dot" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err(not_one_of(text, "point or comma")),
        }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Point => "point",
            Self::Comma => "comma",
        })
    }
}

/// What to do about missing values. Rows are samples and columns features, even if the file has
/// them the other way.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", try_from = "String")]
#[non_exhaustive]
pub enum Missing {
    /// Leave out each sample that has one.
    DropRows,
    /// Leave out each feature that has one.
    DropColumns,
    /// Put the mean of the feature's other values in its place.
    Mean,
    /// Put 0 in its place.
    Zero,
}

impl Missing {
    /// Every policy.
    pub const ALL: &[Self] = &[Self::DropRows, Self::DropColumns, Self::Mean, Self::Zero];

    /// The name used in options.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::DropRows => "drop-rows",
            Self::DropColumns => "drop-columns",
            Self::Mean => "mean",
            Self::Zero => "zero",
        }
    }
}

impl FromStr for Missing {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.to_ascii_lowercase().replace('_', "-");
        let found = Self::ALL.iter().find(|policy| policy.as_str() == name);
        found
            .copied()
            .ok_or_else(|| not_one_of(text, "drop-rows, drop-columns, mean or zero"))
    }
}

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// Lets serde parse a value as the command line does, in any letter case.
macro_rules! parsed_from_string {
    ($($name:ty),*) => {$(
        impl TryFrom<String> for $name {
            type Error = Error;

            fn try_from(text: String) -> Result<Self> {
                text.parse()
            }
        }
    )*};
}
pub(crate) use parsed_from_string;

parsed_from_string!(Separator, Decimal, Missing);

pub(crate) fn not_one_of(text: &str, choices: &str) -> Error {
    Error::Invalid(format!("{} is not one of {choices}", quote(text)))
}
