//! The two strengths in the objective: `λ` and `ε`.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{Axis, Error, Result, Side};

/// The price of changing each table's weights (the paper's `λ1` and `λ2`), in the data's squared
/// units. Lower values drop outliers sooner. Infinity fixes that side's marginals. A 0 on one side
/// leaves that side free, which is the semi-relaxed form.
///
/// It converts from one number or a pair, and parses from `"1"` or `"inf,0.5"`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
pub struct MarginalPenalty([f64; 2]);

impl MarginalPenalty {
    /// Both marginals fixed.
    pub const BALANCED: Self = Self([f64::INFINITY; 2]);

    /// A penalty for each side.
    pub fn new(source: f64, target: f64) -> Self {
        Self([source, target])
    }

    /// The penalty on one side.
    pub fn get(self, side: Side) -> f64 {
        self.0[side.index()]
    }

    pub(crate) fn pair(self) -> [f64; 2] {
        self.0
    }

    pub(crate) fn validate(self) -> Result<()> {
        if self.0.iter().all(|&value| value >= 0.0) && self.0 != [0.0; 2] {
            return Ok(());
        }
        Err(Error::setting(
            "lambda",
            format!("each value must be above 0 or inf, or 0 on one side only, not {self}"),
        ))
    }
}

impl From<f64> for MarginalPenalty {
    fn from(both: f64) -> Self {
        Self([both; 2])
    }
}

impl From<(f64, f64)> for MarginalPenalty {
    fn from((source, target): (f64, f64)) -> Self {
        Self([source, target])
    }
}

impl fmt::Display for MarginalPenalty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{}", self.0[0], self.0[1])
    }
}

/// The strength of the entropy term (the paper's `ε`), in the data's squared units. Lower values
/// give sharper plans and slower solves; 0 gives sparse plans.
///
/// It converts from one number or a pair, and parses from `"0.01"` or `"0.1,0.02"`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
#[non_exhaustive]
pub enum Entropy {
    /// `ε KL(S⊗F | a⊗b⊗c⊗d)`, as in the paper.
    Joint(f64),
    /// `ε_s KL(S | a⊗b) + ε_f KL(F | c⊗d)`. A method with one plan has only the first term.
    PerPlan {
        /// The strength on the sample plan.
        samples: f64,
        /// The strength on the feature plan.
        features: f64,
    },
}

impl Entropy {
    /// The strength on one plan.
    pub fn get(self, axis: Axis) -> f64 {
        match self {
            Self::Joint(both) => both,
            Self::PerPlan { samples, features } => [samples, features][axis.index()],
        }
    }

    /// The same form with each strength changed.
    pub(crate) fn map(self, change: impl Fn(f64) -> f64) -> Self {
        match self {
            Self::Joint(both) => Self::Joint(change(both)),
            Self::PerPlan { samples, features } => (change(samples), change(features)).into(),
        }
    }

    pub(crate) fn validate(self) -> Result<()> {
        if Axis::BOTH
            .iter()
            .all(|&axis| (0.0..f64::INFINITY).contains(&self.get(axis)))
        {
            return Ok(());
        }
        Err(Error::setting(
            "eps",
            format!("each value must be finite and at least 0, not {self}"),
        ))
    }
}

impl From<f64> for Entropy {
    fn from(joint: f64) -> Self {
        Self::Joint(joint)
    }
}

impl From<(f64, f64)> for Entropy {
    fn from((samples, features): (f64, f64)) -> Self {
        Self::PerPlan { samples, features }
    }
}

impl fmt::Display for Entropy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Joint(both) => write!(f, "{both}"),
            Self::PerPlan { samples, features } => write!(f, "{samples},{features}"),
        }
    }
}

/// The stored form of either strength. JSON has no infinity, so that is the text `"inf"`.
#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "a number, \"inf\", or a pair of them")]
enum Written {
    Number(f64),
    Text(String),
    Pair(Box<[Written; 2]>),
}

impl Written {
    fn number(value: f64) -> Self {
        if value.is_finite() {
            Self::Number(value)
        } else {
            Self::Text(value.to_string())
        }
    }

    fn pair(values: [f64; 2]) -> Self {
        Self::Pair(Box::new(values.map(Self::number)))
    }

    fn numbers(&self) -> Option<Vec<f64>> {
        match self {
            Self::Number(value) => Some(vec![*value]),
            Self::Text(text) => text
                .split(',')
                .map(|part| part.trim().parse().ok())
                .collect(),
            Self::Pair(pair) => Some([pair[0].numbers()?, pair[1].numbers()?].concat()),
        }
    }

    fn read<T: From<f64> + From<(f64, f64)>>(self, setting: &'static str) -> Result<T> {
        match self.numbers().as_deref() {
            Some(&[one]) => Ok(one.into()),
            Some(&[first, second]) => Ok((first, second).into()),
            _ => Err(Error::setting(
                setting,
                "expected one number, or two separated by a comma",
            )),
        }
    }
}

impl From<MarginalPenalty> for Written {
    fn from(penalty: MarginalPenalty) -> Self {
        Self::pair(penalty.0)
    }
}

impl From<Entropy> for Written {
    fn from(entropy: Entropy) -> Self {
        match entropy {
            Entropy::Joint(both) => Self::number(both),
            Entropy::PerPlan { samples, features } => Self::pair([samples, features]),
        }
    }
}

macro_rules! readable {
    ($name:ident as $setting:literal) => {
        impl TryFrom<Written> for $name {
            type Error = Error;

            fn try_from(written: Written) -> Result<Self> {
                let value: Self = written.read($setting)?;
                value.validate().map(|()| value)
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                Written::Text(text.to_owned()).try_into()
            }
        }
    };
}

readable!(MarginalPenalty as "lambda");
readable!(Entropy as "eps");
