//! The compressors that containers use, each held to a most that it may give.

mod blosc;
mod lz77;

use std::io::{self, Read};

use flate2::bufread::{MultiGzDecoder, ZlibDecoder};
use ruzstd::decoding::StreamingDecoder;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Codec {
    Blosc,
    BloscLz,
    #[cfg(feature = "parquet")]
    Brotli,
    Gzip,
    Lz4Block,
    Lz4Frame,
    /// Hadoop's blocks, each after its two sizes. Some writers use the name for a bare block.
    Lz4Hadoop,
    /// Numcodecs' block after its size.
    Lz4Sized,
    Lzf,
    Snappy,
    Zlib,
    Zstd,
}

impl Codec {
    /// Fails if `bytes` are damaged or expand to more than `most`.
    pub(super) fn decode(self, bytes: &[u8], most: usize) -> io::Result<Vec<u8>> {
        match self {
            Self::Blosc => blosc::decode(bytes, most),
            Self::BloscLz | Self::Lzf => {
                lz77::decode(bytes, most, self == Self::BloscLz).ok_or_else(invalid)
            }
            #[cfg(feature = "parquet")]
            Self::Brotli => drain(brotli_decompressor::Decompressor::new(bytes, 1 << 12), most),
            Self::Gzip => drain(MultiGzDecoder::new(bytes), most),
            Self::Lz4Block => lz4_block(bytes, most),
            Self::Lz4Frame => drain(lz4_flex::frame::FrameDecoder::new(bytes), most),
            Self::Lz4Hadoop => lz4_hadoop(bytes, most).or_else(|_| lz4_block(bytes, most)),
            Self::Lz4Sized => lz4_block(
                bytes.get(4..).ok_or_else(invalid)?,
                word(bytes, 0)?.min(most),
            ),
            Self::Snappy if snap::raw::decompress_len(bytes)? > most => Err(too_long()),
            Self::Snappy => Ok(snap::raw::Decoder::new().decompress_vec(bytes)?),
            Self::Zlib => drain(ZlibDecoder::new(bytes), most),
            Self::Zstd => zstd(bytes, most),
        }
    }
}

fn invalid() -> io::Error {
    io::Error::other("its compressed data is not valid")
}

fn too_long() -> io::Error {
    io::Error::other("its compressed data is longer than stated")
}

/// The little-endian 32-bit number at `at`.
pub(super) fn word(bytes: &[u8], at: usize) -> io::Result<usize> {
    let word = bytes
        .get(at..)
        .and_then(<[u8]>::first_chunk)
        .ok_or_else(invalid)?;
    Ok(u32::from_le_bytes(*word) as usize)
}

fn drain(from: impl Read, most: usize) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    from.take((most as u64).saturating_add(1))
        .read_to_end(&mut out)?;
    if out.len() > most {
        Err(too_long())
    } else {
        Ok(out)
    }
}

fn lz4_block(bytes: &[u8], most: usize) -> io::Result<Vec<u8>> {
    // No byte of a block stands for more than 255.
    let mut out = vec![0; most.min(bytes.len().saturating_mul(255))];
    let length = lz4_flex::block::decompress_into(bytes, &mut out).map_err(io::Error::other)?;
    out.truncate(length);
    Ok(out)
}

fn lz4_hadoop(mut bytes: &[u8], most: usize) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    while !bytes.is_empty() {
        let big = |at| word(bytes, at).map(|size| (size as u32).swap_bytes() as usize);
        let (plain, packed) = (big(0)?, big(4)?);
        let (block, rest) = bytes[8..].split_at_checked(packed).ok_or_else(invalid)?;
        out.extend(lz4_block(block, plain.min(most - out.len()))?);
        bytes = rest;
    }
    Ok(out)
}

fn zstd(mut bytes: &[u8], most: usize) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    while !bytes.is_empty() {
        let mut frame = StreamingDecoder::new(&mut bytes).map_err(io::Error::other)?;
        out.extend(drain(&mut frame, most - out.len())?);
        let stated = frame.decoder.get_checksum_from_data();
        if stated.is_some() && stated != frame.decoder.get_calculated_checksum() {
            return Err(io::Error::other("a checksum does not match"));
        }
    }
    Ok(out)
}
