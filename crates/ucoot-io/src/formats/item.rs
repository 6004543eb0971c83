//! The items of arrays and columns: how they are stored, and whether they become numbers or text.

use super::element::{Element, Kind};
use crate::Result;
use crate::input::Input;
use crate::names::number_label;

/// What a stored value is read as: a number for the table, or text for a name or a label.
pub(super) trait Item: Clone {
    /// The memory that one takes, besides any text.
    const BYTES: usize;
    const IS_TEXT: bool;

    /// NaN, or no text.
    fn missing() -> Self;
    fn number(value: f64) -> Self;
    fn integer(value: i128) -> Self;
    fn flag(value: bool) -> Self;
    /// As a number, text is missing.
    fn text(bytes: &[u8]) -> Self;
    fn text_bytes(&self) -> usize;

    /// Appends the numbers in `bytes`.
    fn unpack(element: Element, bytes: &[u8], items: &mut Vec<Self>);
}

impl Item for f64 {
    const BYTES: usize = 8;
    const IS_TEXT: bool = false;

    fn missing() -> Self {
        Self::NAN
    }

    fn number(value: f64) -> Self {
        value
    }

    fn integer(value: i128) -> Self {
        value as Self
    }

    fn flag(value: bool) -> Self {
        value.into()
    }

    fn text(_: &[u8]) -> Self {
        Self::NAN
    }

    fn text_bytes(&self) -> usize {
        0
    }

    fn unpack(element: Element, bytes: &[u8], items: &mut Vec<Self>) {
        element.widen(bytes, items);
    }
}

impl Item for String {
    const BYTES: usize = 64;
    const IS_TEXT: bool = true;

    fn missing() -> Self {
        Self::new()
    }

    fn number(value: f64) -> Self {
        number_label(value).unwrap_or_default()
    }

    fn integer(value: i128) -> Self {
        value.to_string()
    }

    fn flag(value: bool) -> Self {
        value.to_string()
    }

    fn text(bytes: &[u8]) -> Self {
        Self::from_utf8_lossy(bytes).into()
    }

    fn text_bytes(&self) -> usize {
        self.len()
    }

    fn unpack(element: Element, bytes: &[u8], items: &mut Vec<Self>) {
        let mut float = Vec::new();
        // An identifier of 64 bits would not survive as a float.
        items.extend(bytes.chunks_exact(element.size()).map(|item| {
            element.integer(item).map_or_else(
                || {
                    element.widen(item, &mut float);
                    float.pop().map_or_else(Self::missing, Self::number)
                },
                Self::integer,
            )
        }));
    }
}

/// A type whose items all have one size, which is never zero.
#[derive(Clone, PartialEq)]
pub(super) enum Stored {
    Number(Element),
    /// A byte that is zero or not.
    Flag,
    /// Integers that stand for names.
    Named(Element, Vec<(i128, String)>),
    /// Text of this many bytes, padded with zeros.
    Bytes(usize),
    /// Text of this many 32-bit characters, and whether they are big-endian.
    Wide(usize, bool),
}

impl Stored {
    /// The type that NumPy spells like `<f4`.
    pub(super) fn from_numpy(spelled: &str) -> Option<Self> {
        let big_endian = spelled.starts_with('>');
        let mut code = spelled.trim_start_matches(['<', '>', '|', '=']).chars();
        let number = |kind, size| Element::new(kind, size, big_endian).map(Self::Number);
        match (code.next()?, code.as_str().parse().ok()?) {
            ('i', size) => number(Kind::Signed, size),
            ('u', size) => number(Kind::Unsigned, size),
            ('f', size) => number(Kind::Float, size),
            ('b', 1) => Some(Self::Flag),
            ('S', size @ 1..=0xffff) => Some(Self::Bytes(size)),
            ('U', length @ 1..=0xffff) => Some(Self::Wide(length, big_endian)),
            _ => None,
        }
    }

    pub(super) fn size(&self) -> usize {
        match *self {
            Self::Number(element) | Self::Named(element, _) => element.size(),
            Self::Flag => 1,
            Self::Bytes(size) => size,
            Self::Wide(length, _) => 4 * length,
        }
    }

    pub(super) fn is_numeric(&self) -> bool {
        !matches!(self, Self::Bytes(_) | Self::Wide(..))
    }

    /// Appends the items in `bytes`.
    pub(super) fn unpack<T: Item>(&self, bytes: &[u8], items: &mut Vec<T>) {
        let each = bytes.chunks_exact(self.size());
        match self {
            Self::Named(element, names) if T::IS_TEXT => items.extend(each.map(|item| {
                let code = element.integer(item).unwrap_or_default();
                let named = names.iter().find(|(value, _)| *value == code);
                named.map_or_else(|| T::integer(code), |(_, name)| T::text(name.as_bytes()))
            })),
            Self::Number(element) | Self::Named(element, _) => T::unpack(*element, bytes, items),
            Self::Flag => items.extend(bytes.iter().map(|&byte| T::flag(byte != 0))),
            Self::Bytes(_) => items.extend(each.map(|item| {
                T::text(item[..memchr::memchr(0, item).unwrap_or(item.len())].trim_ascii_end())
            })),
            Self::Wide(_, big_endian) => items.extend(each.map(|item| {
                let code = if *big_endian {
                    u32::from_be_bytes
                } else {
                    u32::from_le_bytes
                };
                let codes = item
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&unit| code(unit))
                    .take_while(|&code| code != 0);
                let text: String = codes
                    .map(|code| char::from_u32(code).unwrap_or('\u{fffd}'))
                    .collect();
                T::text(text.as_bytes())
            })),
        }
    }
}

/// The category that each code stands for. A negative code or NaN is a missing value.
pub(super) fn look_up<T: Item>(input: &Input, codes: &[f64], categories: &[T]) -> Result<Vec<T>> {
    let longest = categories.iter().map(T::text_bytes).max().unwrap_or(0);
    input.afford(codes.len(), T::BYTES + longest)?;
    let category = |&code: &f64| match categories.get(code as usize) {
        _ if code < 0.0 || code.is_nan() => Ok(T::missing()),
        found => found
            .cloned()
            .ok_or_else(|| input.damaged("a category code is out of range")),
    };
    codes.iter().map(category).collect()
}

/// The number of items in an array, or `usize::MAX` if that is more.
pub(super) fn count(shape: &[usize]) -> usize {
    shape.iter().fold(1, |count, &n| count.saturating_mul(n))
}
