//! The options for reading a file, each offered once per kind of file.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use ucoot::Side;
use ucoot_io::{Column, Decimal, Missing, Normalizations, ReadOptions, Separator};

use super::declare::{Declaration, Options, Reach, options};
use super::setting::{Form, Size, Slot};

options! {
    /// How to read one file. What is not set is worked out from the file.
    ///
    /// A table in memory takes `normalize`, `missing`, `label_file` and `top_features`.
    pub struct ReadingOptions {
        "Reading" => {
            /// Rescale the table by l2, zscore, max, log1p, clr or total, or several in turn: total,log1p [default: none]
            normalize: Option<Normalizations> as "HOW" { reach: Reach::AnyTable };
            /// What to do about missing values; rows are samples [default: refuse them]
            missing: Option<Missing> as "POLICY" { reach: Reach::AnyTable };
            /// The column, array or obs entry with a label per sample, or the column of --label-file
            label_column: Option<Column> as "COLUMN";
            /// A file with a label per sample
            label_file: Option<PathBuf> as "FILE" { reach: Reach::AnyTable };
            /// Columns to leave out: names, or indices from 0 (-1 is the last)
            drop_columns: Option<Vec<Column>> as "COLUMNS" { form: Form::List };
            /// Keep the N features of the largest variance, before --normalize
            top_features: Option<NonZeroUsize> as "N" { reach: Reach::AnyTable };
            /// The file has a column per sample
            transpose: Option<bool> as "yes|no" { form: Form::SwitchOrNo };
            /// The array to take from a .npz, .mat, HDF5 or Zarr file
            array: Option<String> as "NAME";
            /// The sheet to take from a workbook: a name, or an index from 0
            sheet: Option<String> as "SHEET";
            /// The modality to take from a MuData file
            modality: Option<String> as "NAME" { reach: Reach::TableFile };
            /// The type of feature to keep, such as "Gene Expression"; several with commas, or all
            feature_type: Option<String> as "TYPE" { reach: Reach::TableFile };
            /// The AnnData or loom layer to take in place of X; raw is AnnData's .raw
            layer: Option<String> as "NAME" { reach: Reach::TableFile };
            /// The AnnData obsm entry to take in place of X
            obsm: Option<String> as "NAME" { reach: Reach::TableFile };
            /// Whether the first row holds column names [default: worked out]
            header: Option<bool> as "yes|no";
            /// Whether the first column holds row names [default: worked out]
            row_names: Option<bool> as "yes|no";
            /// comma, tab, semicolon, pipe or space [default: worked out]
            separator: Option<Separator> as "SEPARATOR";
            /// point or comma [default: worked out]
            decimal: Option<Decimal> as "MARK";
            /// Such as utf-8, utf-16le or windows-1252 [default: worked out]
            encoding: Option<String> as "NAME";
            /// Lines to skip at the top
            skip_lines: Option<usize> as "N";
        }
    }
}

options! {
    /// How a [`Model`](crate::Model) takes new rows.
    pub struct PlacingOptions {
        None => {
            /// Also write the rows, projected onto the other table's features
            projections: bool;
            /// The limit for the whole process, such as 600M or 8G [default: what is free]
            max_memory: Option<Size> as "SIZE";
        }
    }
    and {
        /// How they are read. Their columns and their normalisation are the model's.
        reading: ReadingOptions;
    }
}

/// How to read one table and rescale it.
pub struct TableOptions {
    pub read: ReadOptions,
    pub normalize: Normalizations,
}

impl ReadingOptions {
    /// These options, and those of `shared` that they leave unset. `prefix` names them in messages.
    pub(crate) fn over(&self, shared: &Self, prefix: &str) -> TableOptions {
        macro_rules! given {
            ($name:ident) => {
                self.$name.as_ref().or(shared.$name.as_ref()).cloned()
            };
        }
        let mut read = ReadOptions::default().with_prefix(prefix);
        read.label_column = given!(label_column);
        read.label_file = given!(label_file);
        read.drop_columns = given!(drop_columns).unwrap_or_default();
        read.top_features = given!(top_features).map(NonZeroUsize::get);
        read.transpose = given!(transpose).unwrap_or_default();
        read.array = given!(array);
        read.sheet = given!(sheet);
        read.missing = given!(missing);
        read.modality = given!(modality);
        read.feature_type = given!(feature_type);
        read.layer = given!(layer);
        read.obsm = given!(obsm);
        read.header = given!(header);
        read.row_names = given!(row_names);
        read.separator = given!(separator);
        read.decimal = given!(decimal);
        read.encoding = given!(encoding);
        read.skip_lines = given!(skip_lines).unwrap_or_default();
        let normalize = given!(normalize).unwrap_or_default();
        TableOptions { read, normalize }
    }

    /// The options for a file that is not one of the two tables.
    pub(crate) fn for_companion(&self, prefix: &str, max_memory: u64) -> ReadOptions {
        let mut read = self.over(self, prefix).read;
        read.max_memory = Some(max_memory);
        read
    }
}

/// How to read each file of a job. By name, an option of `both` is plain, as `header`, and the
/// others have their field as a prefix, as `source-header`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Readings {
    /// For the two tables, and no other file.
    pub both: ReadingOptions,
    /// For the source. What is set here wins over `both`.
    pub source: ReadingOptions,
    /// For the target, likewise.
    pub target: ReadingOptions,
    /// For the cost matrices.
    pub cost: ReadingOptions,
    /// For the weights.
    pub weights: ReadingOptions,
    /// For the known pairs.
    pub pairs: ReadingOptions,
    /// For the supervising labels.
    pub labels: ReadingOptions,
}

const SIDES: [&str; 2] = ["source", "target"];
const COMPANIONS: [&str; 4] = ["cost", "weights", "pairs", "labels"];
const HEADING: &str = "Reading (--X sets both tables, --source-X and --target-X one; for the \
                       other files use --cost-X, --weights-X, --pairs-X and --labels-X)";

impl Readings {
    pub(crate) fn own(&self, side: Side) -> &ReadingOptions {
        [&self.source, &self.target][side as usize]
    }

    pub(crate) fn table(&self, side: Side) -> TableOptions {
        self.own(side).over(&self.both, SIDES[side as usize])
    }
}

/// Whether the file with this prefix has a use for `option`.
fn takes(prefix: &str, option: &Declaration) -> bool {
    SIDES.contains(&prefix) || option.reach == Reach::AnyFile
}

/// Calls `$slot` on the options of the file that `$field` is for.
macro_rules! by_prefix {
    ($readings:ident.$slot:ident($field:ident)) => {
        match $field.split_once('_') {
            Some(("source", rest)) => $readings.source.$slot(rest),
            Some(("target", rest)) => $readings.target.$slot(rest),
            Some(("cost", rest)) => $readings.cost.$slot(rest),
            Some(("weights", rest)) => $readings.weights.$slot(rest),
            Some(("pairs", rest)) => $readings.pairs.$slot(rest),
            Some(("labels", rest)) => $readings.labels.$slot(rest),
            _ => $readings.both.$slot($field),
        }
    };
}

impl Options for Readings {
    fn declared() -> Vec<Declaration> {
        let mut plain = ReadingOptions::declared();
        for option in &mut plain {
            option.heading = Some(HEADING);
        }
        let variants = SIDES.iter().chain(&COMPANIONS).flat_map(|prefix| {
            let taken = plain.iter().filter(|option| takes(prefix, option));
            taken.map(move |option| Declaration {
                name: format!("{prefix}-{}", option.name),
                is_variant: true,
                ..option.clone()
            })
        });
        plain.iter().cloned().chain(variants).collect()
    }

    fn slot(&self, field: &str) -> Option<&dyn Slot> {
        by_prefix!(self.slot(field))
    }

    fn slot_mut(&mut self, field: &str) -> Option<&mut dyn Slot> {
        by_prefix!(self.slot_mut(field))
    }
}
