//! HDF5's types, as far as they hold numbers or text.

use hdf5_reader::{Attribute, ByteOrder, Datatype, StringSize, VarLenKind};
use serde_json::Value;

use crate::formats::element::{Element, Kind};
use crate::formats::item::{Stored, count};
use crate::formats::tree::Holds;

/// Where `field`, or else the whole item, starts in an item, its type, and how often that repeats.
pub(super) fn locate<'a>(
    kind: &'a Datatype,
    field: Option<&str>,
) -> Option<(usize, &'a Datatype, usize)> {
    let (Datatype::Compound { fields, .. }, Some(name)) = (kind, field) else {
        return field.is_none().then_some((0, kind, 1));
    };
    let field = fields.iter().find(|field| field.name == name)?;
    let offset = field.byte_offset as usize;
    Some(match &field.datatype {
        Datatype::Array { base, dims } => (
            offset,
            base,
            count(&dims.iter().map(|&n| n as usize).collect::<Vec<_>>()),
        ),
        single => (offset, single, 1),
    })
}

pub(super) fn stored(kind: &Datatype) -> Option<Stored> {
    let number = |kind, size: u8, order| {
        Element::new(kind, size.into(), order == ByteOrder::BigEndian).map(Stored::Number)
    };
    match *kind {
        Datatype::FixedPoint {
            size,
            signed,
            byte_order,
        } => number(
            if signed { Kind::Signed } else { Kind::Unsigned },
            size,
            byte_order,
        ),
        Datatype::FloatingPoint { size, byte_order } => number(Kind::Float, size, byte_order),
        // PyTables' booleans.
        Datatype::Bitfield { size: 1, .. } => Some(Stored::Flag),
        Datatype::String {
            size: StringSize::Fixed(size @ 1..),
            ..
        } => Some(Stored::Bytes(size as usize)),
        Datatype::Enum {
            ref base,
            ref members,
        } => {
            let Stored::Number(element) = stored(base)? else {
                return None;
            };
            let named = members
                .iter()
                .map(|member| Some((element.integer(&member.value)?, member.name.clone())));
            let named: Vec<_> = named.collect::<Option<_>>()?;
            // h5py's booleans.
            let is_flag = element.size() == 1 && named == [(0, "FALSE".into()), (1, "TRUE".into())];
            Some(if is_flag {
                Stored::Flag
            } else {
                Stored::Named(element, named)
            })
        }
        _ => None,
    }
}

pub(super) fn is_variable_text(kind: &Datatype) -> bool {
    matches!(
        kind,
        Datatype::String {
            size: StringSize::Variable,
            ..
        } | Datatype::VarLen {
            kind: VarLenKind::String,
            ..
        }
    )
}

pub(super) fn holds(kind: &Datatype) -> Holds {
    match (stored(kind), kind) {
        (Some(stored), _) => Holds::of(&stored),
        (_, Datatype::Compound { fields, .. }) => {
            Holds::Records(fields.iter().map(|field| field.name.clone()).collect())
        }
        _ if is_variable_text(kind) => Holds::Text,
        _ => Holds::Other,
    }
}

pub(super) fn value(attribute: &Attribute) -> Value {
    match stored(&attribute.datatype).filter(Stored::is_numeric) {
        Some(stored) => {
            let mut numbers = Vec::<f64>::new();
            stored.unpack(&attribute.raw_data, &mut numbers);
            // The bytes may be padded.
            numbers.truncate(attribute.num_elements().unwrap_or(0) as usize);
            numbers.into()
        }
        None => attribute.read_strings().map_or(Value::Null, Into::into),
    }
}
