//! Where a row goes, once the cost and the other side's potentials are known.
//!
//! A row becomes a [point](Lens), which has a [cost](Cost) against each *anchor* opposite: a row of the
//! other table, or a landmark that stands for many. The row update of the scaling loop then gives its
//! partners and its mass. It needs no other row, so it serves new rows as well as fitted ones.

mod cost;
mod landmarked;
mod lens;
mod members;
mod placer;
mod votes;

pub(crate) use cost::{Cost, Rule};
pub(crate) use landmarked::{Landmarked, Membership};
pub(crate) use lens::{Layout, Lens, Rows, bands};
pub(crate) use members::{Enroller, Likely, Matcher, Members};
pub(crate) use placer::{Anchors, Placed, Placer, Sweep};
pub(crate) use votes::{Ballot, Vote, Votes};
