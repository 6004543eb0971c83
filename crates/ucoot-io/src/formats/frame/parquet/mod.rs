//! Parquet files, through the column reader of the `parquet` crate.

mod pages;

use std::sync::Arc;

use bytes::Bytes;
use half::f16;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96Type,
};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::values::{Meaning, Values, signed};
use super::{Frame, Holds};
use crate::formats::item::Item;
use crate::input::{Input, Source};
use crate::{Format, Result};
use pages::Pages;

pub(crate) struct Parquet<'a> {
    input: &'a Input<'a>,
    bytes: Arc<Bytes>,
    metadata: ParquetMetaData,
    /// For each column, its only leaf in the schema, unless it has several.
    leaves: Vec<Option<usize>>,
}

impl<'a> Parquet<'a> {
    pub(crate) fn open(input: &'a Input<'a>, source: Source) -> Result<Self> {
        let bytes = Bytes::from(source.into_bytes(input)?);
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&bytes);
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
            bytes: bytes.into(),
            metadata,
            leaves,
        })
    }

    fn leaf(&self, leaf: usize) -> ColumnDescPtr {
        self.metadata.file_metadata().schema_descr().column(leaf)
    }

    /// Reads a leaf of the physical type `P` from every row group.
    fn read<P: DataType, T: Item>(
        &self,
        leaf: usize,
        convert: impl Fn(&P::T) -> T,
    ) -> Result<Values<T>> {
        let (input, column) = (self.input, self.leaf(leaf));
        let (mut values, mut bytes) = (Values::new(column.max_rep_level() > 0), 0usize);
        for group in self
            .metadata
            .row_groups()
            .iter()
            .filter(|group| group.num_rows() != 0)
        {
            let chunk = group.column(leaf);
            bytes = bytes.saturating_add((chunk.num_values() as usize).saturating_mul(T::BYTES));
            input.afford(bytes, 1)?;
            input.afford(chunk.num_values() as usize, 4 + size_of::<P::T>())?;
            let pages = Pages::open(input, &self.bytes, chunk)?;
            let (mut defined, mut repeated, mut present) = (Vec::new(), Vec::new(), Vec::new());
            let (_, _, slots) = ColumnReaderImpl::<P>::new(column.clone(), Box::new(pages))
                .read_records(
                    group.num_rows() as usize,
                    Some(&mut defined),
                    Some(&mut repeated),
                    &mut present,
                )
                .map_err(|error| input.damaged(error))?;
            let mut present = present.iter().map(&convert);
            for slot in 0..slots {
                let levels =
                    [&defined, &repeated].map(|levels| levels.get(slot).copied().unwrap_or(0));
                bytes += place(&column, levels, &mut present, &mut values).map_or(0, T::text_bytes);
                if T::IS_TEXT {
                    input.afford(bytes, 1)?;
                }
            }
        }
        Ok(values)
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

impl Frame for Parquet<'_> {
    const FORMAT: Format = Format::Parquet;

    fn rows(&self) -> usize {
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

fn meaning(column: &ColumnDescriptor) -> Option<Meaning> {
    if let Some(LogicalType::Timestamp(time)) = column.logical_type_ref() {
        return Some(Meaning::Ticks(match time.unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        }));
    }
    match column.converted_type() {
        ConvertedType::DECIMAL => Some(Meaning::Decimal(column.type_scale())),
        ConvertedType::DATE => Some(Meaning::Days),
        ConvertedType::TIMESTAMP_MILLIS => Some(Meaning::Ticks(1_000)),
        ConvertedType::TIMESTAMP_MICROS => Some(Meaning::Ticks(1_000_000)),
        _ => None,
    }
}

fn is_unsigned(column: &ColumnDescriptor) -> bool {
    matches!(
        column.converted_type(),
        ConvertedType::UINT_32 | ConvertedType::UINT_64
    )
}

fn is_half(column: &ColumnDescriptor) -> bool {
    matches!(column.logical_type_ref(), Some(LogicalType::Float16))
}

fn holds(column: &ColumnDescriptor) -> Holds {
    let is_other = matches!(
        column.logical_type_ref(),
        Some(LogicalType::Time(_) | LogicalType::Unknown)
    ) || matches!(
        column.converted_type(),
        ConvertedType::TIME_MILLIS | ConvertedType::TIME_MICROS
    );
    match (meaning(column), column.physical_type()) {
        (Some(Meaning::Decimal(_)), _) => Holds::Numbers,
        (Some(_), _) | (_, Type::BYTE_ARRAY | Type::INT96) => Holds::Text,
        (_, Type::FIXED_LEN_BYTE_ARRAY) if !is_half(column) => Holds::Other,
        _ if is_other => Holds::Other,
        _ => Holds::Numbers,
    }
}
