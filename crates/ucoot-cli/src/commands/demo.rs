//! `ucoot demo`: handwritten digits against turned ones with noise and outliers.

use std::ops::ControlFlow;
use std::path::Path;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use ucoot::Method;
use ucoot_align::show::{self, percent};
use ucoot_align::{Alignment, Axis, Error, Event, Folder, Job, Measure, Result, Side, Table};

use crate::args::{DemoArgs, Invocation, shell_word};
use crate::{console, interrupt, progress};

/// See `data/README.md` for its origin and licence.
const DIGITS: &str = include_str!("../../data/digits.csv");
const WIDTH: usize = 8;
const PIXELS: usize = WIDTH * WIDTH;
/// Twice the largest pixel.
const LARGEST_NOISE: u8 = 32;
const NOISE_COLUMNS: usize = 8;
const OUTLIERS: usize = 30;

pub fn run(args: &DemoArgs, invocation: &Invocation) -> Result<()> {
    interrupt::listen();
    let folder = Folder::reserve(&args.out, &[])?;
    let [source, target] = tables()?;
    let job = Job::new(source.clone(), target.clone());
    let coot = Outcome::of(&run_coot(job.clone())?)?;
    let mut alignment = job.run_with(progress::observer())?;
    if interrupt::requested() {
        return Err(Error::Interrupted);
    }
    let ucoot = Outcome::of(&alignment)?;

    alignment.add_file("source.csv", csv(&source));
    alignment.add_file("target.csv", csv(&target));
    alignment.add_field("demo", json!({ "ucoot": ucoot, "coot": coot }));
    invocation.record_in(&mut alignment);
    let mut saved = alignment.save_in(folder, progress::observer())?;
    saved.text = [
        introduction(&source, &target),
        comparison([&ucoot, &coot], &target),
        saved.text,
        suggestion(&args.out),
    ]
    .join("\n");
    console::print_result(saved, false)
}

/// COOT's result is not written, so its warnings would be taken for UCOOT's.
fn run_coot(mut job: Job) -> Result<Alignment> {
    job.solver.method = Method::Coot;
    job.output.no_verdict = true;
    let mut show = progress::observer();
    job.run_with(|event: Event<'_>| match event {
        Event::Warning(_) => ControlFlow::Continue(()),
        other => show(other),
    })
}

fn introduction(source: &Table, target: &Table) -> String {
    format!(
        "Aligning {} handwritten digits of {PIXELS} pixels with {} others that are turned by 90 \
         degrees,\n\
         given {NOISE_COLUMNS} columns of noise and mixed with {OUTLIERS} outliers. Pixels run \
         from 0 to 16; the noise and\n\
         the outliers are uniform from 0 to {LARGEST_NOISE}. The labels only score the result.\n\
         Digits: E. Alpaydin and C. Kaynak, UCI Machine Learning Repository, CC BY 4.0.\n",
        source.rows(),
        target.rows() - OUTLIERS,
    )
}

fn comparison([ucoot, coot]: [&Outcome; 2], target: &Table) -> String {
    let row = |what: &str, of: fn(&Outcome) -> f64| {
        [what.to_owned(), percent(of(ucoot)), percent(of(coot))]
    };
    let outliers = percent(OUTLIERS as f64 / target.rows() as f64);
    let noise = percent(NOISE_COLUMNS as f64 / target.columns() as f64);
    let outliers = format!("mass on the outliers ({outliers} of the rows)");
    let noise = format!("mass on the noise ({noise} of the columns)");
    show::columns(&[
        ["", "UCOOT", "COOT"].map(String::from),
        row("mass between digits of the same class", |o| {
            o.within_class_mass
        }),
        row("target digits given the right label", |o| o.label_accuracy),
        row(&outliers, |o| o.outlier_mass),
        row(&noise, |o| o.noise_mass),
    ])
}

fn suggestion(out: &Path) -> String {
    let [source, target] =
        ["source.csv", "target.csv"].map(|name| shell_word(&show::path(&out.join(name))));
    format!(
        "To try other options on these tables:\n  ucoot align {source} {target} --label-column \
         digit --out my-run\n"
    )
}

/// How one method did.
#[derive(serde::Serialize)]
struct Outcome {
    within_class_mass: f64,
    label_accuracy: f64,
    outlier_mass: f64,
    noise_mass: f64,
}

impl Outcome {
    fn of(alignment: &Alignment) -> Result<Self> {
        let score = |measure: Measure| {
            let missing = || Error::Other(format!("{} could not be scored", measure.key()));
            alignment.score(measure).ok_or_else(missing)
        };
        let share_of_last = |axis: Axis, count: usize| {
            let plan = alignment.solution().plan(axis).into_iter();
            plan.flat_map(|plan| plan.shares(Side::Target).iter().rev().take(count))
                .sum()
        };
        Ok(Self {
            within_class_mass: score(Measure::WithinClassMass)?,
            label_accuracy: score(Measure::LabelAccuracy)?,
            outlier_mass: share_of_last(Axis::Samples, OUTLIERS),
            noise_mass: share_of_last(Axis::Features, NOISE_COLUMNS),
        })
    }
}

/// The rows of a table under construction.
#[derive(Default)]
struct Rows {
    values: Vec<f64>,
    names: Vec<String>,
    labels: Vec<Option<String>>,
}

impl Rows {
    fn push(&mut self, name: String, label: Option<u8>, values: impl Iterator<Item = u8>) {
        self.values.extend(values.map(f64::from));
        self.names.push(name);
        self.labels.push(label.map(|label| label.to_string()));
    }

    fn into_table(self, columns: Vec<String>) -> Result<Table> {
        let table = Table::new(self.values, self.names.len(), columns.len())?;
        Ok(table
            .with_row_names(self.names)?
            .with_column_names(columns)?
            .with_labels(self.labels)?)
    }
}

/// The digits of each class go to the source and the target in turn.
fn tables() -> Result<[Table; 2]> {
    let mut random = StdRng::seed_from_u64(0);
    let mut noise = |count: usize| {
        (0..count)
            .map(|_| random.random_range(0..=LARGEST_NOISE))
            .collect::<Vec<_>>()
    };
    let (mut source, mut target, mut seen) = (Rows::default(), Rows::default(), [0; 10]);
    for (index, line) in DIGITS.lines().enumerate() {
        let cells = line
            .split(',')
            .map(str::parse::<u8>)
            .collect::<Result<Vec<u8>, _>>();
        let cells = cells
            .map_err(|cause| Error::Other(format!("the embedded digits are damaged: {cause}")))?;
        let (name, label) = (format!("image{index:03}"), cells[PIXELS]);
        seen[usize::from(label)] += 1;
        if seen[usize::from(label)] % 2 == 1 {
            source.push(name, Some(label), cells.into_iter().take(PIXELS));
        } else {
            let turned =
                (0..PIXELS).map(|pixel| cells[(WIDTH - 1 - pixel % WIDTH) * WIDTH + pixel / WIDTH]);
            target.push(name, Some(label), turned.chain(noise(NOISE_COLUMNS)));
        }
    }
    for index in 0..OUTLIERS {
        target.push(
            format!("outlier{index:02}"),
            None,
            noise(PIXELS + NOISE_COLUMNS).into_iter(),
        );
    }
    let pixels = || (0..PIXELS).map(|pixel| format!("r{}c{}", pixel / WIDTH, pixel % WIDTH));
    let noise_names = (0..NOISE_COLUMNS).map(|index| format!("noise{index}"));
    Ok([
        source.into_table(pixels().collect())?,
        target.into_table(pixels().chain(noise_names).collect())?,
    ])
}

fn csv(table: &Table) -> String {
    let columns = table.column_names().unwrap_or_default().join(",");
    let mut text = format!("image,{columns},digit\n");
    for (index, label) in table.labels().into_iter().flatten().enumerate() {
        let values: Vec<_> = table.row(index).iter().map(f64::to_string).collect();
        let (name, label) = (table.row_name(index), label.as_deref().unwrap_or_default());
        text += &format!("{name},{},{label}\n", values.join(","));
    }
    text
}
