//! The names of the ways to rescale a table.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::options::{not_one_of, parsed_from_string};
use crate::{Error, Result};

/// A way to rescale a table. Zero rows and constant columns never give NaN.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", try_from = "String")]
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
    /// Scale each row of counts to a sum of 10,000. A zero row stays zero.
    Total,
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
        Self::Total,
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
            Self::Total => "total",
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
            .ok_or_else(|| not_one_of(text, "none, l2, zscore, max, log1p, clr or total"))
    }
}

impl fmt::Display for Normalize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

parsed_from_string!(Normalize);

/// Normalisations to apply in turn, written `total,log1p`. In TOML it may also be a list.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "OneOrSeveral")]
pub struct Normalizations(Vec<Normalize>);

impl Normalizations {
    /// The steps in their order, without any [`Normalize::None`].
    pub fn steps(&self) -> &[Normalize] {
        &self.0
    }

    /// Whether the values are left as they are.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl FromIterator<Normalize> for Normalizations {
    fn from_iter<I: IntoIterator<Item = Normalize>>(steps: I) -> Self {
        Self(
            steps
                .into_iter()
                .filter(|&how| how != Normalize::None)
                .collect(),
        )
    }
}

impl From<Normalize> for Normalizations {
    fn from(how: Normalize) -> Self {
        Self::from_iter([how])
    }
}

impl FromStr for Normalizations {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.split(',').map(|name| name.trim().parse()).collect()
    }
}

impl fmt::Display for Normalizations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return Normalize::None.fmt(f);
        }
        let names: Vec<_> = self.0.iter().map(|how| how.as_str()).collect();
        f.write_str(&names.join(","))
    }
}

impl From<Normalizations> for String {
    fn from(steps: Normalizations) -> Self {
        steps.to_string()
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "the name of a normalisation, or a list of them")]
enum OneOrSeveral {
    One(String),
    Several(Vec<String>),
}

impl TryFrom<OneOrSeveral> for Normalizations {
    type Error = Error;

    fn try_from(given: OneOrSeveral) -> Result<Self> {
        match given {
            OneOrSeveral::One(text) => text.parse(),
            OneOrSeveral::Several(names) => names.iter().map(|name| name.parse()).collect(),
        }
    }
}
