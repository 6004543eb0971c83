//! What a run tells its caller, and how the caller stops it.

use std::fmt::Display;
use std::ops::ControlFlow;

use ucoot::Progress;

use crate::error::{Error, Result};
use crate::measure::Measure;

/// Something that has just happened. Its text is safe to print on a terminal.
#[non_exhaustive]
pub enum Event<'a> {
    /// A doubt about the input or the result, or a failure that the run goes on from.
    Warning(&'a str),
    /// A fact worth showing, such as that the run continues from a checkpoint.
    Note(&'a str),
    /// The input is loaded, and solving begins.
    #[non_exhaustive]
    Started {
        /// The trials planned, when tuning.
        trials: Option<usize>,
    },
    /// The solver has made an iteration.
    #[non_exhaustive]
    Iteration {
        /// The solver's state.
        progress: &'a Progress<'a>,
        /// An estimate of how far the current descent has come, from 0 to 1.
        done: f64,
    },
    /// A trial has ended, when tuning.
    #[non_exhaustive]
    Trial {
        /// The measure that is optimised.
        measure: Measure,
        /// Its value in this trial.
        score: f64,
    },
    /// A model has placed another chunk of a file.
    #[non_exhaustive]
    Placed {
        /// The rows so far.
        rows: usize,
    },
    /// Solving or placing has ended.
    Solved,
}

/// A callback for [`Event`]s, which stops the run by returning `Break`.
///
/// A solve then ends with its best solution so far, marked as interrupted, and tuning ends after its
/// current trial. Before solving has begun, the run fails with [`Error::Interrupted`].
pub trait Observer: FnMut(Event<'_>) -> ControlFlow<()> + Send {}

impl<F: FnMut(Event<'_>) -> ControlFlow<()> + Send> Observer for F {}

/// The observer of a caller who has none.
pub fn ignore(_: Event<'_>) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

/// An observer, and whether it has ever asked to stop.
pub struct Listener<'a> {
    observer: Box<dyn Observer + 'a>,
    flow: ControlFlow<()>,
}

impl<'a> Listener<'a> {
    pub fn new(observer: impl Observer + 'a) -> Self {
        Self {
            observer: Box::new(observer),
            flow: ControlFlow::Continue(()),
        }
    }

    pub fn tell(&mut self, event: Event<'_>) {
        if (self.observer)(event).is_break() {
            self.flow = ControlFlow::Break(());
        }
    }

    pub fn flow(&self) -> ControlFlow<()> {
        self.flow
    }

    pub fn warn(&mut self, text: impl Display) {
        self.tell(Event::Warning(&text.to_string()));
    }

    pub fn note(&mut self, text: impl Display) {
        self.tell(Event::Note(&text.to_string()));
    }

    /// Announces the solve. Fails if it is not wanted, since there is no solution to keep yet.
    pub fn start(&mut self, trials: Option<usize>) -> Result<()> {
        self.tell(Event::Started { trials });
        self.flow.continue_value().ok_or(Error::Interrupted)
    }
}
