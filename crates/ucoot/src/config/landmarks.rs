//! Whether to solve against landmarks, and against how many.

use std::{fmt, num::NonZeroUsize, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The landmarks a side under [`Landmarks::Auto`]. A class of 0.1% then has two, even if it is not distinct.
const AUTOMATIC: usize = 2000;

/// The weighted cluster centres that stand for each table's rows. With them the time is linear in the
/// rows, and the result is approximate.
///
/// It parses from `"none"`, `"auto"` or a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Landmarks {
    /// Every row meets every row.
    #[default]
    None,
    /// A number that suits most tables.
    Auto,
    /// At most this many a side.
    Count(NonZeroUsize),
}

impl Landmarks {
    /// The most landmarks on each side for tables of so many `rows`, unless that would leave every row its own.
    pub fn counts(self, rows: [usize; 2]) -> Option<[usize; 2]> {
        let most = match self {
            Self::None => usize::MAX,
            Self::Auto => AUTOMATIC,
            Self::Count(count) => count.get(),
        };
        Some(rows.map(|rows| rows.min(most))).filter(|counts| *counts != rows)
    }

    pub(super) fn is_none(&self) -> bool {
        *self == Self::None
    }
}

impl fmt::Display for Landmarks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => f.pad("none"),
            Self::Auto => f.pad("auto"),
            Self::Count(count) => count.fmt(f),
        }
    }
}

impl FromStr for Landmarks {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "none" => Ok(Self::None),
            "auto" => Ok(Self::Auto),
            count => count.parse().map(Self::Count).map_err(|_| {
                Error::setting("landmarks", "expected auto, none or a number from 1 up")
            }),
        }
    }
}

impl TryFrom<String> for Landmarks {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Landmarks> for String {
    fn from(landmarks: Landmarks) -> Self {
        landmarks.to_string()
    }
}
