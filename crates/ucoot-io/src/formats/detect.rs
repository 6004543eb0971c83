//! Telling formats apart by their first bytes.

use super::mtx;
use crate::input::{Input, Source};
use crate::{Format, Result};

pub(super) fn open(input: &Input) -> Result<(Source, Format)> {
    const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";
    let mut source = input.open()?;
    let head = source.head(input)?;
    let foreign = |kind: &str| {
        Err(input.error(format!(
            "this is {kind}, which cannot be read; export the table as CSV"
        )))
    };
    let name = input.path.to_string_lossy().to_lowercase();
    let extension = name
        .trim_end_matches(".gz")
        .rsplit('.')
        .next()
        .unwrap_or_default();
    let format = match &head[..] {
        [] => return Err(input.error("the file is empty")),
        [0x93, b'N', b'U', b'M', ..] => Format::Npy,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Format::Npz,
        [0xd0, 0xcf, 0x11, 0xe0, ..] => return foreign("an old or password-protected Excel file"),
        [b'P', b'A', b'R', b'1', 0x15, ..] => return foreign("a Parquet file"),
        [b'X', b'\n', 0, 0, ..] | [b'R', b'D', b'X', _, b'\n', ..] => {
            return foreign("an R data file");
        }
        [b'B', b'Z', b'h', _, b'1', b'A', ..]
        | [0xfd, b'7', b'z', ..]
        | [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            return Err(input.error("only gzip compression is read; decompress the file first"));
        }
        _ if head.starts_with(HDF5) || head.get(512..520) == Some(HDF5) => Format::Hdf5,
        _ if matches!(head.get(124..128), Some(b"\0\x01IM" | b"\x01\0MI")) => Format::Mat,
        _ if head.starts_with(b"MATLAB 5") || head.starts_with(b"MATLAB 7.3") => {
            return Err(input.damaged("its MATLAB header is incomplete"));
        }
        _ if mtx::has_banner(&head) => Format::MatrixMarket,
        // Without its banner, a list of coordinates would pass for a table of three columns.
        _ if ["npy", "npz", "xlsx", "h5ad", "mtx"].contains(&extension) => {
            return Err(input.damaged(format!("it does not start as a .{extension} file does")));
        }
        _ if extension == "mat" && head.contains(&0) => {
            return Err(
                input.error("this is not a MATLAB file of version 5 or later; save it with -v7")
            );
        }
        _ => Format::Text,
    };
    Ok((source, format))
}
