//! Result folders: written whole or not at all, and loaded again.
//!
//! ```
//! use ucoot_io::results::{ResultFolder, ResultWriter, Summary};
//!
//! let dir = tempfile::tempdir()?;
//! let mut writer = ResultWriter::create(dir.path().join("out"), &[])?;
//! writer.write_array("sample_plan", &[0.5f32, 0.0, 0.0, 0.5], &[2, 2])?;
//! let mut summary = Summary::default();
//! summary.mass = 1.0;
//! writer.publish(&summary)?;
//!
//! let result = ResultFolder::load(dir.path().join("out"))?;
//! assert_eq!(result.array("sample_plan")?.shape, [2, 2]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod folder;
mod lock;
mod open;
mod publish;
mod summary;
mod writer;

pub use folder::{Array, ResultFolder};
pub use open::{OpenArray, OpenFile};
pub use summary::{Eps, FORMAT_VERSION, Side, Summary, json_number};
pub use writer::ResultWriter;

const SUMMARY: &str = "summary.json";

/// Whether `name` can only mean a visible file directly in the folder.
fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && !name.starts_with('.') && !name.contains(['/', '\\', ':', '\0'])
}
