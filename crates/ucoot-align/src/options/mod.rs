//! The options of a [`Job`](crate::Job), each declared once.
//!
//! A declaration gives a typed field, and a [`Declaration`] from which the command makes its flag,
//! its help and its key in a config file. [`Options::set`] takes any option by that name.
//!
//! ```
//! use ucoot_align::{Job, Options};
//!
//! let mut typed = Job::new("rna.csv", "adt.csv");
//! typed.solver.lambda = Some((f64::INFINITY, 0.5).into());
//! typed.reading.source.transpose = Some(true);
//!
//! let named = Job::new("rna.csv", "adt.csv").with("lambda", "inf,0.5")?;
//! assert_eq!(named.with("source-transpose", true)?, typed);
//! # Ok::<(), ucoot_align::Error>(())
//! ```

pub(crate) mod declare;
mod groups;
mod inputs;
mod reading;
pub(crate) mod setting;

pub use declare::{Declaration, Options};
pub use groups::{Grid, KnownOptions, OutputOptions, SolverOptions, StartOptions, TermOptions};
pub use inputs::{Input, Labels, Pairing, is_keyword};
pub use reading::{PlacingOptions, ReadingOptions, Readings};
pub use setting::{Form, NonNegative, Size, word};
