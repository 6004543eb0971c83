//! What to align, and how.

mod check;

use ucoot_io::Table;

use crate::options::declare::options;
use crate::options::{
    Input, KnownOptions, OutputOptions, Readings, SolverOptions, StartOptions, TermOptions,
};

options! {
    /// Two tables and the options of `ucoot align`. A job with only a cost matrix starts from
    /// `Job::default()`.
    ///
    /// It serialises as one map of the options that differ from their defaults, by the names of
    /// their flags. Data in memory is included, and paths stay as they were given.
    pub struct Job {
        None => {
            /// The first table: a row per sample, a column per feature
            source: Option<Input<Table>>;
            /// The second table; its samples and its features may both differ from the source's
            target: Option<Input<Table>>;
        }
    }
    and {
        /// Where the solve starts, and how it is continued.
        start: StartOptions;
        /// What a result has.
        output: OutputOptions;
        /// What is minimised, and how.
        solver: SolverOptions;
        /// The weights and the linear costs.
        terms: TermOptions;
        /// Pairs and labels that are known.
        known: KnownOptions;
        /// How each file is read.
        reading: Readings;
    }
}

impl Job {
    /// A job with the default options. Each table is a path or a [`Table`].
    pub fn new(source: impl Into<Input<Table>>, target: impl Into<Input<Table>>) -> Self {
        Self {
            source: Some(source.into()),
            target: Some(target.into()),
            ..Self::default()
        }
    }
}
