//! Parquet files, through the column reader of the `parquet` crate.

mod batch;
mod pages;
mod store;
mod types;

use std::any::Any;
use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use half::f16;
use parquet::basic::Type;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96Type,
};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::ColumnDescPtr;

use super::columns::Columns;
use super::values::{Meaning, Values, signed};
use super::{Frame, Holds};
use crate::formats::item::Item;
use crate::input::{Input, Source};
use crate::raw::PartSink;
use crate::{Format, Result};
use batch::Batch;
use store::Store;
use types::{holds, is_half, is_unsigned, meaning};

/// Hands over the rows in parts, each from one row group. A page of each column is held at a time.
pub(crate) fn stream(input: &Input, source: Source, sink: PartSink) -> Result<()> {
    let file = match source {
        Source::File(file, length) => Parquet::of(input, Store::Disk(file, length))?,
        other => Parquet::open(input, other)?,
    };
    let (columns, mut first) = (Columns::new(input, &file)?, None);
    for window in file.windows(&columns.is_needed) {
        let above = window.above;
        if window.rows.start == 0 {
            file.batches.borrow_mut().clear();
        }
        file.window.replace(Some(window));
        let part = columns.read()?;
        let layout = (part.row_names.is_some(), part.column_names.clone());
        if *first.get_or_insert_with(|| layout.clone()) != layout {
            let problem = format!(
                "from about here on, a list has another length or the first column is another kind \
                 than above; see {} and {}",
                input.flag("drop-columns"),
                input.flag("row-names")
            );
            return Err(input.error_at(above + 1, None, problem));
        }
        sink(part)?;
    }
    Ok(())
}

pub(crate) struct Parquet<'a> {
    input: &'a Input<'a>,
    store: Arc<Store>,
    metadata: ParquetMetaData,
    /// For each column, its only leaf in the schema, unless it has several.
    leaves: Vec<Option<usize>>,
    /// The rows that are read, if not all.
    window: RefCell<Option<Window>>,
    /// For each leaf that was read in the window's row group, the [`Batch`] of its type.
    batches: RefCell<HashMap<usize, Box<dyn Any>>>,
}

#[derive(Clone)]
struct Window {
    group: usize,
    /// Counted within the row group.
    rows: Range<usize>,
    /// How many of the file's rows come before.
    above: usize,
}

impl<'a> Parquet<'a> {
    pub(crate) fn open(input: &'a Input<'a>, source: Source) -> Result<Self> {
        Self::of(input, Store::Memory(source.into_bytes(input)?.into()))
    }

    fn of(input: &'a Input<'a>, store: Store) -> Result<Self> {
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&store);
        let metadata = metadata.map_err(|error| input.damaged(error))?;
        let schema = metadata.file_metadata().schema_descr();
        let mut under = vec![Vec::new(); schema.root_schema().get_fields().len()];
        (0..schema.num_columns())
            .for_each(|leaf| under[schema.get_column_root_idx(leaf)].push(leaf));
        let leaves = under
            .iter()
            .map(|leaves| leaves.first().copied().filter(|_| leaves.len() == 1))
            .collect();
        Ok(Self {
            input,
            store: store.into(),
            metadata,
            leaves,
            window: RefCell::default(),
            batches: RefCell::default(),
        })
    }

    fn leaf(&self, leaf: usize) -> ColumnDescPtr {
        self.metadata.file_metadata().schema_descr().column(leaf)
    }

    /// Divides the rows into parts of which the columns that are `needed` fit in memory.
    fn windows(&self, needed: &[bool]) -> impl Iterator<Item = Window> {
        let mut above = 0usize;
        let groups = self.metadata.row_groups().iter().enumerate();
        groups.flat_map(move |(group, about)| {
            let (count, first) = (about.num_rows() as usize, above);
            above = above.saturating_add(count);
            let leaves = self
                .leaves
                .iter()
                .zip(needed)
                .filter_map(|(leaf, &needed)| leaf.filter(|_| needed));
            let widths = leaves
                .map(|leaf| (about.column(leaf).num_values() as usize).div_ceil(count.max(1)));
            let step = self.input.chunk_rows(widths.fold(0, usize::saturating_add));
            (0..count).step_by(step).map(move |top| Window {
                group,
                rows: top..top + step.min(count - top),
                above: first.saturating_add(top),
            })
        })
    }

    /// Reads a leaf of the physical type `P` from the window, or else from every row group.
    fn read<P: DataType, T: Item>(
        &self,
        leaf: usize,
        convert: impl Fn(&P::T) -> T,
    ) -> Result<Values<T>> {
        let (input, groups) = (self.input, self.metadata.row_groups());
        let (mut values, mut bytes) = (Values::new(self.leaf(leaf).max_rep_level() > 0), 0usize);
        let mut append = |batch: &mut Batch<P>, slots: usize, rows| {
            bytes = bytes.saturating_add(slots.saturating_mul(T::BYTES));
            input.afford(bytes, 1)?;
            input.afford(slots, 4 + size_of::<P::T>())?;
            batch.move_to(input, rows)?;
            batch.append(input, &convert, &mut values, &mut bytes)
        };
        if let Some(Window { group, rows, .. }) = self.window.borrow().clone() {
            let (chunk, mut batches) = (groups[group].column(leaf), self.batches.borrow_mut());
            let mut batch = match batches
                .remove(&leaf)
                .and_then(|batch| batch.downcast().ok())
            {
                Some(batch) => batch,
                None => Box::new(Batch::open(input, &self.store, chunk)?),
            };
            let width = chunk.num_values() as usize / groups[group].num_rows() as usize;
            append(&mut batch, width.saturating_mul(rows.len()), rows)?;
            batches.insert(leaf, batch);
            return Ok(values);
        }
        for group in groups.iter().filter(|group| group.num_rows() != 0) {
            let (chunk, rows) = (group.column(leaf), 0..group.num_rows() as usize);
            append(
                &mut Batch::open(input, &self.store, chunk)?,
                chunk.num_values() as usize,
                rows,
            )?;
        }
        Ok(values)
    }
}

impl Frame for Parquet<'_> {
    const FORMAT: Format = Format::Parquet;

    fn above(&self) -> usize {
        self.window
            .borrow()
            .as_ref()
            .map_or(0, |window| window.above)
    }

    fn rows(&self) -> usize {
        if let Some(window) = &*self.window.borrow() {
            return window.rows.len();
        }
        let groups = self.metadata.row_groups().iter();
        groups.fold(0, |rows, group| {
            rows.saturating_add(group.num_rows() as usize)
        })
    }

    fn columns(&self) -> Vec<(String, Holds)> {
        let fields = self.metadata.file_metadata().schema().get_fields().iter();
        let describe = |(field, leaf): (&parquet::schema::types::TypePtr, &Option<usize>)| {
            let leaf = leaf.map(|leaf| self.leaf(leaf));
            let holds = match leaf.map(|leaf| (holds(&leaf), leaf.max_rep_level())) {
                Some((holds, 0)) if field.is_primitive() => holds,
                Some((Holds::Numbers, 1)) => Holds::Lists,
                _ => Holds::Other,
            };
            (field.name().into(), holds)
        };
        fields.zip(&self.leaves).map(describe).collect()
    }

    fn pandas(&self) -> Option<&str> {
        let entries = self.metadata.file_metadata().key_value_metadata()?;
        entries
            .iter()
            .find(|entry| entry.key == "pandas")?
            .value
            .as_deref()
    }

    fn values<T: Item>(&self, j: usize) -> Result<Values<T>> {
        let leaf = self.leaves[j].ok_or_else(|| self.input.damaged("a column has no values"))?;
        let column = self.leaf(leaf);
        let (meaning, unsigned) = (meaning(&column), is_unsigned(&column));
        let integer = |signed: i128, as_unsigned: i128| match meaning {
            Some(meaning) => meaning.of(signed),
            None => T::integer(if unsigned { as_unsigned } else { signed }),
        };
        let bytes = |bytes: &[u8]| match (meaning, bytes) {
            (Some(meaning), _) => {
                signed(bytes.iter().copied()).map_or_else(T::missing, |value| meaning.of(value))
            }
            (_, &[low, high]) if is_half(&column) => {
                T::number(f16::from_le_bytes([low, high]).into())
            }
            _ => T::text(bytes),
        };
        match column.physical_type() {
            Type::BOOLEAN => self.read::<BoolType, T>(leaf, |&flag| T::flag(flag)),
            Type::INT32 => {
                self.read::<Int32Type, T>(leaf, |&n| integer(n.into(), (n as u32).into()))
            }
            Type::INT64 => {
                self.read::<Int64Type, T>(leaf, |&n| integer(n.into(), (n as u64).into()))
            }
            Type::INT96 => self.read::<Int96Type, T>(leaf, |time| {
                Meaning::Ticks(1_000_000).of(time.to_micros().into())
            }),
            Type::FLOAT => self.read::<FloatType, T>(leaf, |&x| T::number(x.into())),
            Type::DOUBLE => self.read::<DoubleType, T>(leaf, |&x| T::number(x)),
            Type::BYTE_ARRAY => self.read::<ByteArrayType, T>(leaf, |item| bytes(item.data())),
            Type::FIXED_LEN_BYTE_ARRAY => {
                self.read::<FixedLenByteArrayType, T>(leaf, |item| bytes(item.data()))
            }
        }
    }
}
