//! What can go wrong.

use std::fmt;

use crate::{Axis, Side};

/// A result with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The part of a problem that an [`Error`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Input {
    /// One of the two tables.
    Table(Side),
    /// One of the four weight vectors.
    Weights(Side, Axis),
    /// One of the two linear costs.
    LinearCost(Axis),
    /// The warm start.
    WarmStart,
    /// The named argument of a function.
    Argument(&'static str),
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Table(side) => write!(f, "the {side} table"),
            Self::Weights(side, axis) => write!(f, "the {side} {axis} weights"),
            Self::LinearCost(axis) => write!(f, "the {axis} cost"),
            Self::WarmStart => f.write_str("the warm start"),
            Self::Argument(name) => write!(f, "the {name}"),
        }
    }
}

/// Why there is no answer. Indices count from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An input has no rows or no columns.
    #[error("{input} is empty")]
    #[non_exhaustive]
    Empty {
        /// The empty input.
        input: Input,
    },
    /// An input holds NaN, or an infinity where none is allowed.
    #[error("found {value} in {input} at index {index:?} (counting from 0)")]
    #[non_exhaustive]
    NotFinite {
        /// Where the value is.
        input: Input,
        /// Its position: row and column, or one index for a vector.
        index: Vec<usize>,
        /// The value.
        value: f64,
    },
    /// A weight, or an entry of a plan, is below zero.
    #[error("found the negative value {value} in {input} at index {index} (counting from 0)")]
    #[non_exhaustive]
    Negative {
        /// Where the value is.
        input: Input,
        /// Its position.
        index: usize,
        /// The value.
        value: f64,
    },
    /// Every weight is zero.
    #[error("every value in {input} is zero; at least one must be positive")]
    #[non_exhaustive]
    AllZero {
        /// The input with no positive value.
        input: Input,
    },
    /// An input's shape does not fit the tables.
    #[error("{input} must have shape {expected:?}, not {found:?}")]
    #[non_exhaustive]
    Shape {
        /// The input that does not fit.
        input: Input,
        /// The shape it needs.
        expected: Vec<usize>,
        /// The shape it has.
        found: Vec<usize>,
    },
    /// An input lives on another device than the source table.
    #[error("{input} and the source table are on different devices")]
    #[non_exhaustive]
    DeviceMismatch {
        /// The input to move.
        input: Input,
    },
    /// A setting is out of range, or does not go with the others.
    #[error("invalid {setting}: {reason}")]
    #[non_exhaustive]
    Setting {
        /// The name of the setting.
        setting: &'static str,
        /// What is wrong with it.
        reason: String,
    },
    /// Both marginals are fixed, but the weights ask for different masses.
    #[error(
        "an infinite lambda fixes the mass, but the weights give two different totals \
         ({first} and {second}); rescale the weights or use a finite lambda"
    )]
    #[non_exhaustive]
    UnequalTotals {
        /// One total.
        first: f64,
        /// The other.
        second: f64,
    },
    /// The forbidden pairs leave no plan with the required marginals.
    #[error(
        "the {axis} cost forbids too many pairs: no plan has the required marginals; \
         allow more pairs or use a finite lambda"
    )]
    #[non_exhaustive]
    Infeasible {
        /// The plan that cannot exist.
        axis: Axis,
    },
    /// The answer does not fit in a floating-point number.
    #[error("{what} is too large to represent; rescale the input")]
    #[non_exhaustive]
    Overflow {
        /// The quantity that overflows.
        what: &'static str,
    },
    /// The problem does not fit the memory limit.
    #[error(
        "the problem needs about {} MB, above the memory limit of {} MB: {reason}",
        needed.div_ceil(1 << 20), limit >> 20
    )]
    #[non_exhaustive]
    Memory {
        /// The estimate, in bytes.
        needed: u64,
        /// The limit, in bytes.
        limit: u64,
        /// What takes the memory.
        reason: &'static str,
    },
    /// The device cannot do what was asked of it.
    #[error("device error: {reason}")]
    #[non_exhaustive]
    Device {
        /// What the device reported.
        reason: String,
    },
    /// An inner solver gave up.
    #[error("the {axis} plan could not be solved: {reason}")]
    #[non_exhaustive]
    Unsolved {
        /// The plan it was solving.
        axis: Axis,
        /// Why it gave up.
        reason: String,
    },
    /// The [`Workers`](crate::Workers) of a solve gave no answer, or one for other rows.
    #[error("the workers failed: {reason}")]
    #[non_exhaustive]
    Workers {
        /// What went wrong.
        reason: String,
    },
    /// One item of a batch has no answer.
    #[error("batch item {item}: {cause}")]
    #[non_exhaustive]
    BatchItem {
        /// The item's position in the batch.
        item: usize,
        /// Its error.
        cause: Box<Error>,
    },
}

impl Error {
    /// Whether the caller's data or settings are the cause, as opposed to the device or the solver.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::BatchItem { cause, .. } => cause.is_bad_input(),
            Self::Device { .. } | Self::Unsolved { .. } | Self::Workers { .. } => false,
            _ => true,
        }
    }

    pub(crate) fn setting(setting: &'static str, reason: impl Into<String>) -> Self {
        Self::Setting {
            setting,
            reason: reason.into(),
        }
    }

    /// Fails unless `found` is the `expected` shape.
    pub(crate) fn check_shape(input: Input, expected: &[usize], found: &[usize]) -> Result<()> {
        if expected == found {
            return Ok(());
        }
        Err(Self::Shape {
            input,
            expected: expected.to_vec(),
            found: found.to_vec(),
        })
    }
}
