//! The automatic method: it chooses how to see the tables, searches widely on cluster centres, and sets
//! `λ` and `ε` by how well the best match fits.
//!
//! Every plan here comes from the one block descent. [`views`] makes its terms, [`level`] its problems at
//! each size, [`starts`] the places to begin, [`search`] the minima, and [`contest`] picks the one
//! that [`finish`] carries to full size.

mod choices;
mod contest;
mod features;
mod finish;
mod groups;
mod level;
mod search;
mod starts;
mod values;
mod views;
mod warm;

pub(crate) use features::feature_problem;
pub(crate) use finish::{Found, nominal_config};
pub(crate) use level::{Level, Minimum};
pub(crate) use search::{Effort, Searcher};
pub(crate) use views::{Tables, Views};
