//! Telling formats apart by their first bytes.

use std::path::Path;

use super::mtx;
use crate::input::{Input, Source};
use crate::{Format, Result};

/// The files of which one describes each group or array of a Zarr store.
pub(super) const ZARR_MARKERS: [&str; 3] = ["zarr.json", ".zgroup", ".zarray"];

pub(super) fn is_zarr_folder(path: &Path) -> bool {
    ZARR_MARKERS.iter().any(|name| path.join(name).is_file())
}

/// Where among the entries of an archive a Zarr store starts, if there is one.
pub(super) fn zarr_root(entries: &[String]) -> Option<&str> {
    let roots = entries.iter().filter_map(|name| {
        ZARR_MARKERS
            .iter()
            .find_map(|marker| name.strip_suffix(marker))
    });
    roots
        .filter(|root| root.is_empty() || root.ends_with('/'))
        .min_by_key(|root| root.len())
}

pub(super) fn open(input: &Input) -> Result<(Source, Format)> {
    let mut source = input.open()?;
    let format = format(input, &mut source)?;
    Ok((source, format))
}

pub(super) fn format(input: &Input, source: &mut Source) -> Result<Format> {
    if has_hdf5_signature(input, source)? {
        return Ok(Format::Hdf5);
    }
    let head = source.head(input)?;
    match by_content(input, &head)? {
        Some(format) => Ok(format),
        None => check_extension(input, &head).map(|()| Format::Text),
    }
}

/// The signature is at the start, or after a user block of 512, 1024, 2048 or more bytes.
fn has_hdf5_signature(input: &Input, source: &mut Source) -> Result<bool> {
    const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
    let mut offset = 0;
    loop {
        let found = source.peek(input, offset, SIGNATURE.len())?;
        // An archive may hold an HDF5 file as it is.
        if found == SIGNATURE
            || found.len() < SIGNATURE.len()
            || (offset == 0 && found.starts_with(b"PK\x03\x04"))
        {
            return Ok(found == SIGNATURE);
        }
        offset = (2 * offset).max(512);
    }
}

fn by_content(input: &Input, head: &[u8]) -> Result<Option<Format>> {
    let foreign = |kind: &str| {
        Err(input.error(format!(
            "this is {kind}, which cannot be read; export the table as CSV"
        )))
    };
    Ok(Some(match head {
        [] => return Err(input.error("the file is empty")),
        [0x93, b'N', b'U', b'M', ..] => Format::Npy,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Format::Npz,
        [0xd0, 0xcf, 0x11, 0xe0, ..] => return foreign("an old or password-protected Excel file"),
        // A gene's name may start a text file with the same letters.
        [b'P', b'A', b'R', b'1', 0x15, ..] => Format::Parquet,
        [b'P', b'A', b'R', b'E', ..] if head.contains(&0) => {
            return foreign("an encrypted Parquet file");
        }
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] | [0xff, 0xff, 0xff, 0xff, ..] => {
            Format::Feather
        }
        [b'F', b'E', b'A', b'1', 0, ..] => return foreign("a Feather file of version 1"),
        [b'X', b'\n', 0, 0, ..] | [b'R', b'D', b'X', _, b'\n', ..] => {
            return foreign("an R data file");
        }
        [b'B', b'Z', b'h', _, b'1', b'A', ..]
        | [0xfd, b'7', b'z', ..]
        | [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            return Err(input.error("only gzip compression is read; decompress the file first"));
        }
        _ if matches!(head.get(124..128), Some(b"\0\x01IM" | b"\x01\0MI")) => Format::Mat,
        _ if head.starts_with(b"MATLAB 5") || head.starts_with(b"MATLAB 7.3") => {
            return Err(input.damaged("its MATLAB header is incomplete"));
        }
        _ if mtx::has_banner(head) => Format::MatrixMarket,
        _ => return Ok(None),
    }))
}

/// Fails if the name promises a format other than text.
fn check_extension(input: &Input, head: &[u8]) -> Result<()> {
    // Without its banner, a list of coordinates would pass for a table of three columns.
    const NOT_TEXT: [&str; 11] = [
        "npy", "npz", "xlsx", "mtx", "h5", "hdf5", "h5ad", "h5mu", "loom", "parquet", "feather",
    ];
    let name = input.path.to_string_lossy().to_lowercase();
    let extension = name
        .trim_end_matches(".gz")
        .rsplit('.')
        .next()
        .unwrap_or_default();
    if NOT_TEXT.contains(&extension) {
        Err(input.damaged(format!("it does not start as a .{extension} file does")))
    } else if extension == "mat" && head.contains(&0) {
        Err(input.error("this is not a MATLAB file of version 5 or later; save it with -v7"))
    } else {
        Ok(())
    }
}
