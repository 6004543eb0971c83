//! The buffers of one Arrow batch, each decompressed only when its column is read.

use std::borrow::Cow;
use std::ops::Range;

use polars_arrow_format::ipc::planus::Vector;
use polars_arrow_format::ipc::{BufferRef, CompressionType, FieldNodeRef, RecordBatchRef};

use super::Malformed;
use super::schema::{Layout, Place};
use crate::formats::codecs::{Codec, word};
use crate::formats::element::Element;
use crate::formats::frame::values::{Values, signed};
use crate::formats::item::Item;
use crate::input::Input;
use crate::{Error, Result};

pub(super) struct Batch<'a> {
    input: &'a Input<'a>,
    pub(super) rows: usize,
    arrays: Vector<'a, FieldNodeRef<'a>>,
    buffers: Vector<'a, BufferRef<'a>>,
    /// How many further buffers each array of views has.
    view_buffers: Vec<usize>,
    codec: Option<Codec>,
    body: &'a [u8],
}

impl<'a> Batch<'a> {
    pub(super) fn parse(
        input: &'a Input<'a>,
        batch: RecordBatchRef<'a>,
        body: &'a [u8],
    ) -> Result<Self, Malformed> {
        let codec = batch
            .compression()?
            .map(|compression| compression.codec())
            .transpose()?;
        let view_buffers = batch.variadic_buffer_counts()?.into_iter().flatten();
        Ok(Self {
            input,
            rows: batch.length()? as usize,
            arrays: batch.nodes()?.ok_or("a batch has no arrays")?,
            buffers: batch.buffers()?.ok_or("a batch has no buffers")?,
            view_buffers: view_buffers.map(|count| count as u32 as usize).collect(),
            codec: codec.map(|codec| match codec {
                CompressionType::Lz4Frame => Codec::Lz4Frame,
                CompressionType::Zstd => Codec::Zstd,
            }),
            body,
        })
    }

    /// Appends the array at `place`.
    pub(super) fn append<T: Item>(
        &self,
        layout: &Layout,
        place: Place,
        values: &mut Values<T>,
    ) -> Result<()> {
        let (rows, present) = self.presence(place)?;
        let inside = |buffers| Place {
            arrays: place.arrays + 1,
            buffers: place.buffers + buffers,
            ..place
        };
        let (spans, items) = match layout {
            Layout::List(offset, item) => (
                self.spans(place, *offset, rows)?,
                self.items::<T>(item, inside(2))?,
            ),
            Layout::FixedList(width, item) => {
                let span = |i: usize| i.saturating_mul(*width)..(i + 1).saturating_mul(*width);
                ((0..rows).map(span).collect(), self.items(item, inside(1))?)
            }
            _ => {
                values.items.append(&mut self.items(layout, place)?);
                return Ok(());
            }
        };
        for (i, span) in spans.into_iter().enumerate() {
            let row = if present(i) {
                items.get(span).ok_or_else(|| self.short())?
            } else {
                &[]
            };
            values.items.extend_from_slice(row);
            values.lengths.get_or_insert_default().push(row.len());
        }
        Ok(())
    }

    fn short(&self) -> Error {
        self.input.damaged("a buffer is too short")
    }

    /// The length of the array at `place`, and a test of whether an item is not null.
    fn presence(&self, place: Place) -> Result<(usize, impl Fn(usize) -> bool)> {
        let array = self.arrays.get(place.arrays).ok_or_else(|| self.short())?;
        let length = array.length() as usize;
        self.input.afford(length, 16)?;
        let bits = (array.null_count() != 0)
            .then(|| self.buffer(place, 0, length.div_ceil(8)))
            .transpose()?;
        Ok((length, move |i| {
            bits.as_ref().is_none_or(|bits| bit(bits, i))
        }))
    }

    fn items<T: Item>(&self, layout: &Layout, place: Place) -> Result<Vec<T>> {
        let (count, present) = self.presence(place)?;
        self.input.afford(count, T::BYTES)?;
        let fixed = |size: usize| self.buffer(place, 1, count.saturating_mul(size));
        let mut items = Vec::new();
        match *layout {
            Layout::Number(element) => T::unpack(
                element,
                &fixed(element.size())?[..count * element.size()],
                &mut items,
            ),
            Layout::Coded(size, meaning) => {
                let item = |bytes: &[u8]| {
                    signed(bytes.iter().rev().copied())
                        .map_or_else(T::missing, |value| meaning.of(value))
                };
                items.extend(fixed(size)?.chunks_exact(size).take(count).map(item));
            }
            Layout::Bits => {
                let bits = self.buffer(place, 1, count.div_ceil(8))?;
                items.extend((0..count).map(|i| T::flag(bit(&bits, i))));
            }
            Layout::Strings(offset) => {
                let text = self.buffer(place, 2, 0)?;
                for span in self.spans(place, offset, count)? {
                    items.push(T::text(text.get(span).ok_or_else(|| self.short())?));
                }
            }
            Layout::Views => {
                items = self.views(place, &fixed(16)?.as_chunks().0[..count], &present)?
            }
            _ => return Err(self.input.damaged("a column's type cannot be read")),
        }
        items
            .iter_mut()
            .enumerate()
            .filter(|&(i, _)| !present(i))
            .for_each(|(_, item)| *item = T::missing());
        Ok(items)
    }

    /// Text of up to 12 bytes is in its cell. For longer text the cell names a buffer and a start.
    fn views<T: Item>(
        &self,
        place: Place,
        cells: &[[u8; 16]],
        present: impl Fn(usize) -> bool,
    ) -> Result<Vec<T>> {
        let count = self.view_buffers.get(place.views).copied().unwrap_or(0);
        let buffers = (0..count)
            .map(|k| self.buffer(place, 2 + k, 0))
            .collect::<Result<Vec<_>>>()?;
        let mut bytes = 0;
        let item = |(i, cell): (usize, &[u8; 16])| {
            let [length, buffer, start] = [0, 8, 12].map(|at| word(cell, at).unwrap_or(0));
            let text = match length {
                _ if !present(i) => Some(&[][..]),
                ..=12 => Some(&cell[4..4 + length]),
                _ => buffers
                    .get(buffer)
                    .and_then(|buffer| buffer.get(start..)?.get(..length)),
            };
            let text = text.ok_or_else(|| self.short())?;
            bytes += text.len();
            self.input.afford(bytes, 1).map(|()| T::text(text))
        };
        cells.iter().enumerate().map(item).collect()
    }

    /// The ranges between the offsets of `count` strings or lists.
    fn spans(&self, place: Place, offset: Element, count: usize) -> Result<Vec<Range<usize>>> {
        let size = if count == 0 {
            0
        } else {
            (count + 1) * offset.size()
        };
        let mut offsets = Vec::new();
        offset.widen(&self.buffer(place, 1, size)?[..size], &mut offsets);
        if !offsets.is_sorted() {
            return Err(self.input.damaged("offsets are out of order"));
        }
        Ok(offsets
            .windows(2)
            .map(|pair| pair[0] as usize..pair[1] as usize)
            .collect())
    }

    /// Buffer `k` of the array at `place`, which must have at least `least` bytes.
    fn buffer(&self, place: Place, k: usize, least: usize) -> Result<Cow<'a, [u8]>> {
        let before: usize = self.view_buffers.iter().take(place.views).sum();
        let stored = self.buffers.get(place.buffers + before + k);
        let stored = stored.and_then(|buffer| {
            self.body
                .get(buffer.offset() as usize..)?
                .get(..buffer.length() as usize)
        });
        let stored = stored.ok_or_else(|| self.short())?;
        let bytes = match self.codec.zip(stored.split_first_chunk()) {
            None => stored.into(),
            // A size of -1 marks bytes that compression would not have shortened.
            Some((_, (size, plain))) if *size == [0xff; 8] => plain.into(),
            Some((codec, (size, packed))) => {
                let size = u64::from_le_bytes(*size) as usize;
                self.input.afford(size, 1)?;
                Cow::from(
                    codec
                        .decode(packed, size)
                        .map_err(|cause| self.input.damaged(cause))?,
                )
            }
        };
        if bytes.len() < least {
            Err(self.short())
        } else {
            Ok(bytes)
        }
    }
}

fn bit(bits: &[u8], i: usize) -> bool {
    bits[i / 8] >> (i % 8) & 1 == 1
}
