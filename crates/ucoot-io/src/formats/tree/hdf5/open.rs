//! Opening an HDF5 file within the memory limit.

use std::sync::Arc;

use hdf5_reader::storage::DynStorage;
use hdf5_reader::{BytesStorage, FileStorage, FilterRegistry, Hdf5File, OpenOptions};

use crate::Result;
use crate::formats::codecs::Codec;
use crate::input::{Input, Source};

pub(super) fn storage(input: &Input, source: Source) -> Result<DynStorage> {
    Ok(match source {
        Source::File(file, _) => {
            Arc::new(FileStorage::from_file(file).map_err(|error| input.damaged(error))?)
        }
        other => Arc::new(BytesStorage::new(other.into_bytes(input)?)),
    })
}

/// The file in `storage`, which keeps up to `cache_bytes` of decompressed chunks.
pub(super) fn file(input: &Input, storage: &DynStorage, cache_bytes: usize) -> Result<Hdf5File> {
    let limit = input.limit() as usize;
    let options = OpenOptions::default()
        .with_chunk_cache_bytes(cache_bytes)
        .with_max_chunk_bytes(limit)
        .with_max_read_bytes(limit)
        .with_filter_registry(filters(limit));
    let file = Hdf5File::from_storage_with_options(storage.clone(), options);
    let file = file.map_err(|error| input.damaged(error))?;
    let stated = file.superblock().eof_address;
    let found = file.superblock().base_address + file.storage().len();
    if found < stated {
        return Err(input.damaged(format!("it has {found} of its {stated} bytes")));
    }
    Ok(file)
}

/// The filters that HDF5 itself lacks, by their registered numbers.
pub(super) fn filters(limit: usize) -> FilterRegistry {
    let mut filters = FilterRegistry::new();
    for (number, codec) in [
        (32000, Codec::Lzf),
        (32001, Codec::Blosc),
        (32015, Codec::Zstd),
    ] {
        filters.register(
            number,
            Box::new(move |_, bytes, _| Ok(codec.decode(bytes, limit)?)),
        );
    }
    filters
}
