//! The bytes of a Parquet file, in memory or still on disk.

use std::fs::File;
use std::io::Read;

use bytes::Bytes;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, Length};

pub(super) enum Store {
    Memory(Bytes),
    /// With its length.
    Disk(File, u64),
}

impl Length for Store {
    fn len(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Disk(_, length) => *length,
        }
    }
}

impl ChunkReader for Store {
    type T = Box<dyn Read>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(match self {
            Self::Memory(bytes) => Box::new(bytes.get_read(start)?),
            Self::Disk(file, _) => Box::new(file.get_read(start)?),
        })
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        match self {
            Self::Memory(bytes) => bytes.get_bytes(start, length),
            // The reader of a file takes the memory for whatever length a damaged page states.
            Self::Disk(_, end) if start.saturating_add(length as u64) > *end => {
                Err(ParquetError::EOF("a page lies past the end".into()))
            }
            Self::Disk(file, _) => file.get_bytes(start, length),
        }
    }
}
