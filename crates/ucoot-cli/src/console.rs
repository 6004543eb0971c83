//! Printing that survives a closed pipe.

use std::fmt::Display;
use std::io::{self, Write};

use ucoot_align::{Error, Result, Saved};

/// Writes to standard output. A reader that has left, as `head` does, is not a failure.
pub fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(Error::Other(format!(
            "cannot write to standard output: {cause}"
        ))),
        _ => Ok(()),
    }
}

/// Prints one of a result's two summaries, and gives the run's status.
pub fn print_result(saved: Saved, json: bool) -> Result<()> {
    print(&if json {
        saved.summary.to_json()?
    } else {
        saved.text
    })?;
    saved.failure.map_or(Ok(()), Err)
}

/// Writes a line to standard error.
pub fn note(text: impl Display) {
    // There is nowhere left to report a failure here.
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

pub fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}
