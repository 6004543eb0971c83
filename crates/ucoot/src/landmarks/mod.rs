//! The solve whose time is linear in the rows.
//!
//! The landmarks are found on [some rows](draw), and the search runs on them alone. [Passes](pass) over all
//! rows then measure what the landmarks hide, as a [`Survey`]. That corrects the [problem on
//! landmarks](Template), which the one descent solves again. Where the correction no longer changes, its
//! answer is that of the source's rows against the target's landmarks.

mod draw;
mod finish;
mod groups;
mod mixer;
mod pass;
mod round;
mod survey;
mod template;

pub(crate) use draw::{Router, draw};
pub(crate) use finish::finish;
use groups::Groups;
pub(crate) use pass::Population;
pub use pass::{PassSums, RefiningPass, Workers};
pub(crate) use round::{Refinement, Round};
use survey::Survey;
pub(crate) use template::Template;
