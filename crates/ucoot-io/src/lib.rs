//! Named tables in and out for `ucoot`.
//!
//! [`read_table`] reads delimited text, workbooks, NumPy, MATLAB, Parquet, Feather and single-cell
//! files into a [`Table`], whose [`Reading`] says how the file was understood. A file that could be
//! understood in two ways is an [`Error`] that names the option that decides. A [`Matrix`] in memory
//! becomes a table by the same steps. A [`Preparation`] gives new rows the columns and the scale of a
//! fitted table, a chunk at a time. [`results`] writes and loads result folders.
//!
//! The cargo features `hdf5`, `zarr`, `parquet` and `feather` are on by default.
//!
//! ```
//! use ucoot_io::{Normalize, ReadOptions, read_table};
//!
//! let dir = tempfile::tempdir()?;
//! let path = dir.path().join("cells.csv");
//! std::fs::write(&path, "cell;CD4;CD8;type\na;1,5;2;T\nb;0;0,5;B\n")?;
//!
//! let mut options = ReadOptions::default();
//! options.label_column = Some("type".into());
//! let mut table = read_table(&path, &options)?;
//! table.normalize(Normalize::L2)?;
//!
//! assert_eq!(table.row(0), [0.6, 0.8]);
//! assert_eq!(table.column_name(1), "CD8");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Much of what the formats share is unused once some of them are switched off.
#![cfg_attr(
    not(all(
        feature = "feather",
        feature = "hdf5",
        feature = "parquet",
        feature = "zarr"
    )),
    allow(dead_code, unused_imports)
)]

mod error;
mod formats;
mod input;
mod labels;
mod matrix;
mod names;
mod normalize;
mod options;
mod pairs;
mod places;
mod preparation;
mod raw;
mod read;
mod reading;
mod rescale;
pub mod results;
mod roster;
mod table;
mod text;
mod variance;
mod vectors;
mod wanted;
mod write;

pub use error::{Choice, Error, Position};
pub use labels::{read_labels, read_labels_by_name, read_labels_for};
pub use matrix::Matrix;
pub use names::{csv_cell, printable};
pub use normalize::{Normalizations, Normalize};
pub use options::{Column, DEFAULT_MAX_MEMORY, Decimal, Missing, ReadOptions, Separator};
pub use pairs::{Pairs, read_pairs};
pub use preparation::Preparation;
pub use read::read_table;
pub use reading::{Format, Reading};
pub use roster::{Kept, Roster};
pub use table::Table;
pub use text::decode_text;
pub use vectors::{read_vector, read_vector_by_name, read_vector_for};
pub use write::{NpyElement, write_atomic, write_npy, write_npy_parts};

use error::Result;
