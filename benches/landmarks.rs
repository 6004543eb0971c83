//! Time, memory and quality on landmarks, and the rate at which a model places rows.

use std::{fs, process::ExitCode};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;
use ucoot_benches::{
    Bench, Checks, Finished, Options, Result, Task, Timed, Ucoot, datasets::Data, load,
    local_config, show, table,
};

const BENCH: Bench = Bench {
    about: "Runs `ucoot align --landmarks auto`, and `ucoot apply` on its source. A case is any number of rows.",
    cases: &["20000", "100000", "1000000"],
    repeats: "1",
    flags: &[
        (
            "distinct",
            "false",
            "distinct points with a rare class, in place of resampled citeseq cells",
        ),
        ("method", "ucoot", "ucoot or auto"),
        (
            "exact-up-to",
            "20000",
            "the most rows that are also solved exactly",
        ),
        ("seed", "0", "the draw of the rows and the noise"),
    ],
};

/// The classes of the distinct points. The last has this share of them.
const CLASSES: usize = 9;
const RARE: f64 = 0.001;
/// What resampled cells must reach: the excess over the exact objective, the genes and the FOSCTTM.
const GOALS: [f64; 3] = [0.01, 0.88, 0.09];

fn main() -> ExitCode {
    BENCH.run(run)
}

/// Two noisy readings, in 25 columns, of points from overlapping classes in 8 dimensions.
fn distinct(rows: usize, rng: &mut StdRng) -> [Data; 2] {
    let (centres, mixing) = (Data::normal(CLASSES, 8, rng), Data::normal(25, 9, rng));
    let class = |_| {
        if rng.random_bool(RARE) {
            CLASSES - 1
        } else {
            rng.random_range(0..CLASSES - 1)
        }
    };
    let classes: Vec<usize> = (0..rows).map(class).collect();
    let points = Data::from_fn(rows, 8, |i, k| {
        let spread = if classes[i] == CLASSES - 1 { 0.5 } else { 1.0 };
        1.5 * centres.row(classes[i])[k] + spread * rng.sample::<f64, _>(StandardNormal)
    });
    [0, 1].map(|_| {
        let mut table = points.map_rows(25, |point, k| {
            let signal: f64 = point
                .iter()
                .zip(mixing.row(k))
                .map(|(x, w)| 0.4 * x * w)
                .sum();
            0.2 * (signal + mixing.row(k)[8]).exp().ln_1p()
                + 0.02 * rng.sample::<f64, _>(StandardNormal)
        });
        table.labels = classes.iter().copied().map(Some).collect();
        table
    })
}

fn run(options: &Options, checks: &mut Checks) -> Result<()> {
    let (seed, repeats, exact_up_to) = (
        options.get("seed")?,
        options.repeats()?,
        options.get("exact-up-to")?,
    );
    let is_resampled = !options.get::<bool>("distinct")?;
    let (citeseq, ucoot) = (load("citeseq", seed)?, Ucoot::locate()?);
    let settings = match (options.get::<String>("method")?.as_str(), is_resampled) {
        ("ucoot", true) => "--lambda 0.1 --eps 0.001".into(),
        (method, _) => format!("--method {method}"),
    };
    let has_goals = settings.starts_with("--lambda");
    table::head(
        &format!(
            "The whole command with `{settings}`, its verdict, report, scores and model. Row i of each table is the same sample."
        ),
        &[
            "Rows a side",
            "Rounds",
            "Time",
            "Peak memory",
            "Features matched",
            "FOSCTTM",
            "Rare labels right",
            "The same, exact",
            "Above the exact objective",
            "`apply`, rows a second",
        ],
    );
    for rows in options.sizes()? {
        let tables = match is_resampled {
            true => resampled([&citeseq.source, &citeseq.target], rows, seed),
            false => distinct(rows, &mut StdRng::seed_from_u64(seed)),
        };
        let task = Task::new(&local_config(&citeseq), &tables.each_ref())?;
        // The limit keeps the dense plan from being written.
        let mut arguments = format!("{settings} --max-memory {}M", 1000 + rows / 250);
        if !is_resampled {
            let path = task.inputs[0].with_file_name("labels.txt");
            let labels = tables[0].labels.iter().flatten();
            fs::write(
                &path,
                String::from_iter(labels.map(|class| format!("c{class}\n"))),
            )?;
            arguments += &format!(" --label-file {}", path.display());
        }
        drop(tables);
        let exactly = format!("{arguments} --no-verdict --no-report");
        let exact = (rows <= exact_up_to).then(|| ucoot.align(&task.inputs, &exactly, repeats));
        let exact = exact
            .transpose()?
            .map(|run| (number(&run, "/objective"), rare_labels(&run.value)));
        arguments +=
            " --landmarks auto --save-model --score-pairs order --score-feature-pairs order";
        let run = ucoot.align(&task.inputs, &arguments, repeats)?;
        let paths = [run.value.folder().into(), task.inputs[0].clone()];
        let applied = ucoot.run("apply", &paths, "--side source --projections", repeats)?;

        let [genes, foscttm] = ["feature_match_accuracy", "foscttm"]
            .map(|key| number(&run, &format!("/measures/{key}")));
        let mut cell = |holds: bool, text: String, what| {
            checks.cell(holds || !has_goals, text, format!("{rows} rows: {what}"))
        };
        let objective = number(&run, "/objective");
        table::row(&[
            rows.to_string(),
            cell(
                run.value.summary["converged"] == true,
                number(&run, "/iterations").to_string(),
                "not converged",
            ),
            show::time(run.seconds),
            show::megabytes(run.value.peak_bytes),
            cell(
                genes >= GOALS[1],
                format!("{:.0}%", 100.0 * genes),
                "too few genes",
            ),
            cell(
                foscttm <= GOALS[2],
                format!("{foscttm:.4}"),
                "the FOSCTTM is too high",
            ),
            rare_labels(&run.value).unwrap_or_default(),
            exact.clone().and_then(|(_, rare)| rare).unwrap_or_default(),
            exact.map_or_else(String::new, |(exact, _)| {
                cell(
                    objective <= exact * (1.0 + GOALS[0]),
                    show::excess(objective, exact),
                    "far from exact",
                )
            }),
            format!(
                "{} in {}",
                show::digits(rows as f64 / number(&applied, "/seconds"), 2),
                show::megabytes(applied.value.peak_bytes)
            ),
        ]);
    }
    Ok(())
}

/// The same draw of the cells in both tables, each with noise of its own.
fn resampled(tables: [&Data; 2], rows: usize, seed: u64) -> [Data; 2] {
    let rng = &mut StdRng::seed_from_u64(seed);
    let cells: Vec<usize> = (0..rows)
        .map(|_| rng.random_range(0..tables[0].rows))
        .collect();
    tables.map(|table| table.select_rows(&cells).blurred(0.01, rng))
}

fn number(run: &Timed<Finished>, pointer: &str) -> f64 {
    let found = run.value.summary.pointer(pointer);
    found.and_then(|value| value.as_f64()).unwrap_or(f64::NAN)
}

/// How many of the rare class's target rows received its label, if there are labels.
fn rare_labels(run: &Finished) -> Option<String> {
    let text = fs::read_to_string(run.folder().join("target_predicted_labels.csv")).ok()?;
    let label = format!("c{}", CLASSES - 1);
    let rare: Vec<_> = text.lines().filter(|line| line.ends_with(&label)).collect();
    let right = rare
        .iter()
        .filter(|line| line.split(',').nth(1) == Some(&label));
    Some(format!("{} of {}", right.count(), rare.len()))
}
