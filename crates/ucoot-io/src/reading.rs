//! The record of how a file was read.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::names::{list, printable, quote};
use crate::{Choice, Decimal, Missing, Normalizations, Normalize, Separator};

/// The kind of file, found from its content.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Format {
    /// No file: the table was built from values.
    #[default]
    Memory,
    /// CSV, TSV and the like.
    Text,
    /// A NumPy array.
    Npy,
    /// A NumPy archive.
    Npz,
    /// An Excel workbook.
    Xlsx,
    /// A MATLAB file.
    Mat,
    /// A Matrix Market file.
    MatrixMarket,
    /// An AnnData file.
    H5ad,
    /// Another HDF5 file.
    Hdf5,
    /// A series matrix of the Gene Expression Omnibus.
    GeoSeries,
    /// A MuData file.
    H5mu,
    /// A loom file.
    Loom,
    /// A matrix in Cell Ranger's HDF5 layout.
    CellRanger,
    /// A Zarr store of AnnData, MuData or plain arrays.
    Zarr,
    /// A Parquet file.
    Parquet,
    /// An Arrow IPC file or stream.
    Feather,
}

impl Format {
    /// Whether the file is read as rows of cells, whose layout has to be worked out.
    pub(crate) fn has_cells(self) -> bool {
        matches!(self, Self::Text | Self::Xlsx | Self::GeoSeries)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Memory => "values in memory",
            Self::Text => "delimited text",
            Self::Npy => "NumPy array",
            Self::Npz => "NumPy archive",
            Self::Xlsx => "Excel workbook",
            Self::Mat => "MATLAB file",
            Self::MatrixMarket => "Matrix Market",
            Self::H5ad => "AnnData",
            Self::Hdf5 => "HDF5 file",
            Self::GeoSeries => "GEO series matrix",
            Self::H5mu => "MuData",
            Self::Loom => "loom file",
            Self::CellRanger => "Cell Ranger matrix",
            Self::Zarr => "Zarr store",
            Self::Parquet => "Parquet file",
            Self::Feather => "Feather file",
        })
    }
}

/// How a file was read. It displays as one line, which leaves out `notes` and `warnings`.
///
/// The line, the notes and the warnings are safe to print on a terminal.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Reading {
    /// The path as it was given; empty for a table built from values.
    pub file: String,
    /// The kind of file.
    pub format: Format,
    /// Whether the file was gzipped.
    pub gzip: bool,
    /// The encoding of a text file.
    pub encoding: Option<String>,
    /// The separator of a text file with more than one column.
    pub separator: Option<Separator>,
    /// The decimal mark of a text file that shows one.
    pub decimal: Option<Decimal>,
    /// Whether the file names its columns.
    pub header: bool,
    /// Whether the file names its rows.
    pub row_names: bool,
    /// The array, layer or `obsm` entry that was taken.
    pub array: Option<String>,
    /// The modality that was taken.
    #[serde(skip_serializing_if = "is_default")]
    pub modality: Option<String>,
    /// The types of feature that were kept.
    #[serde(skip_serializing_if = "is_default")]
    pub feature_types: Vec<String>,
    /// The modalities, layers and the like that the file offers.
    #[serde(skip_serializing_if = "is_default")]
    pub choices: Vec<Choice>,
    /// The sheet that was taken.
    pub sheet: Option<String>,
    /// How many titles, comments and empty rows were passed over.
    pub skipped_lines: usize,
    /// The columns left out on request, those with missing values among them.
    pub dropped_columns: Vec<String>,
    /// The columns left out because they do not hold numbers.
    #[serde(skip_serializing_if = "is_default")]
    pub text_columns: Vec<String>,
    /// The samples left out for their missing values.
    #[serde(skip_serializing_if = "is_default")]
    pub dropped_rows: Vec<String>,
    /// How many values were missing.
    #[serde(skip_serializing_if = "is_default")]
    pub missing_values: usize,
    /// What was done about them.
    #[serde(skip_serializing_if = "is_default")]
    pub missing: Option<Missing>,
    /// The column, array or file that gave the labels.
    pub labels: Option<String>,
    /// Whether the file's columns became the table's rows.
    pub transposed: bool,
    /// How many features there were before the most variable were kept.
    pub selected_from: Option<usize>,
    /// The last normalisation applied.
    pub normalize: Normalize,
    /// All the normalisations applied, in order.
    #[serde(skip_serializing_if = "is_default")]
    pub normalizations: Normalizations,
    /// Details of what was decided and why.
    pub notes: Vec<String>,
    /// Guesses that the user should check, each with the option that overrides it.
    pub warnings: Vec<String>,
}

/// Fields that the first results lacked are written only where they say something.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Reading {
    pub(crate) fn note_read_whole(&mut self, what: &str) {
        self.notes
            .push(format!("{what} is not streamed, so it was read whole"));
    }

    pub(crate) fn note_text_columns(&mut self, label_flag: &str) {
        if !self.text_columns.is_empty() {
            self.notes.push(format!(
                "left out for not holding numbers: {}; {label_flag} takes a column as labels",
                list(&self.text_columns)
            ));
        }
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let when = |condition: bool, text: &str| condition.then(|| text.to_owned());
        let named = self.format.has_cells();
        let listed = |what: &str, names: &[String]| {
            (!names.is_empty()).then(|| format!("{what} {}", list(names)))
        };
        let skipped = self.skipped_lines;
        // A result of format 1 may record only the last.
        let normalizations = match &self.normalizations {
            all if all.is_empty() => self.normalize.into(),
            all => all.clone(),
        };
        let parts = [
            when(self.gzip, "gzipped"),
            self.encoding
                .as_ref()
                .map(|name| printable(name).into_owned()),
            self.separator
                .map(|separator| format!("{separator}-separated")),
            when(self.decimal == Some(Decimal::Comma), "decimal comma"),
            listed("modality", self.modality.as_slice()),
            listed("feature type", &self.feature_types),
            self.array
                .as_ref()
                .map(|name| format!("array {}", quote(name))),
            self.sheet
                .as_ref()
                .map(|name| format!("sheet {}", quote(name))),
            when(self.header, if named { "header" } else { "column names" }),
            when(named && !self.header, "no header"),
            when(self.row_names, "row names"),
            when(named && !self.row_names, "no row names"),
            when(skipped == 1, "1 line skipped"),
            (skipped > 1).then(|| format!("{skipped} lines skipped")),
            listed("left out the text of", &self.text_columns),
            self.missing
                .map(|policy| format!("{} missing ({policy})", self.missing_values)),
            listed("dropped", &self.dropped_columns),
            listed("dropped rows", &self.dropped_rows),
            self.labels
                .as_ref()
                .map(|name| format!("labels from {}", quote(name))),
            when(self.transposed, "transposed"),
            self.selected_from
                .map(|all| format!("most variable of {all} features")),
            (!normalizations.is_empty()).then(|| format!("normalized by {normalizations}")),
        ];
        write!(f, "{}", self.format)?;
        parts
            .into_iter()
            .flatten()
            .try_for_each(|part| write!(f, ", {part}"))
    }
}
