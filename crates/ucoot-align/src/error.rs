//! Failures, worded in terms of options and sorted by whose fault they are.

use ucoot::{Axis, Input};

/// A result with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why there is no result. The message names options by their flags, and is safe to print on a
/// terminal.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options or the data are at fault.
    #[error("{0}")]
    Input(String),
    /// The machine or the solver is.
    #[error("{0}")]
    Other(String),
    /// The observer stopped the run before there was a solution.
    #[error("interrupted; nothing was written")]
    Interrupted,
}

/// Returns an [`Error::Input`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)+) => {
        return Err($crate::error::Error::Input(format!($($message)+)))
    };
}
pub(crate) use refuse;

impl From<ucoot_io::Error> for Error {
    fn from(error: ucoot_io::Error) -> Self {
        if error.is_bad_input() {
            Self::Input(error.to_string())
        } else {
            Self::Other(error.to_string())
        }
    }
}

impl From<ucoot::Error> for Error {
    fn from(error: ucoot::Error) -> Self {
        let message = match option_behind(&error) {
            Some(option) => format!("{error} (see {option})"),
            None => error.to_string(),
        };
        if error.is_bad_input() {
            Self::Input(message)
        } else {
            Self::Other(message)
        }
    }
}

fn option_behind(error: &ucoot::Error) -> Option<String> {
    use ucoot::Error::*;
    match error {
        Setting { setting, .. } => match *setting {
            "tolerance" => Some("--tol".into()),
            "iteration cap" => Some("--max-iter".into()),
            "strength" => Some("--supervision".into()),
            "model" => Some("--save-model".into()),
            "lambda" | "eps" | "method" | "metric" | "power" | "neighbors" | "gw weight"
            | "divergence" | "precision" | "search" | "landmarks" => {
                Some(format!("--{}", setting.replace(' ', "-")))
            }
            _ => None,
        },
        Empty { input, .. }
        | NotFinite { input, .. }
        | Negative { input, .. }
        | AllZero { input, .. }
        | Shape { input, .. } => match input {
            Input::Weights(side, axis) => Some(format!("--{side}-{axis}-weights")),
            Input::LinearCost(Axis::Samples) => Some("--sample-cost or --cost".into()),
            Input::LinearCost(Axis::Features) => Some("--feature-cost".into()),
            Input::WarmStart => Some("--warm-start".into()),
            _ => None,
        },
        UnequalTotals { .. } | Infeasible { .. } => Some("--method and --lambda".into()),
        Overflow { .. } => Some("--normalize".into()),
        Memory { .. } => Some("--max-memory".into()),
        _ => None,
    }
}
