//! `ucoot inspect`.

use std::collections::HashMap;

use serde_json::json;
use ucoot_align::show::{self, clipped, counted};
use ucoot_align::{Axis, Contents, Result, Table};
use ucoot_io::{Choice, printable};

use crate::args::InspectArgs;
use crate::console;

const PREVIEW_ROWS: usize = 5;
const PREVIEW_COLUMNS: usize = 7;
const LISTED_CLASSES: usize = 12;

pub fn run(args: &InspectArgs) -> Result<()> {
    console::print(&match args.reading.0.read(&args.file, args.max_memory)? {
        Contents::Table(table) => {
            table.reading().warnings.iter().for_each(console::warn);
            if args.json {
                format!("{:#}\n", as_json(&table))
            } else {
                format!("{}\n{}", for_people(&table), preview(&table))
            }
        }
        Contents::Undecided(choices) if args.json => {
            format!("{:#}\n", json!({ "reading": { "choices": choices } }))
        }
        Contents::Undecided(choices) => {
            let file = ["file".into(), show::path(&args.file)];
            let lines: Vec<_> = [file]
                .into_iter()
                .chain(choices.iter().map(offer))
                .collect();
            format!(
                "{}\nChoose among these to see a table.\n",
                show::columns(&lines)
            )
        }
    })
}

/// An option, and the values that the file has for it.
fn offer(choice: &Choice) -> [String; 2] {
    let names: Vec<_> = choice.names.iter().map(|name| clipped(name, 60)).collect();
    let within = choice.modality.as_deref().map(printable);
    let within = within
        .map(|name| format!(" (in {name})"))
        .unwrap_or_default();
    [format!("--{}", choice.option), names.join(", ") + &within]
}

fn as_json(table: &Table) -> serde_json::Value {
    let (least, largest, zeros) = range_and_zeros(table.values());
    let labels: serde_json::Value = class_sizes(table).into_iter().collect();
    json!({
        "samples": table.rows(),
        "features": table.columns(),
        "min": least,
        "max": largest,
        "zeros": zeros,
        "labels": table.labels().map(|_| labels),
        "reading": table.reading(),
    })
}

fn for_people(table: &Table) -> String {
    let (reading, values) = (table.reading(), table.values());
    let line = |heading: &str, value: String| [heading.to_owned(), value];
    let mut lines = vec![
        line("file", show::path(reading.file.as_ref())),
        line("read as", reading.to_string()),
    ];
    lines.extend(reading.notes.iter().map(|note| line("", note.clone())));
    let samples = counted(table.rows(), Axis::Samples);
    let features = counted(table.columns(), Axis::Features);
    lines.push(line("shape", format!("{samples} x {features}")));
    let (least, largest, zeros) = range_and_zeros(values);
    let [least, largest] = [least, largest].map(show::number);
    let zeros = show::percent(zeros as f64 / values.len() as f64);
    lines.push(line(
        "values",
        format!("{least} to {largest}, {zeros} zero"),
    ));
    lines.extend(reading.choices.iter().map(offer));
    lines.extend(labels(table).map(|labels| line("labels", labels)));
    show::columns(&lines)
}

fn range_and_zeros(values: &[f64]) -> (f64, f64, usize) {
    let (least, largest) = values
        .iter()
        .fold((values[0], values[0]), |(a, b), &v| (a.min(v), b.max(v)));
    let zeros = values.iter().filter(|&&value| value == 0.0).count();
    (least, largest, zeros)
}

/// The largest classes with their sizes, if the table has labels.
fn labels(table: &Table) -> Option<String> {
    let unlabelled = table.labels()?.iter().filter(|l| l.is_none()).count();
    let classes = class_sizes(table);
    let (listed, more) = classes.split_at(classes.len().min(LISTED_CLASSES));
    let parts: Vec<_> = listed
        .iter()
        .map(|(name, size)| format!("{} ({size})", clipped(name, 24)))
        .chain((!more.is_empty()).then(|| format!("{} more", more.len())))
        .chain((unlabelled > 0).then(|| format!("{unlabelled} unlabelled")))
        .collect();
    Some(parts.join(", "))
}

/// The labels, most frequent first.
fn class_sizes(table: &Table) -> Vec<(&str, usize)> {
    let mut sizes = HashMap::new();
    for label in table.labels().into_iter().flatten().flatten() {
        *sizes.entry(label.as_str()).or_insert(0) += 1;
    }
    let mut sizes: Vec<_> = sizes.into_iter().collect();
    sizes.sort_by_key(|&(name, size)| (std::cmp::Reverse(size), name));
    sizes
}

/// The first rows, with the first and the last columns: a misread shows at the edges.
fn preview(table: &Table) -> String {
    let columns: Vec<_> = match table.columns() {
        count if count <= PREVIEW_COLUMNS => (0..count).map(Some).collect(),
        count => (0..PREVIEW_COLUMNS - 2)
            .map(Some)
            .chain([None, Some(count - 1)])
            .collect(),
    };
    let row = |name: &str, cell: &dyn Fn(usize) -> String| -> Vec<String> {
        let cells = columns
            .iter()
            .map(|column| column.map_or("...".into(), cell));
        [clipped(name, 20)].into_iter().chain(cells).collect()
    };
    let mut rows = vec![row("", &|j| clipped(&table.column_name(j), 12))];
    for i in 0..table.rows().min(PREVIEW_ROWS) {
        rows.push(row(&table.row_name(i), &|j| {
            show::significant(table.row(i)[j], 6)
        }));
    }
    if table.rows() > PREVIEW_ROWS {
        rows.push(vec!["...".into()]);
    }
    show::columns(&rows)
}
