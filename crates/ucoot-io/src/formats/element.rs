//! Binary numbers of every width and byte order.

use std::io::Read;

use half::f16;

use crate::{Result, input::Input};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Element {
    kind: Kind,
    size: usize,
    big_endian: bool,
}

impl Element {
    pub(super) fn new(kind: Kind, size: usize, big_endian: bool) -> Option<Self> {
        let sizes = if kind == Kind::Float {
            [2, 4, 8, 16]
        } else {
            [1, 2, 4, 8]
        };
        sizes.contains(&size).then_some(Self {
            kind,
            size,
            big_endian,
        })
    }

    pub(super) fn size(self) -> usize {
        self.size
    }

    /// Reads `count` numbers a block at a time, so that the raw bytes are never all in memory.
    pub(super) fn read(self, input: &Input, from: &mut dyn Read, count: usize) -> Result<Vec<f64>> {
        const BLOCK: usize = 1 << 13;
        let mut values = input.room(count)?;
        let mut block = vec![0; count.min(BLOCK) * self.size];
        while values.len() < count {
            let bytes = &mut block[..(count - values.len()).min(BLOCK) * self.size];
            from.read_exact(bytes)
                .map_err(|cause| input.unreadable(cause))?;
            self.widen(bytes, &mut values);
        }
        Ok(values)
    }

    /// The exact value of one item, unless it is a float.
    pub(super) fn integer(self, item: &[u8]) -> Option<i128> {
        let push = |sum: u64, byte: &u8| sum << 8 | u64::from(*byte);
        let bits = if self.big_endian {
            item.iter().fold(0, push)
        } else {
            item.iter().rev().fold(0, push)
        };
        let unused = 64 - 8 * self.size.min(8);
        match self.kind {
            Kind::Signed => Some(((bits << unused) as i64 >> unused).into()),
            Kind::Unsigned => Some(bits.into()),
            Kind::Float => None,
        }
    }

    /// Appends the numbers in `bytes`.
    pub(super) fn widen(self, bytes: &[u8], values: &mut Vec<f64>) {
        fn each<const N: usize>(
            (bytes, big_endian): (&[u8], bool),
            values: &mut Vec<f64>,
            widen: impl Fn([u8; N]) -> f64,
        ) {
            let items = bytes.as_chunks().0.iter().copied();
            if big_endian {
                values.extend(
                    items.map(|item: [u8; N]| widen(std::array::from_fn(|k| item[N - 1 - k]))),
                );
            } else {
                values.extend(items.map(widen));
            }
        }
        let bytes = (bytes, self.big_endian);
        match (self.kind, self.size) {
            (Kind::Signed, 1) => each(bytes, values, |b| i8::from_le_bytes(b).into()),
            (Kind::Signed, 2) => each(bytes, values, |b| i16::from_le_bytes(b).into()),
            (Kind::Signed, 4) => each(bytes, values, |b| i32::from_le_bytes(b).into()),
            (Kind::Signed, _) => each(bytes, values, |b| i64::from_le_bytes(b) as f64),
            (Kind::Unsigned, 1) => each(bytes, values, |b| u8::from_le_bytes(b).into()),
            (Kind::Unsigned, 2) => each(bytes, values, |b| u16::from_le_bytes(b).into()),
            (Kind::Unsigned, 4) => each(bytes, values, |b| u32::from_le_bytes(b).into()),
            (Kind::Unsigned, _) => each(bytes, values, |b| u64::from_le_bytes(b) as f64),
            (Kind::Float, 2) => each(bytes, values, |b| f16::from_le_bytes(b).into()),
            (Kind::Float, 4) => each(bytes, values, |b| f32::from_le_bytes(b).into()),
            (Kind::Float, 8) => each(bytes, values, f64::from_le_bytes),
            (Kind::Float, _) => each(bytes, values, |b| long_double(u128::from_le_bytes(b))),
        }
    }
}

/// NumPy's `longdouble`: 80 bits and padding on x86, and IEEE quadruple precision elsewhere.
/// The file does not say which, so it is taken to come from this kind of machine.
fn long_double(bits: u128) -> f64 {
    let (top, fraction) = if cfg!(any(target_arch = "x86", target_arch = "x86_64")) {
        ((bits >> 64) as u16, bits as u64)
    } else {
        ((bits >> 112) as u16, (bits >> 49) as u64 | 1 << 63)
    };
    let sign = if top >> 15 == 1 { -1.0 } else { 1.0 };
    match i32::from(top & 0x7fff) {
        0x7fff if fraction << 1 != 0 => f64::NAN,
        0 => 0.0,
        exponent => sign * (fraction as f64 / 2f64.powi(63)) * 2f64.powi(exponent - 16383),
    }
}
