//! The names of the ways to rescale a table.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{Error, Result, options::not_one_of};

/// A way to rescale a table. Zero rows and constant columns never give NaN.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Normalize {
    /// Leave the values as they are.
    #[default]
    None,
    /// Scale each row to unit length. A zero row stays zero.
    L2,
    /// Give each column mean 0 and (population) variance 1. A constant column becomes zero.
    Zscore,
    /// Divide the whole table by its largest magnitude.
    Max,
    /// `ln(1 + x)`, for values that are not negative.
    Log1p,
    /// The centred log ratio: `ln(1 + x)` less its mean over the row.
    Clr,
}

impl Normalize {
    /// Every normalisation.
    pub const ALL: &[Self] = &[
        Self::None,
        Self::L2,
        Self::Zscore,
        Self::Max,
        Self::Log1p,
        Self::Clr,
    ];

    /// The name used in options.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::L2 => "l2",
            Self::Zscore => "zscore",
            Self::Max => "max",
            Self::Log1p => "log1p",
            Self::Clr => "clr",
        }
    }
}

impl FromStr for Normalize {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::ALL
            .iter()
            .find(|how| how.as_str().eq_ignore_ascii_case(text));
        found
            .copied()
            .ok_or_else(|| not_one_of(text, "none, l2, zscore, max, log1p or clr"))
    }
}

impl fmt::Display for Normalize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
