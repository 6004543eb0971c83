//! The values of one column, and the meanings that its integers may have.

use crate::Result;
use crate::formats::item::Item;
use crate::input::Input;

pub(crate) struct Values<T> {
    pub(super) items: Vec<T>,
    /// In a column of lists, how many of the items each row has. A row that is null has none.
    pub(super) lengths: Option<Vec<usize>>,
}

impl<T> Values<T> {
    pub(super) fn new(is_lists: bool) -> Self {
        Self {
            items: Vec::new(),
            lengths: is_lists.then(Vec::new),
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.lengths.as_ref().map_or(self.items.len(), Vec::len)
    }
}

impl Values<f64> {
    /// The items row by row, with missing values for an empty list. `None` if lengths differ,
    /// from each other or from the `earlier` one that other rows of the column had.
    pub(super) fn into_rectangle(
        self,
        input: &Input,
        earlier: Option<usize>,
    ) -> Result<Option<Vec<f64>>> {
        let Some(lengths) = self.lengths else {
            return Ok(Some(self.items));
        };
        let width = earlier
            .or_else(|| lengths.iter().copied().max())
            .unwrap_or(0);
        if width == 0 || lengths.iter().any(|&length| length != 0 && length != width) {
            return Ok(None);
        }
        let (mut block, mut items) = (
            input.room(lengths.len().saturating_mul(width))?,
            self.items.into_iter(),
        );
        for (row, length) in lengths.into_iter().enumerate() {
            block.extend(items.by_ref().take(length));
            block.resize((row + 1) * width, f64::NAN);
        }
        Ok(Some(block))
    }
}

/// What a stored integer stands for, other than itself.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    /// A decimal with so many digits after its point.
    Decimal(i32),
    /// Days since 1970.
    Days,
    /// The time since 1970, in units of which so many make a second.
    Ticks(i64),
}

impl Meaning {
    pub(super) fn of<T: Item>(self, value: i128) -> T {
        let (seconds, nanos) = match self {
            Self::Decimal(scale) => return T::number(value as f64 / 10f64.powi(scale)),
            Self::Days => (value * 86_400, 0),
            Self::Ticks(rate) => {
                let rate = i128::from(rate);
                (
                    value.div_euclid(rate),
                    value.rem_euclid(rate) * 1_000_000_000 / rate,
                )
            }
        };
        let time = i64::try_from(seconds)
            .ok()
            .and_then(|seconds| chrono::DateTime::from_timestamp(seconds, nanos as u32));
        // As in a workbook, a date at midnight goes without its time.
        let spell = |time: chrono::DateTime<_>| {
            T::text(
                time.naive_utc()
                    .to_string()
                    .trim_end_matches(" 00:00:00")
                    .as_bytes(),
            )
        };
        time.map_or_else(T::missing, spell)
    }
}

/// A two's-complement integer from its bytes, the most significant first. `None` beyond 128 bits.
pub(super) fn signed(mut bytes: impl Iterator<Item = u8>) -> Option<i128> {
    let first = i128::from(bytes.next()? as i8);
    bytes.try_fold(first, |sum, byte| {
        Some(sum.checked_mul(256)? | i128::from(byte))
    })
}
