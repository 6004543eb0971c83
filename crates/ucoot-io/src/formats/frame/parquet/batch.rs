//! Decoding consecutive rows of one column in one row group.

use std::ops::Range;
use std::sync::Arc;

use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::DataType;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::pages::Pages;
use super::store::Store;
use crate::Result;
use crate::formats::frame::values::Values;
use crate::formats::item::Item;
use crate::input::Input;

/// The rows that were decoded last, and the reader of those that follow.
pub(super) struct Batch<P: DataType> {
    column: ColumnDescPtr,
    reader: ColumnReaderImpl<P>,
    rows: Range<usize>,
    slots: usize,
    defined: Vec<i16>,
    repeated: Vec<i16>,
    present: Vec<P::T>,
}

impl<P: DataType> Batch<P> {
    pub(super) fn open(
        input: &Input,
        store: &Arc<Store>,
        chunk: &ColumnChunkMetaData,
    ) -> Result<Self> {
        let (column, pages) = (chunk.column_descr_ptr(), Pages::open(input, store, chunk)?);
        Ok(Self {
            reader: ColumnReaderImpl::new(column.clone(), Box::new(pages)),
            column,
            rows: 0..0,
            slots: 0,
            defined: Vec::new(),
            repeated: Vec::new(),
            present: Vec::new(),
        })
    }

    /// Decodes `rows`, which are the present ones or come after them.
    pub(super) fn move_to(&mut self, input: &Input, rows: Range<usize>) -> Result<()> {
        if rows == self.rows {
            return Ok(());
        }
        self.defined.clear();
        self.repeated.clear();
        self.present.clear();
        let skipped = self.reader.skip_records(rows.start - self.rows.end);
        let read = skipped.and_then(|_| {
            let (defined, repeated) = (Some(&mut self.defined), Some(&mut self.repeated));
            self.reader
                .read_records(rows.len(), defined, repeated, &mut self.present)
        });
        (_, _, self.slots) = read.map_err(|error| input.damaged(error))?;
        self.rows = rows;
        Ok(())
    }

    /// Appends the rows to `values`, and adds the size of their text to `bytes`.
    pub(super) fn append<T: Item>(
        &self,
        input: &Input,
        convert: impl Fn(&P::T) -> T,
        values: &mut Values<T>,
        bytes: &mut usize,
    ) -> Result<()> {
        let mut present = self.present.iter().map(convert);
        for slot in 0..self.slots {
            let levels = [&self.defined, &self.repeated]
                .map(|levels| levels.get(slot).copied().unwrap_or(0));
            *bytes += place(&self.column, levels, &mut present, values).map_or(0, T::text_bytes);
            if T::IS_TEXT {
                input.afford(*bytes, 1)?;
            }
        }
        Ok(())
    }
}

/// Adds the slot that has these definition and repetition levels, and gives its item if it has one.
fn place<'v, T: Item>(
    column: &ColumnDescriptor,
    [defined, repeated]: [i16; 2],
    present: &mut impl Iterator<Item = T>,
    values: &'v mut Values<T>,
) -> Option<&'v T> {
    if let Some(lengths) = &mut values.lengths {
        lengths.extend((repeated == 0).then_some(0));
        // A lower level is a list that is null or empty.
        (defined >= column.repeated_ancestor_def_level()).then_some(())?;
        *lengths.last_mut()? += 1;
    }
    let item = (defined == column.max_def_level())
        .then(|| present.next())
        .flatten();
    values.items.push(item.unwrap_or_else(T::missing));
    values.items.last()
}
