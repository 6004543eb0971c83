//! The pages of a column chunk, decompressed here and not by the `parquet` crate, whose zstd is a
//! C library and which takes whatever memory a damaged page asks for.

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result as Outcome};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::store::Store;
use crate::Result;
use crate::formats::codecs::Codec;
use crate::input::Input;

pub(super) struct Pages {
    compressed: SerializedPageReader<Store>,
    codec: Option<Codec>,
    /// The most bytes that a page can have.
    most: usize,
    /// The values that the chunk has yet to give.
    values_left: u64,
}

impl Pages {
    pub(super) fn open(
        input: &Input,
        file: &Arc<Store>,
        chunk: &ColumnChunkMetaData,
    ) -> Result<Self> {
        let codec = match chunk.compression() {
            Compression::UNCOMPRESSED => None,
            Compression::SNAPPY => Some(Codec::Snappy),
            Compression::GZIP(_) => Some(Codec::Gzip),
            Compression::BROTLI(_) => Some(Codec::Brotli),
            Compression::LZ4 => Some(Codec::Lz4Hadoop),
            Compression::LZ4_RAW => Some(Codec::Lz4Block),
            Compression::ZSTD(_) => Some(Codec::Zstd),
            Compression::LZO => {
                return Err(
                    input.error("LZO compression is not read; write it with Snappy or zstd")
                );
            }
        };
        let stated = chunk.uncompressed_size() as usize;
        let most = match &**file {
            Store::Memory(bytes) => input
                .afford(stated.saturating_add(bytes.len()), 1)
                .map(|()| stated)?,
            // Only a page at a time is held.
            Store::Disk(..) => stated.min(input.limit() as usize),
        };
        let as_stored = chunk
            .clone()
            .into_builder()
            .set_compression(Compression::UNCOMPRESSED)
            .build();
        let compressed =
            as_stored.and_then(|chunk| SerializedPageReader::new(file.clone(), &chunk, 0, None));
        Ok(Self {
            compressed: compressed.map_err(|error| input.damaged(error))?,
            codec,
            most,
            values_left: chunk.num_values() as u64,
        })
    }

    /// Decompresses what follows the first `plain` bytes.
    fn expand(&self, page: &mut Bytes, plain: usize) -> Outcome<()> {
        let (levels, rest) = page
            .split_at_checked(plain)
            .ok_or_else(|| invalid("is shorter than its levels"))?;
        if let Some(codec) = self.codec.filter(|_| !rest.is_empty()) {
            let mut bytes = codec.decode(rest, self.most)?;
            bytes.splice(..0, levels.iter().copied());
            *page = bytes.into();
        }
        Ok(())
    }
}

fn invalid(what: &str) -> ParquetError {
    ParquetError::General(format!("a page {what}"))
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Outcome<Option<Page>> {
        let Some(mut page) = self.compressed.get_next_page()? else {
            return Ok(None);
        };
        match &mut page {
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => self.expand(buf, 0)?,
            Page::DataPageV2 {
                is_compressed: false,
                ..
            } => {}
            Page::DataPageV2 {
                buf,
                def_levels_byte_len,
                rep_levels_byte_len,
                ..
            } => {
                self.expand(
                    buf,
                    *def_levels_byte_len as usize + *rep_levels_byte_len as usize,
                )?;
            }
        }
        let (stated, too_many) = (u64::from(page.num_values()), || {
            invalid("states too many values")
        });
        if !page.is_dictionary_page() {
            self.values_left = self.values_left.checked_sub(stated).ok_or_else(too_many)?;
        } else if stated > 8 * page.buffer().len() as u64 {
            return Err(too_many());
        }
        Ok(Some(page))
    }

    fn peek_next_page(&mut self) -> Outcome<Option<PageMetadata>> {
        self.compressed.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Outcome<()> {
        self.compressed.skip_next_page()
    }
}

impl Iterator for Pages {
    type Item = Outcome<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
