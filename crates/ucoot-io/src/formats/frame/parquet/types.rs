//! What Parquet's types hold.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::schema::types::ColumnDescriptor;

use crate::formats::frame::Holds;
use crate::formats::frame::values::Meaning;

pub(super) fn meaning(column: &ColumnDescriptor) -> Option<Meaning> {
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

pub(super) fn is_unsigned(column: &ColumnDescriptor) -> bool {
    matches!(
        column.converted_type(),
        ConvertedType::UINT_32 | ConvertedType::UINT_64
    )
}

pub(super) fn is_half(column: &ColumnDescriptor) -> bool {
    matches!(column.logical_type_ref(), Some(LogicalType::Float16))
}

pub(super) fn holds(column: &ColumnDescriptor) -> Holds {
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
