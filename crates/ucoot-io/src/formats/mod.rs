//! Handing a file to the reader of its format.

#[cfg(feature = "codecs")]
mod codecs;
mod detect;
mod element;
mod feature_types;
#[cfg(any(feature = "feather", feature = "parquet"))]
mod frame;
mod item;
mod mat;
mod members;
mod mtx;
pub(crate) mod npy;
mod npz;
mod stream;
mod tenx_folder;
#[cfg(any(feature = "hdf5", feature = "zarr"))]
mod tree;
mod xlsx;

use std::panic::{AssertUnwindSafe, catch_unwind};

pub(crate) use stream::stream;

use crate::input::{Input, Source};
use crate::names::{flag_label, number_label};
use crate::raw::{Data, Raw};
use crate::text::{self, Cells};
use crate::{Error, Format, Result};

/// Reads the matrix of a file of any format.
pub(crate) fn read(input: &Input) -> Result<Raw> {
    let mut raw = if detect::is_zarr_folder(input.path) {
        guarded(input, || read_zarr(input, None))?
    } else if input.path.is_dir() {
        let path = &tenx_folder::matrix_in(input)?;
        read_file(&Input { path, ..*input })?
    } else {
        read_file(input)?
    };
    raw.reading.file = input.path.to_string_lossy().into();
    Ok(raw)
}

fn read_file(input: &Input) -> Result<Raw> {
    let (source, format) = detect::open(input)?;
    let gzip = matches!(source, Source::Unzipped(_));
    let mut raw = guarded(input, || read_raw(input, source, format))?;
    raw.reading.gzip = gzip;
    Ok(raw)
}

/// Turns a panic in a container library into an error about the file.
fn guarded<T>(input: &Input, read: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(input.damaged("its parser gave up")))
}

fn read_raw(input: &Input, source: Source, format: Format) -> Result<Raw> {
    match format {
        Format::Text => text::read(input, source),
        Format::Npy => npy::read(input, source),
        Format::Npz => match npz::Archive::open(input, source)? {
            archive if archive.is_workbook() => xlsx::read(input, archive),
            archive if detect::zarr_root(archive.names()).is_some() => {
                read_zarr(input, Some(archive))
            }
            archive => archive.read(input),
        },
        Format::Mat => mat::read(input, source),
        Format::MatrixMarket => tenx_folder::add_names(input, mtx::read(input, source)?),
        #[cfg(feature = "hdf5")]
        Format::Hdf5 => tree::hdf5::read(input, source),
        #[cfg(feature = "parquet")]
        Format::Parquet => frame::read(input, &frame::parquet::Parquet::open(input, source)?),
        #[cfg(feature = "feather")]
        Format::Feather => frame::read(
            input,
            &frame::feather::Feather::open(input, &source.into_bytes(input)?)?,
        ),
        _ => Err(switched_off(input, format)),
    }
}

#[cfg(feature = "zarr")]
use tree::zarr::read as read_zarr;

#[cfg(not(feature = "zarr"))]
fn read_zarr(input: &Input, _: Option<npz::Archive>) -> Result<Raw> {
    Err(switched_off(input, Format::Zarr))
}

fn switched_off(input: &Input, format: Format) -> Error {
    let feature = format!("{format:?}").to_lowercase();
    input.error(format!(
        "reading it needs the cargo feature `{feature}` of ucoot-io, which this build lacks"
    ))
}

/// Reads a file of any format as rows of text, blank ones included.
///
/// `spaces` says whether spaces may separate cells; in a list of labels they are part of the label.
pub(crate) fn read_cells(input: &Input, spaces: bool) -> Result<Vec<Cells>> {
    let (source, format) = detect::open(input)?;
    guarded(input, || match format {
        Format::Text => text::read_cells(input, source, spaces),
        Format::Npy => npy_cells(input, source),
        Format::Npz => match npz::Archive::open(input, source)? {
            archive if archive.is_workbook() => xlsx::read_cells(input, archive),
            archive => array_cells(input, archive.read(input)?),
        },
        #[cfg(feature = "parquet")]
        Format::Parquet => frame::read_cells(input, &frame::parquet::Parquet::open(input, source)?),
        #[cfg(feature = "feather")]
        Format::Feather => frame::read_cells(
            input,
            &frame::feather::Feather::open(input, &source.into_bytes(input)?)?,
        ),
        _ => array_cells(input, read_raw(input, source, format)?),
    })
}

/// A vector may hold text, which a matrix may not.
fn npy_cells(input: &Input, mut source: Source) -> Result<Vec<Cells>> {
    let head = source.head(input)?;
    if !npy::Header::read(input, &mut &head[..], u64::MAX).is_ok_and(|head| head.shape.len() < 2) {
        return array_cells(input, npy::read(input, source)?);
    }
    let (mut stream, length) = source.into_stream(input)?;
    let labels = npy::Header::read(input, &mut stream, length)?.labels(input, &mut stream)?;
    let row = |(label, line): (Option<_>, _)| Cells {
        line,
        cells: vec![label.unwrap_or_default()],
    };
    Ok(labels.into_iter().zip(1..).map(row).collect())
}

/// The labels that were asked for, after any names, or else the matrix itself.
fn array_cells(input: &Input, raw: Raw) -> Result<Vec<Cells>> {
    let rows: Vec<Vec<String>> = match (raw.labels, &input.options.label_column, raw.data) {
        (Some(labels), Some(column), _) => {
            let texts = [column.as_str().into()]
                .into_iter()
                .chain(labels.into_iter().map(Option::unwrap_or_default));
            let mut names = raw
                .row_names
                .map(|names| [String::new()].into_iter().chain(names));
            texts
                .map(|text| {
                    names
                        .as_mut()
                        .and_then(Iterator::next)
                        .into_iter()
                        .chain([text])
                        .collect()
                })
                .collect()
        }
        (_, _, Data::Dense(values)) if raw.columns > 0 => {
            input.afford(values.len(), 96)?;
            let spell = if raw.is_boolean {
                flag_label
            } else {
                number_label
            };
            let row = |row: &[f64]| {
                row.iter()
                    .map(|&value| spell(value).unwrap_or_default())
                    .collect()
            };
            values.chunks(raw.columns).map(row).collect()
        }
        _ => return Err(input.error("expected a list, but found a sparse or empty matrix")),
    };
    Ok(rows
        .into_iter()
        .zip(1..)
        .map(|(cells, line)| Cells { line, cells })
        .collect())
}
