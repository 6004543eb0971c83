//! A run's events on the terminal: warnings, notes and a progress bar.

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use ucoot_align::{Event, Observer, show};

use crate::{console, interrupt};

/// Shows each event, and stops the run after a Ctrl-C.
pub fn observer() -> impl Observer {
    let mut bar = None;
    move |event: Event<'_>| {
        match event {
            Event::Warning(text) => console::warn(text),
            Event::Note(text) => console::note(text),
            Event::Started { trials, .. } => bar = new_bar(trials.unwrap_or(100) as u64),
            Event::Solved => bar = None,
            step => bar.iter().for_each(|bar| advance(bar, &step)),
        }
        if interrupt::requested() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

/// A bar of `length` steps on standard error, if that is a terminal. It clears itself when dropped.
fn new_bar(length: u64) -> Option<ProgressBar> {
    std::io::stderr().is_terminal().then(|| {
        let style = ProgressStyle::with_template("{elapsed:>4} [{bar:20}] {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar())
            .progress_chars("=> ");
        let bar = ProgressBar::new(length)
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(200));
        bar
    })
}

fn advance(bar: &ProgressBar, step: &Event<'_>) {
    match *step {
        Event::Iteration { progress, done, .. } => {
            bar.set_position((100.0 * done) as u64);
            let best = progress
                .best_objective
                .map(|best| format!(", best {}", show::significant(best, 6)));
            bar.set_message(format!(
                "{}: iteration {}, change {:.1e}{}",
                progress.stage,
                progress.iterations,
                progress.latest.change,
                best.unwrap_or_default()
            ));
        }
        Event::Trial { measure, score, .. } => {
            bar.inc(1);
            let (trial, planned) = (bar.position(), bar.length().unwrap_or_default());
            let score = measure.describe(score);
            bar.set_message(format!("trial {trial} of {planned}: {score}"));
        }
        Event::Placed { rows, .. } => bar.set_message(format!("{rows} rows placed")),
        _ => {}
    }
}
