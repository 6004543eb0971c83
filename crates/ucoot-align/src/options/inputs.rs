//! Data that comes from a file or from memory. Text is a path or a keyword, and any other value is
//! the data itself.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use toml::Value;
use ucoot_io::Table;

use super::setting::{Form, Parsed, Setting, number};

/// A table, a cost matrix or a vector of weights.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Input<T> {
    /// A file, which the [reading options](super::Readings) describe.
    File(PathBuf),
    /// The data itself. Serialised, weights are a list, and a table is a map of `rows`, `columns`,
    /// `values` (row after row) and, if it has them, `row-names`, `column-names` and `labels`.
    Memory(T),
}

/// Where known pairs come from.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Pairing {
    /// Item `i` goes with item `i`.
    Order,
    /// Equal names go together.
    Names,
    /// Two columns of names or indices.
    File(PathBuf),
    /// The index in the source and in the target.
    Memory(Vec<(usize, usize)>),
}

/// Where supervising labels come from.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Labels {
    /// The table's own.
    Table,
    /// A label per sample.
    File(PathBuf),
    /// A label per sample, `None` where it is unknown. Serialised, an unknown label is blank.
    Memory(Vec<Option<String>>),
}

impl From<Table> for Input<Table> {
    fn from(table: Table) -> Self {
        Self::Memory(table)
    }
}

impl From<Vec<f64>> for Input<Vec<f64>> {
    fn from(weights: Vec<f64>) -> Self {
        Self::Memory(weights)
    }
}

macro_rules! from_path {
    ($($path:ty),+) => {$(
        impl<T> From<$path> for Input<T> {
            fn from(path: $path) -> Self {
                Self::File(path.into())
            }
        }
    )+};
}

from_path!(&str, String, &Path, PathBuf);

/// Whether `word` is `keyword`. In another letter case it is, unless `folder` has such a file.
pub fn is_keyword(word: &OsStr, keyword: &str, folder: &Path) -> bool {
    word == keyword || (word.eq_ignore_ascii_case(keyword) && !folder.join(word).exists())
}

/// Makes a [`Setting`] of an enum with a `File`, a `Memory` and these keywords.
macro_rules! inputs {
    ($($type:ty { $($keyword:literal => $variant:ident),* })+) => {$(
        impl Setting for $type {
            fn form() -> Form {
                Form::File
            }

            fn from_word(word: &OsStr) -> Parsed<Self> {
                $(if is_keyword(word, $keyword, Path::new("")) {
                    return Ok(Self::$variant);
                })*
                Ok(Self::File(word.into()))
            }

            fn from_value(value: Value) -> Parsed<Self> {
                match value {
                    Value::String(word) => Self::from_word(word.as_ref()),
                    data => InMemory::read(data).map(Self::Memory),
                }
            }

            fn to_value(&self) -> Option<Value> {
                match self {
                    $(
                        Self::$variant => Some($keyword.into()),
                        Self::File(path) if path.as_os_str().eq_ignore_ascii_case($keyword) => {
                            Path::new(".").join(path).to_value()
                        }
                    )*
                    Self::File(path) => path.to_value(),
                    Self::Memory(data) => data.write(),
                }
            }

            fn path(&self) -> Option<&Path> {
                match self {
                    Self::File(path) => Some(path),
                    _ => None,
                }
            }
        }
    )+};
}

inputs! {
    Input<Table> {}
    Input<Vec<f64>> {}
    Pairing { "order" => Order, "names" => Names }
    Labels { "table" => Table }
}

trait InMemory: Sized {
    fn read(value: Value) -> Parsed<Self>;
    fn write(&self) -> Option<Value>;
}

impl InMemory for Vec<f64> {
    fn read(value: Value) -> Parsed<Self> {
        Self::from_value(value)
    }

    fn write(&self) -> Option<Value> {
        Some(numbers(self))
    }
}

impl InMemory for Vec<(usize, usize)> {
    fn read(value: Value) -> Parsed<Self> {
        typed(value)
    }

    fn write(&self) -> Option<Value> {
        Value::try_from(self).ok()
    }
}

impl InMemory for Vec<Option<String>> {
    fn read(value: Value) -> Parsed<Self> {
        let labels = Vec::<String>::from_value(value)?.into_iter();
        Ok(labels
            .map(|label| (!label.is_empty()).then_some(label))
            .collect())
    }

    fn write(&self) -> Option<Value> {
        Some(labels(self))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct WrittenTable {
    rows: usize,
    columns: usize,
    values: Value,
    row_names: Option<Vec<String>>,
    column_names: Option<Vec<String>>,
    labels: Option<Value>,
}

impl InMemory for Table {
    fn read(value: Value) -> Parsed<Self> {
        let written: WrittenTable = typed(value)?;
        let values = InMemory::read(written.values)?;
        let labels = written.labels.map(InMemory::read).transpose()?;
        let mut table = Table::new(values, written.rows, written.columns);
        if let Some(names) = written.row_names {
            table = table.and_then(|table| table.with_row_names(names));
        }
        if let Some(names) = written.column_names {
            table = table.and_then(|table| table.with_column_names(names));
        }
        if let Some(labels) = labels {
            table = table.and_then(|table| table.with_labels(labels));
        }
        table.map_err(|cause| cause.to_string())
    }

    fn write(&self) -> Option<Value> {
        let written = WrittenTable {
            rows: self.rows(),
            columns: self.columns(),
            values: numbers(self.values()),
            row_names: self.row_names().map(<[_]>::to_vec),
            column_names: self.column_names().map(<[_]>::to_vec),
            labels: self.labels().map(labels),
        };
        Value::try_from(written).ok()
    }
}

fn typed<T: serde::de::DeserializeOwned>(value: Value) -> Parsed<T> {
    let typed = value.try_into();
    typed.map_err(|cause: toml::de::Error| cause.message().into())
}

fn numbers(values: &[f64]) -> Value {
    Value::Array(values.iter().copied().map(number).collect())
}

fn labels(labels: &[Option<String>]) -> Value {
    let blank_if_unknown = |label: &Option<String>| label.as_deref().unwrap_or_default().into();
    Value::Array(labels.iter().map(blank_if_unknown).collect())
}
