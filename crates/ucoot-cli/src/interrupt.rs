//! Ctrl-C: the first asks the solve to stop, and a second quits.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use crate::console;

static FIRST: OnceLock<Instant> = OnceLock::new();

/// Wrappers such as `timeout` pass one Ctrl-C on twice.
const ECHO: Duration = Duration::from_millis(300);

pub fn listen() {
    let installed = ctrlc::set_handler(|| match FIRST.get() {
        None => {
            FIRST.get_or_init(Instant::now);
            console::note("stopping; press Ctrl-C again to quit without a result");
        }
        Some(first) if first.elapsed() > ECHO => std::process::exit(1),
        Some(_) => {}
    });
    if let Err(cause) = installed {
        console::warn(format_args!("Ctrl-C will quit without a result: {cause}"));
    }
}

pub fn requested() -> bool {
    FIRST.get().is_some()
}
