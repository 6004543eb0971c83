//! The stored bytes of some rows of a dataset. `hdf5-reader` slices only into types of its own trait.

use std::ops::Range;

use hdf5_reader::error::Result;
use hdf5_reader::{Dataset, Datatype, H5Type, SliceInfo, SliceInfoElem};

/// The bytes of `rows` of a dataset of at least one dimension, whose items take `size` bytes.
pub(super) fn read(dataset: &Dataset, size: usize, rows: Range<usize>) -> Result<Vec<u8>> {
    let mut slice = SliceInfo::all(dataset.ndim());
    slice.selections[0] = SliceInfoElem::Slice {
        start: rows.start as u64,
        end: rows.end as u64,
        step: 1,
    };
    let read = match size {
        _ if rows.is_empty() => return Ok(Vec::new()),
        1 => bytes::<[u8; 1]>,
        2 => bytes::<[u8; 2]>,
        4 => bytes::<[u8; 4]>,
        8 => bytes::<[u8; 8]>,
        _ => bytes::<Vec<u8>>,
    };
    read(dataset, &slice)
}

/// An item as it is stored: an array for the sizes of numbers, which spares an allocation each.
#[derive(Clone)]
struct Opaque<B>(B);

trait Bytes: AsRef<[u8]> + for<'a> TryFrom<&'a [u8]> + Clone + Send {}
impl<B: AsRef<[u8]> + for<'a> TryFrom<&'a [u8]> + Clone + Send> Bytes for B {}

impl<B: Bytes> H5Type for Opaque<B> {
    fn hdf5_type() -> Datatype {
        u8::hdf5_type()
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Result<Self> {
        let wrong = |_| std::io::Error::other("an item has the wrong size").into();
        B::try_from(bytes).map(Self).map_err(wrong)
    }

    fn element_size(kind: &Datatype) -> usize {
        hdf5_reader::dtype_element_size(kind).unwrap_or(0)
    }
}

fn bytes<B: Bytes>(dataset: &Dataset, slice: &SliceInfo) -> Result<Vec<u8>> {
    let items = dataset.read_slice::<Opaque<B>>(slice)?;
    let size = items.first().map_or(0, |item| item.0.as_ref().len());
    let mut bytes = Vec::with_capacity(items.len() * size);
    items
        .iter()
        .for_each(|item| bytes.extend_from_slice(item.0.as_ref()));
    Ok(bytes)
}
