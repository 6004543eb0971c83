//! What the examples share: data sets, options, tables and pictures.

mod chart;
pub mod datasets;
mod flags;
mod options;
mod picture;
pub mod table;

pub use chart::Chart;
pub use flags::{Flag, Flags, one_of};
pub use options::{Options, Usage};
pub use picture::{Colour, Picture};
pub use table::Spread;

/// A result whose error is a message for the person at the terminal.
pub type Result<T, E = Box<dyn std::error::Error + Send + Sync>> = std::result::Result<T, E>;
