//! Putting a Zarr array together from its chunks.

use std::borrow::Cow;

use super::metadata::{Encoding, Metadata, Packing, Shard, Step};
use crate::formats::codecs::word;
use crate::formats::item::{Item, count};
use crate::formats::tree::failed;
use crate::input::Input;
use crate::{Error, Result};

/// The array at `path` in row-major order, given the bytes of each chunk by its name.
pub(super) fn read<T: Item>(
    input: &Input,
    path: &str,
    array: &Metadata,
    fetch: impl Fn(&str) -> Result<Option<Vec<u8>>>,
) -> Result<Vec<T>> {
    let reader = Reader {
        input,
        path,
        fill: array.fill::<T>(),
    };
    reader.tile(array.shape, array.chunk, |indices| {
        let bytes = fetch(&array.chunk_name(indices))?;
        bytes
            .map(|bytes| reader.chunk(&bytes, &array.encoding, array.chunk))
            .transpose()
    })
}

struct Reader<'a, T> {
    input: &'a Input<'a>,
    path: &'a str,
    fill: T,
}

impl<T: Item> Reader<'_, T> {
    fn failed(&self, cause: impl std::fmt::Display) -> Error {
        failed(self.input, self.path, cause)
    }

    /// An array of `shape` from a grid of chunks, of which those at the edges overhang.
    fn tile(
        &self,
        [rows, columns]: [usize; 2],
        [height, width]: [usize; 2],
        chunk_at: impl Fn([usize; 2]) -> Result<Option<Vec<T>>>,
    ) -> Result<Vec<T>> {
        let total = count(&[rows, columns]);
        let mut bytes = total
            .saturating_add(count(&[height, width]))
            .saturating_mul(T::BYTES + self.fill.text_bytes());
        self.input.afford(bytes, 1)?;
        let mut items = self.input.room(total)?;
        items.resize(total, self.fill.clone());
        for top in (0..rows.min(total)).step_by(height) {
            for left in (0..columns).step_by(width) {
                let Some(mut chunk) = chunk_at([top / height, left / width])? else {
                    continue;
                };
                bytes += chunk.iter().map(T::text_bytes).sum::<usize>();
                self.input.afford(bytes, 1)?;
                let inside = width.min(columns - left);
                for (i, row) in (top..rows).zip(chunk.chunks_exact_mut(width)) {
                    items[i * columns + left..][..inside].swap_with_slice(&mut row[..inside]);
                }
            }
        }
        Ok(items)
    }

    fn chunk(&self, bytes: &[u8], encoding: &Encoding, shape: [usize; 2]) -> Result<Vec<T>> {
        let (total, [height, width]) = (count(&shape), shape);
        let bytes = self.undo(bytes, encoding, total)?;
        let mut items = Vec::new();
        match &encoding.packing {
            Packing::Fixed(stored) if bytes.len() == total * stored.size() => {
                stored.unpack(&bytes, &mut items)
            }
            Packing::Fixed(_) => {}
            Packing::Strings => items = strings(&bytes, total).unwrap_or_default(),
            Packing::Shard(shard) if encoding.column_major => {
                items = self.shard(&bytes, shard, [width, height])?
            }
            Packing::Shard(shard) => items = self.shard(&bytes, shard, shape)?,
        }
        if items.len() != total {
            return Err(self.failed("a chunk has the wrong size"));
        }
        if encoding.column_major {
            items = (0..total)
                .map(|k| items[k % width * height + k / width].clone())
                .collect();
        }
        Ok(items)
    }

    /// Decompresses and checks the bytes of a chunk of `total` items.
    fn undo<'b>(
        &self,
        bytes: &'b [u8],
        encoding: &Encoding,
        total: usize,
    ) -> Result<Cow<'b, [u8]>> {
        // An inner step may have made the data a little longer.
        const SLACK: usize = 1 << 10;
        let most = match &encoding.packing {
            Packing::Fixed(stored) => {
                self.input.afford(total, stored.size())?;
                (total * stored.size())
                    .saturating_mul(encoding.steps.len())
                    .saturating_add(SLACK)
            }
            _ => self.input.limit() as usize,
        };
        let mut bytes = Cow::from(bytes);
        for step in encoding.steps.iter().rev() {
            bytes = match step {
                Step::Compress(codec) => codec
                    .decode(&bytes, most)
                    .map_err(|cause| self.failed(cause))?
                    .into(),
                Step::Crc32c => self.checked(&bytes)?.to_vec().into(),
            };
        }
        Ok(bytes)
    }

    fn checked<'b>(&self, bytes: &'b [u8]) -> Result<&'b [u8]> {
        match bytes.split_last_chunk() {
            Some((data, sum)) if crc32c::crc32c(data) == u32::from_le_bytes(*sum) => Ok(data),
            _ => Err(self.failed("a checksum does not match")),
        }
    }

    fn shard(&self, bytes: &[u8], shard: &Shard, shape: [usize; 2]) -> Result<Vec<T>> {
        let cut = || self.failed("a shard is cut short");
        let [down, across] = [0, 1].map(|k| shape[k].div_ceil(shard.chunk[k]));
        let length =
            count(&[down, across, 16]).saturating_add(4 * usize::from(shard.table_has_checksum));
        let spare = bytes.len().checked_sub(length).ok_or_else(cut)?;
        let mut table = if shard.table_at_end {
            &bytes[spare..]
        } else {
            &bytes[..length]
        };
        if shard.table_has_checksum {
            table = self.checked(table)?;
        }
        let numbers = table.as_chunks().0;
        self.tile(shape, shard.chunk, |[i, j]| {
            let [start, length] =
                [0, 1].map(|k| u64::from_le_bytes(numbers[2 * (i * across + j) + k]));
            if [start, length] == [u64::MAX; 2] {
                return Ok(None);
            }
            let chunk = bytes
                .get(start as usize..start.saturating_add(length) as usize)
                .ok_or_else(cut)?;
            self.chunk(chunk, &shard.encoding, shard.chunk).map(Some)
        })
    }
}

/// `None` unless `bytes` hold `total` strings.
fn strings<T: Item>(bytes: &[u8], total: usize) -> Option<Vec<T>> {
    (word(bytes, 0).ok()? == total).then_some(())?;
    let mut rest = &bytes[4..];
    let next = |_| {
        let (text, after) = rest.get(4..)?.split_at_checked(word(rest, 0).ok()?)?;
        rest = after;
        Some(T::text(text))
    };
    (0..total).map(next).collect()
}
