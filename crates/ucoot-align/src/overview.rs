//! The summary for people.

use std::fmt;
use std::path::Path;

use ucoot::{Axis, Candidate, Method, Search, Side, Solution, StopReason};

use crate::alignment::Alignment;
use crate::findings::OUTLIER_KEPT;
use crate::show::{self, counted};

const NAMED_OUTLIERS: usize = 5;

/// A heading and a value, safe on a terminal.
type Line = [String; 2];

impl fmt::Display for Alignment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&show::columns(&[setting(self), outcome(self)].concat()))
    }
}

/// The summary of a result that has `files` in `folder`.
pub fn of_saved(run: &Alignment, folder: &Path, files: &[String]) -> String {
    let main_file = files
        .iter()
        .find(|name| *name == "report.html")
        .map_or("summary.json", String::as_str);
    let written = format!(
        "{} and {}",
        show::path(&folder.join(main_file)),
        counted(files.len(), "other file")
    );
    show::columns(&[setting(run), outcome(run), section("results", [written])].concat())
}

/// What was read and how it was solved.
pub fn setting(run: &Alignment) -> Vec<Line> {
    let [source, target] = Side::BOTH.map(|side| section(&side.to_string(), table(run, side)));
    let method = section("method", [method(run)]);
    let choices = section("choices", run.solution().choices().to_vec());
    let solve = section("solve", [solve(run)]);
    let landmarks = run.solution().landmarks().map(|[source, target]| {
        format!("{source} for the source and {target} for the target, so the result is approximate")
    });
    [
        source,
        target,
        method,
        choices,
        solve,
        section("landmarks", landmarks),
    ]
    .concat()
}

fn outcome(run: &Alignment) -> Vec<Line> {
    let mut lines = Vec::new();
    if run.setup.config.search == Search::Thorough {
        lines = section("candidates", candidates(run.solution()));
    }
    lines.extend(section("objective", [objective(run.solution())]));
    lines.extend(section("terms", run.solution().gw_share().map(terms)));
    lines.extend(section("outliers", outliers(run)));
    let scores = run.scores().iter();
    lines.extend(section(
        "scores",
        scores.map(|(measure, value)| measure.describe(*value)),
    ));
    let verdict = format!("{}: {}", run.verdict(), run.check.reason);
    lines.extend(section("verdict", [verdict]));
    lines
}

pub fn section(heading: &str, values: impl IntoIterator<Item = String>) -> Vec<Line> {
    let headings = [heading].into_iter().chain(std::iter::repeat(""));
    let lines = headings.zip(values);
    lines
        .map(|(heading, value)| [heading.into(), value])
        .collect()
}

fn table(run: &Alignment, side: Side) -> Vec<String> {
    let [samples, features] = run.setup.data.dims(side);
    let mut shape = counted(samples, Axis::Samples);
    if features > 0 {
        shape += &format!(" x {}", counted(features, Axis::Features));
    }
    match &run.setup.data.side(side).reading {
        Some(reading) if !reading.file.is_empty() => {
            let file = show::path(reading.file.as_ref());
            vec![format!("{file}: {shape}"), reading.to_string()]
        }
        _ => vec![shape],
    }
}

fn method(run: &Alignment) -> String {
    let (config, solution) = (&run.setup.config, run.solution());
    let origin = |is_chosen: bool| if is_chosen { " (from the data)" } else { "" };
    let mut method = format!(
        "{}, lambda {}{}, eps {}{}",
        config.method,
        show::lambda(solution.marginal_penalty()),
        origin(config.marginal_penalty.is_none() && !config.method.is_balanced()),
        show::eps(solution.entropy()),
        origin(config.entropy.is_none()),
    );
    if config.method.uses_metric() && !run.setup.chooses_geometry() {
        method += &format!(", {} metric", config.metric);
    }
    if let Some(strength) = run.setup.supervision {
        method += &format!(", supervision {}", show::number(strength));
    }
    method
}

fn solve(run: &Alignment) -> String {
    let (setup, solution) = (&run.setup, run.solution());
    format!(
        "{} after {} ({} search, {} s, {} on {}: {})",
        ending(solution),
        counted(solution.iterations(), "iteration"),
        setup.config.search,
        show::significant(run.solved.seconds, 2),
        solution.precision(),
        setup.device.backend,
        setup.device.description,
    )
}

fn terms(gw_share: f64) -> String {
    let [gw, values] = [gw_share, 1.0 - gw_share].map(show::percent);
    format!("of the transport cost, {gw} is Gromov-Wasserstein and {values} co-optimal")
}

fn objective(solution: &Solution) -> String {
    let mass = match solution.log_mass() {
        log_mass if log_mass.is_finite() && !solution.mass().is_normal() => {
            format!("exp({})", show::number(log_mass))
        }
        _ => show::number(solution.mass()),
    };
    format!(
        "{} (transport cost {}), mass {mass}",
        show::significant(solution.objective(), 6),
        show::number(solution.parts().transport_cost),
    )
}

fn ending(solution: &Solution) -> &'static str {
    match solution.stop_reason() {
        StopReason::Converged => "converged",
        StopReason::Interrupted => "interrupted",
        _ => "not converged",
    }
}

/// The minima whose objectives compare. The automatic method ends with a descent at other strengths
/// than those of its search.
pub fn compared(solution: &Solution) -> &[Candidate] {
    match solution.candidates() {
        [searched @ .., _] if solution.config().method == Method::Auto => searched,
        all => all,
    }
}

fn candidates(solution: &Solution) -> Vec<String> {
    let all = compared(solution);
    let best = (0..all.len()).min_by(|&a, &b| all[a].objective.total_cmp(&all[b].objective));
    let rows = all.iter().enumerate().map(|(index, candidate)| {
        let mark = if Some(index) == best { " (best)" } else { "" };
        [
            show::significant(candidate.objective, 6),
            format!("{}{mark}", candidate.origin),
        ]
    });
    show::columns(&rows.collect::<Vec<_>>())
        .lines()
        .map(Into::into)
        .collect()
}

fn outliers(run: &Alignment) -> Vec<String> {
    let with_outliers = run
        .findings
        .all_margins()
        .filter(|(.., margin)| !margin.outliers.is_empty());
    let lines: Vec<_> = with_outliers
        .map(|(side, axis, margin)| {
            let items = run.setup.data.items(side, axis);
            format!(
                "{} of {} {side} {axis}s: {}",
                margin.outliers.len(),
                items.count,
                items.list(&margin.outliers, NAMED_OUTLIERS)
            )
        })
        .collect();
    if lines.is_empty() {
        return vec![format!(
            "none: every item has at least {}% of its share of the plan",
            100.0 * OUTLIER_KEPT
        )];
    }
    lines
}
