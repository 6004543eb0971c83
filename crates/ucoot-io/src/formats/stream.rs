//! Handing over a file a part of its rows at a time.

use crate::input::Input;
use crate::raw::PartSink;
use crate::{Missing, Result};

/// Gives `sink` the rows of a file in order.
pub(crate) fn stream(input: &Input, sink: PartSink) -> Result<()> {
    // The wanted columns of a transposed file are its rows, so its values are judged later.
    let mut options = input.options.clone();
    options.missing = Some(Missing::Zero);
    let mut raw = super::read(&Input::new(input.path, &options))?;
    raw.reading.notes.push("it was read whole".into());
    sink(raw)
}
