//! What the benchmarks share: options, timing, the Python peers and the `ucoot` command.
//!
//! | Variable | Meaning |
//! | --- | --- |
//! | `UCOOT_DATA` | The folder that holds `citeseq/`, `mnist/` and `office/` |
//! | `PYTHON` | An interpreter with `peers/requirements.txt` installed. Default: `python3` |
//! | `UCOOT_BIN` | The `ucoot` binary. Default: a release build of this workspace's |
//!
//! Relative paths start at the workspace's root.

mod bench;
mod command;
mod environment;
pub mod python;
pub mod show;
mod task;
mod timing;
mod workloads;

pub use bench::{Bench, Checks, Options};
pub use command::{Finished, Ucoot};
pub use environment::{data_folder, load};
pub use task::{Peer, PeerRun, Score, Task, is_as_low, local_config};
pub use timing::{Repeats, Timed};
pub use ucoot_examples::{Result, datasets, table};
pub use workloads::{timed_solve, train_step};
