//! The types of an Arrow table's columns, and where each one's buffers are in a batch.

use polars_arrow_format::ipc::{
    DateUnit, FieldRef, IntRef, Precision, SchemaRef, TimeUnit, TypeRef, UnionMode,
};

use super::Malformed;
use crate::formats::element::{Element, Kind};
use crate::formats::frame::Holds;
use crate::formats::frame::values::Meaning;

pub(super) struct Column {
    pub(super) name: String,
    /// That of the categories, if it has any.
    pub(super) layout: Layout,
    /// The dictionary that has its categories, and the layout of their codes.
    pub(super) codes: Option<(i64, Layout)>,
    pub(super) place: Place,
}

/// How many arrays and fixed buffers precede an array, and how many arrays with further buffers.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub(super) arrays: usize,
    pub(super) buffers: usize,
    pub(super) views: usize,
}

pub(super) enum Layout {
    Number(Element),
    /// Signed integers of so many bytes.
    Coded(usize, Meaning),
    Bits,
    /// Text between offsets of this type.
    Strings(Element),
    /// Text in or behind cells of 16 bytes.
    Views,
    /// Items between offsets of this type.
    List(Element, Box<Layout>),
    /// So many items in each row.
    FixedList(usize, Box<Layout>),
    Other,
}

impl Layout {
    fn holds(&self) -> Holds {
        match self {
            Self::Number(_) | Self::Bits | Self::Coded(_, Meaning::Decimal(_)) => Holds::Numbers,
            Self::Coded(..) | Self::Strings(_) | Self::Views => Holds::Text,
            Self::List(_, item) | Self::FixedList(_, item) if item.holds() == Holds::Numbers => {
                Holds::Lists
            }
            _ => Holds::Other,
        }
    }
}

impl Column {
    pub(super) fn holds(&self) -> Holds {
        match self.layout.holds() {
            Holds::Lists if self.codes.is_some() => Holds::Other,
            holds => holds,
        }
    }
}

/// The columns of a file of `length` bytes.
pub(super) fn columns(schema: SchemaRef, length: usize) -> Result<Vec<Column>, Malformed> {
    let (mut columns, mut next) = (Vec::new(), Place::default());
    for field in schema.fields()?.into_iter().flatten() {
        let field = field?;
        let codes = match field.dictionary()? {
            Some(dictionary) => {
                let codes = dictionary
                    .index_type()?
                    .map_or(number(Kind::Signed, 4), integer)?;
                Some((dictionary.id()?, Layout::Number(codes)))
            }
            None => None,
        };
        let name = field.name()?.unwrap_or_default().into();
        columns.push(Column {
            name,
            layout: layout(field, true)?,
            codes,
            place: next,
        });
        pass_over(field, &mut next, length)?;
    }
    Ok(columns)
}

fn number(kind: Kind, size: usize) -> Result<Element, Malformed> {
    Ok(Element::new(kind, size, false).ok_or("a number has no known width")?)
}

fn integer(kind: IntRef) -> Result<Element, Malformed> {
    number(
        if kind.is_signed()? {
            Kind::Signed
        } else {
            Kind::Unsigned
        },
        kind.bit_width()? as usize / 8,
    )
}

fn layout(field: FieldRef, may_nest: bool) -> Result<Layout, Malformed> {
    let item = || -> Result<_, Malformed> {
        let child = field
            .children()?
            .and_then(|children| children.get(0))
            .ok_or("a list has no items")??;
        Ok(Box::new(if child.dictionary()?.is_some() {
            Layout::Other
        } else {
            layout(child, false)?
        }))
    };
    Ok(match field.type_()?.ok_or("a column has no type")? {
        TypeRef::Int(kind) => Layout::Number(integer(kind)?),
        TypeRef::FloatingPoint(kind) => Layout::Number(match kind.precision()? {
            Precision::Half => number(Kind::Float, 2)?,
            Precision::Single => number(Kind::Float, 4)?,
            Precision::Double => number(Kind::Float, 8)?,
        }),
        TypeRef::Bool(_) => Layout::Bits,
        TypeRef::Decimal(kind) if kind.bit_width()? >= 8 => Layout::Coded(
            kind.bit_width()? as usize / 8,
            Meaning::Decimal(kind.scale()?),
        ),
        TypeRef::Date(kind) if kind.unit()? == DateUnit::Day => Layout::Coded(4, Meaning::Days),
        TypeRef::Date(_) => Layout::Coded(8, Meaning::Ticks(1_000)),
        TypeRef::Timestamp(kind) => Layout::Coded(
            8,
            Meaning::Ticks(match kind.unit()? {
                TimeUnit::Second => 1,
                TimeUnit::Millisecond => 1_000,
                TimeUnit::Microsecond => 1_000_000,
                TimeUnit::Nanosecond => 1_000_000_000,
            }),
        ),
        TypeRef::Utf8(_) | TypeRef::Binary(_) => Layout::Strings(number(Kind::Signed, 4)?),
        TypeRef::LargeUtf8(_) | TypeRef::LargeBinary(_) => {
            Layout::Strings(number(Kind::Signed, 8)?)
        }
        TypeRef::Utf8View(_) | TypeRef::BinaryView(_) => Layout::Views,
        TypeRef::List(_) if may_nest => Layout::List(number(Kind::Signed, 4)?, item()?),
        TypeRef::LargeList(_) if may_nest => Layout::List(number(Kind::Signed, 8)?, item()?),
        TypeRef::FixedSizeList(kind) if may_nest => {
            Layout::FixedList(kind.list_size()? as usize, item()?)
        }
        _ => Layout::Other,
    })
}

/// Moves `place` past the arrays of a field. More than `most` can only come from damage.
fn pass_over(field: FieldRef, place: &mut Place, most: usize) -> Result<(), Malformed> {
    let mut pending = vec![field];
    while let Some(field) = pending.pop() {
        place.arrays += 1;
        if place.arrays + pending.len() > most {
            return Err("its schema is too large".into());
        } else if field.dictionary()?.is_some() {
            place.buffers += 2;
            continue;
        }
        let kind = field.type_()?.ok_or("a column has no type")?;
        place.views += usize::from(matches!(
            kind,
            TypeRef::Utf8View(_) | TypeRef::BinaryView(_)
        ));
        place.buffers += match kind {
            TypeRef::Null(_) | TypeRef::RunEndEncoded(_) => 0,
            TypeRef::Struct(_) | TypeRef::FixedSizeList(_) => 1,
            TypeRef::Union(kind) if kind.mode()? == UnionMode::Sparse => 1,
            TypeRef::Utf8(_)
            | TypeRef::LargeUtf8(_)
            | TypeRef::Binary(_)
            | TypeRef::LargeBinary(_) => 3,
            TypeRef::ListView(_) | TypeRef::LargeListView(_) => 3,
            _ => 2,
        };
        for child in field.children()?.into_iter().flatten() {
            pending.push(child?);
        }
    }
    Ok(())
}
