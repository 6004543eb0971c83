//! `report.html`: one file with no scripts and no links.
//!
//! Every picture draws a bounded number of marks, so neither its size nor its time grows with the
//! plans.

mod charts;
mod heatmap;
mod markup;
mod order;
mod pca;
mod shared_view;
mod verdict;

use ucoot::{Method, Side};

use self::markup::{Name, Text, chips, put};
use self::order::Order;
use crate::alignment::Alignment;
use crate::data::Items;
use crate::error::Result;
use crate::findings::{Margin, OUTLIER_KEPT};
use crate::show::{self, counted};
use crate::{overview, parallel};

const STYLE: &str = include_str!("style.css");
const OUTLIERS_IN_VIEW: usize = 8;
const CANDIDATES_LISTED: usize = 300;

impl Alignment {
    /// The text of `report.html`: one page with no scripts and no links.
    pub fn report(&self) -> Result<String> {
        render(self, &[])
    }
}

/// `further_warnings` join the run's own.
pub fn render(run: &Alignment, further_warnings: &[String]) -> Result<String> {
    let (shared_view, plans) = parallel::join(|| shared_view::render(run), || plans(run));
    let (method, verdict) = (run.setup.config.method, run.verdict());

    let mut page = String::new();
    put!(
        page,
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; \
         style-src 'unsafe-inline'\">\
         <title>ucoot report: {verdict} ({method})</title><style>{STYLE}</style></head><body><main>\n"
    );
    verdict::render(&mut page, run, further_warnings);
    setting(&mut page, run);
    page.extend([plans?, shared_view?]);
    kept(&mut page, run);
    convergence(&mut page, run);
    command(&mut page, run);
    let version = env!("CARGO_PKG_VERSION");
    put!(
        page,
        "<footer>ucoot {version}</footer></main></body></html>\n"
    );
    Ok(page)
}

fn kept(page: &mut String, run: &Alignment) {
    put!(
        page,
        "<section id=\"kept\"><h2>Mass kept</h2><p class=\"note\">Each item's share of the plan \
         over its share of the weights, in input order. Below {OUTLIER_KEPT} it counts as an \
         outlier.</p><div class=\"grid quarters\">"
    );
    for (side, axis, margin) in run.findings.all_margins() {
        let items = run.setup.data.items(side, axis);
        put!(page, "<figure><h3>{side} {axis}s</h3>");
        charts::kept(page, items, margin);
        outliers(page, items, margin);
        put!(page, "</figure>");
    }
    put!(page, "</div></section>\n");
}

fn convergence(page: &mut String, run: &Alignment) {
    put!(
        page,
        "<section id=\"convergence\"><h2>Convergence</h2><div class=\"grid halves\">"
    );
    charts::convergence(page, run.solution().history(), run.setup.config.tolerance);
    put!(page, "</div>");
    candidates(page, run);
    put!(page, "</section>\n");
}

fn command(page: &mut String, run: &Alignment) {
    let Some(command) = &run.command else { return };
    put!(
        page,
        "<section id=\"command\"><h2>Command</h2><pre>{}</pre>",
        Text(command)
    );
    if let Some(expanded) = &run.expanded_command {
        put!(
            page,
            "<p class=\"note\">With the options of its config file:</p><pre>{}</pre>",
            Text(expanded)
        );
    }
    put!(page, "</section>\n");
}

fn plans(run: &Alignment) -> Result<String> {
    let data = &run.setup.data;
    let (rows, columns) = parallel::join(
        || Order::of(data, Side::Source),
        || Order::of(data, Side::Target),
    );
    let (rows, columns) = (rows?, columns?);
    let mut section = String::from(
        "<section id=\"plans\"><h2>Plans</h2><p class=\"note\">Each side is sorted by its own \
         table, and never by the plan. A sound sample plan shows compact blocks, on the diagonal \
         or off it, and a poor one is scattered.</p>\
         <div class=\"grid halves\">",
    );
    for (axis, margins) in &run.findings.margins {
        if let Some(plan) = run.solution().plan(*axis) {
            let orders = [&rows, &columns].map(|orders| &orders[*axis as usize]);
            heatmap::draw(&mut section, data, plan, *axis, margins, orders)?;
        }
    }
    Ok(section + "</div></section>\n")
}

/// What was aligned and how, with the main figures.
fn setting(page: &mut String, run: &Alignment) {
    let solution = run.solution();
    let method = match solution.config().method {
        Method::Auto => "Automatic".into(),
        method => method.to_string().to_uppercase(),
    };
    put!(page, "<section id=\"run\"><h2>{method} alignment</h2><dl>");
    for [term, value] in overview::setting(run) {
        put!(page, "<dt>{}</dt><dd>{}</dd>", Text(&term), Text(&value));
    }
    put!(page, "</dl><div class=\"cards\">");
    let outliers: usize = run.findings.margins[0]
        .1
        .iter()
        .map(|margin| margin.outliers.len())
        .sum();
    let cards = [
        ("objective", show::significant(solution.objective(), 6)),
        ("mass", show::number(solution.mass())),
        ("outlying samples", outliers.to_string()),
    ];
    let scores = run
        .findings
        .scores
        .iter()
        .map(|(measure, value)| (measure.title(), measure.show(*value)));
    for (name, value) in cards.into_iter().chain(scores) {
        put!(page, "<div><b>{value}</b>{name}</div>");
    }
    put!(page, "</div></section>\n");
}

fn outliers(page: &mut String, items: &Items, margin: &Margin) {
    put!(
        page,
        "<figcaption>{} among {}</figcaption>",
        counted(margin.outliers.len(), "outlier"),
        items.count
    );
    let chip = |index: usize| {
        let kept = show::significant(margin.kept[index], 2);
        format!("{} <i>{kept}</i>", Name(&items.name(index), 40))
    };
    let holder = "The match tables have";
    chips(page, &margin.outliers, OUTLIERS_IN_VIEW, holder, chip);
}

fn candidates(page: &mut String, run: &Alignment) {
    let mut all: Vec<_> = overview::compared(run.solution()).iter().collect();
    if all.len() < 2 {
        return;
    }
    all.sort_by(|a, b| a.objective.total_cmp(&b.objective));
    put!(
        page,
        "<details><summary>The search compared {} local minima</summary>\
         <table><tr><th>objective</th><th>iterations</th><th>reached by</th></tr>",
        all.len()
    );
    for candidate in all.into_iter().take(CANDIDATES_LISTED) {
        let objective = show::significant(candidate.objective, 6);
        put!(
            page,
            "<tr><td>{objective}</td><td>{}</td><td>{}</td></tr>",
            candidate.iterations,
            Text(&candidate.origin)
        );
    }
    put!(page, "</table></details>");
}

/// At most `limit` of `items`, evenly spaced.
fn evenly<T: Copy>(items: &[T], limit: usize) -> Vec<T> {
    let count = items.len().min(limit);
    (0..count)
        .map(|k| items[(2 * k + 1) * items.len() / (2 * count)])
        .collect()
}

/// Whether each of `count` items is among `indices`.
fn marked(count: usize, indices: &[usize]) -> Vec<bool> {
    let mut marks = vec![false; count];
    indices.iter().for_each(|&index| marks[index] = true);
    marks
}
