//! Matrices with a fixed largest shape that is wider than their present one.
//!
//! From HDF5 1.10 their chunks may be numbered across the largest shape. `hdf5-reader` 0.13 numbers
//! them across the present one, and so puts them in the wrong places.

use hdf5_reader::chunk_index::{ChunkEntry, collect_implicit_chunk_entries};
use hdf5_reader::error::Result;
use hdf5_reader::filters::apply_pipeline_with_limit;
use hdf5_reader::fixed_array::collect_fixed_array_chunk_entries_storage;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::{ChunkIndexing, DataLayout};
use hdf5_reader::{Dataset, FilterRegistry, Hdf5File};

pub(super) fn has_spare_columns(dataset: &Dataset) -> bool {
    matches!(
        (dataset.shape(), dataset.max_dims()),
        (&[_, columns], Some(&[most_rows, most_columns]))
            if columns < most_columns && most_rows.max(most_columns) < u64::MAX
    )
}

/// The bytes of such a matrix, which is known to fit in memory.
pub(super) fn read(
    file: &Hdf5File,
    dataset: &Dataset,
    registry: &FilterRegistry,
) -> Result<Vec<u8>> {
    let (mut chunks, mut filters) = (None, &[][..]);
    let header = file.get_or_parse_header(dataset.address())?;
    for message in &header.messages {
        match message {
            HdfMessage::DataLayout(message) => {
                chunks = numbered_chunks(file, dataset, &message.layout)?
            }
            HdfMessage::FilterPipeline(pipeline) => filters = &pipeline.filters,
            _ => {}
        }
    }
    let (Some(chunks), &[rows, columns], Some(&[height, width])) =
        (chunks, dataset.shape(), dataset.chunks().as_deref())
    else {
        return dataset.read_raw_bytes();
    };
    let size = dataset.raw_element_size()?;
    let fill = dataset
        .fill_value()
        .and_then(|fill| fill.value.clone())
        .filter(|fill| fill.len() == size);
    let mut bytes = fill
        .unwrap_or_else(|| vec![0; size])
        .repeat((rows * columns) as usize);
    let (stride, whole) = (
        width as usize * size,
        height as usize * width as usize * size,
    );
    for chunk in chunks {
        let [top, left] = [chunk.offsets[0], chunk.offsets[1]];
        if top >= rows || left >= columns {
            continue;
        }
        // The index gives no size for a chunk that is not filtered.
        let stored = file.storage().read_range(
            chunk.address,
            if filters.is_empty() {
                whole
            } else {
                chunk.size as usize
            },
        )?;
        let plain = apply_pipeline_with_limit(
            &stored,
            filters,
            chunk.filter_mask,
            size,
            Some(registry),
            Some(whole),
        )?;
        if plain.len() != whole {
            return Err(std::io::Error::other("a chunk has the wrong size").into());
        }
        let inside = stride.min((columns - left) as usize * size);
        for (i, row) in (top..rows).zip(plain.chunks_exact(stride)) {
            bytes[(i * columns + left) as usize * size..][..inside].copy_from_slice(&row[..inside]);
        }
    }
    Ok(bytes)
}

/// `None` unless the chunks are found by their numbers.
fn numbered_chunks(
    file: &Hdf5File,
    dataset: &Dataset,
    layout: &DataLayout,
) -> Result<Option<Vec<ChunkEntry>>> {
    let DataLayout::Chunked {
        address,
        dims,
        chunk_indexing: Some(index),
        ..
    } = layout
    else {
        return Ok(None);
    };
    let (storage, sizes, most) = (
        file.storage(),
        file.superblock(),
        dataset.max_dims().unwrap_or_default(),
    );
    let chunks = match index {
        _ if Cursor::is_undefined_offset(*address, sizes.offset_size) => return Ok(None),
        ChunkIndexing::Implicit => collect_implicit_chunk_entries(
            *address,
            most,
            dims,
            dataset.raw_element_size()?,
            None,
            storage.len(),
        ),
        ChunkIndexing::FixedArray { .. } => collect_fixed_array_chunk_entries_storage(
            storage,
            *address,
            sizes.offset_size,
            sizes.length_size,
            most,
            dims,
            None,
        ),
        _ => return Ok(None),
    };
    chunks.map(Some)
}
