//! A whole alignment as one call: a [`Job`] of two tables and options runs to an [`Alignment`],
//! which answers questions and can write the result folder of the `ucoot` command.
//!
//! ```
//! use ucoot_align::{Axis, Job, Options, Side, Table};
//!
//! // A table in memory, or the path of a file. The second is the first reversed, with an outlier.
//! let source = Table::new(vec![0., 1., 4., 2., 7., 9.], 3, 2)?;
//! let target = Table::new(vec![9., 7., 2., 4., 1., 0., 80., 90.], 4, 2)?;
//! let alignment = Job::new(source, target).with("search", "thorough")?.run()?;
//!
//! let matches = alignment.matches(Side::Source, Axis::Samples);
//! assert_eq!(matches.flat_map(|row| row.partner).collect::<Vec<_>>(), ["2", "1", "0"]);
//! assert_eq!(alignment.outliers(Side::Target, Axis::Samples), [3]);
//! # let folder = tempfile::tempdir()?;
//! alignment.save(folder.path())?; // Plans, match tables, summary.json and report.html
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The [`options`] are the command's, as typed fields or by name. Nothing is printed: progress and
//! warnings are [`Event`]s for the callback of [`Job::run_with`], which can also stop the run.
//! [`Job::tune`] tries a grid of settings, and a [`Model`] places rows that the job has not seen.
//!
//! # Cargo features
//!
//! Each of `flex` (default), `ndarray`, `wgpu`, `vulkan`, `metal`, `webgpu`, `cuda` and `rocm` adds
//! that Burn backend to the choices of the `device` option.

mod alignment;
mod apply;
mod array_names;
mod checkpoint;
pub mod cluster;
mod data;
mod device;
mod error;
mod event;
mod findings;
mod folder;
mod job;
mod measure;
mod memory;
mod model;
pub mod options;
mod output;
mod overview;
mod parallel;
mod report;
mod run;
mod scores;
mod setup;
pub mod show;
mod solve;
mod summary;
mod tensors;
mod tune;
mod verdict;

pub use alignment::{Alignment, ItemMatch, PredictedLabel};
pub use device::{Adapter, Backend};
pub use error::{Error, Result};
pub use event::{Event, Observer};
pub use folder::{Folder, Saved};
pub use job::Job;
pub use measure::Measure;
pub use model::{Model, Placed};
pub use options::Options;
pub use setup::Contents;
pub use tune::{Trial, Tuning};
#[doc(no_inline)]
pub use ucoot::{Axis, Judgement, Side, Verdict};
#[doc(no_inline)]
pub use ucoot_io::{Matrix, Table};
