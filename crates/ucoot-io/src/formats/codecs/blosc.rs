//! Blosc 1, the default of Zarr 2: blocks that are shuffled, split and then compressed.

use std::io;

use super::{Codec, invalid, too_long, word};

const HEADER: usize = 16;
const BYTE_SHUFFLE: u8 = 0x01;
const PLAIN: u8 = 0x02;
const BIT_SHUFFLE: u8 = 0x04;
const UNSPLIT: u8 = 0x10;

pub(super) fn decode(bytes: &[u8], most: usize) -> io::Result<Vec<u8>> {
    let (total, block_size) = (word(bytes, 4)?, word(bytes, 8)?);
    let &[1 | 2, _, flags, width @ 1..=u8::MAX, ..] = bytes else {
        return Err(io::Error::other("it has no Blosc 1 header"));
    };
    if total > most {
        return Err(too_long());
    } else if word(bytes, 12)? > bytes.len() || (block_size == 0 && total > 0) {
        return Err(invalid());
    } else if flags & PLAIN != 0 {
        return Ok(bytes[HEADER..].get(..total).ok_or_else(invalid)?.to_vec());
    }
    let codecs = [
        Codec::BloscLz,
        Codec::Lz4Block,
        Codec::Snappy,
        Codec::Zlib,
        Codec::Zstd,
    ];
    let (codec, width) = (
        *codecs.get(usize::from(flags >> 5)).ok_or_else(invalid)?,
        usize::from(width),
    );
    let mut out = Vec::new();
    while out.len() < total {
        let size = block_size.min(total - out.len());
        let start = word(bytes, HEADER + 4 * (out.len() / block_size))?;
        let is_split =
            flags & UNSPLIT == 0 && size == block_size && width <= 16 && size / width >= 128;
        let block = join_parts(bytes, start, size, if is_split { width } else { 1 }, codec)?;
        unshuffle(&block, flags, width, &mut out);
    }
    Ok(out)
}

/// A block of `size` bytes from its `parts`, which follow one another from `at`, each after its size.
fn join_parts(
    bytes: &[u8],
    mut at: usize,
    size: usize,
    parts: usize,
    codec: Codec,
) -> io::Result<Vec<u8>> {
    let mut block = Vec::new();
    for _ in 0..parts {
        let length = word(bytes, at)?;
        let part = bytes[at + 4..].get(..length).ok_or_else(invalid)?;
        if length == size / parts {
            block.extend(part);
        } else {
            block.extend(codec.decode(part, size / parts)?);
        }
        at += 4 + length;
    }
    if block.len() == size {
        Ok(block)
    } else {
        Err(invalid())
    }
}

/// Appends `block`, whose items of `width` bytes may be stored a byte or a bit of each at a time.
fn unshuffle(block: &[u8], flags: u8, width: usize, out: &mut Vec<u8>) {
    let (start, count) = (out.len(), block.len() / width);
    // What follows the last whole item is stored as it is.
    out.extend_from_slice(block);
    let items = out[start..].chunks_exact_mut(width).enumerate();
    if flags & BYTE_SHUFFLE != 0 {
        for (i, item) in items {
            item.iter_mut()
                .enumerate()
                .for_each(|(k, byte)| *byte = block[k * count + i]);
        }
    } else if flags & BIT_SHUFFLE != 0 && count.is_multiple_of(8) {
        for (i, item) in items {
            for (k, byte) in item.iter_mut().enumerate() {
                let bit = |b: usize| (block[((8 * k + b) * count + i) / 8] >> (i % 8) & 1) << b;
                *byte = (0..8).map(bit).sum();
            }
        }
    }
}
