//! A whole alignment through the library's public interface.

use std::fs;
use std::ops::ControlFlow;
use std::path::Path;

use serde_json::json;
use ucoot::StopReason;
use ucoot_align::options::{Form, Grid, Labels, Pairing};
use ucoot_align::{Alignment, Axis, Error, Event, Folder, Job, Measure, Options, Side, Table};

const ROWS: usize = 24;
const COLUMNS: usize = 4;

fn value(row: usize, column: usize) -> f64 {
    ((row * row * 7 + column * (row + 3) * 11) % 29) as f64 + 9.0 * column as f64
}

fn class(row: usize) -> Option<String> {
    Some(["T", "B", "NK"][row % 3].into())
}

fn names(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|index| format!("{prefix}{index}")).collect()
}

/// A labelled table, and the same with its rows and columns reversed and no labels.
fn twins() -> [Table; 2] {
    let values = (0..ROWS * COLUMNS).map(|at| value(at / COLUMNS, at % COLUMNS));
    let table = |values, row: &str, column: &str| {
        let table = Table::new(values, ROWS, COLUMNS).unwrap();
        let table = table.with_row_names(names(row, ROWS)).unwrap();
        table.with_column_names(names(column, COLUMNS)).unwrap()
    };
    let source = table(values.clone().collect(), "a", "x");
    let source = source.with_labels((0..ROWS).map(class).collect()).unwrap();
    [source, table(values.rev().collect(), "b", "y")]
}

fn true_pairs() -> Vec<(usize, usize)> {
    (0..ROWS).map(|row| (row, ROWS - 1 - row)).collect()
}

fn job() -> Job {
    let [source, target] = twins();
    Job::new(source, target).with("eps", 0.05).unwrap()
}

fn weights() -> Vec<f64> {
    (0..ROWS).map(|row| (3 + row % 2) as f64 / 84.0).collect()
}

/// With every kind of data in memory.
fn full_job() -> Job {
    let mut job = job().with("normalize", "zscore").unwrap();
    let mut cost = vec![0.0; COLUMNS * COLUMNS];
    cost[0] = f64::INFINITY;
    job.terms.feature_cost = Some(Table::new(cost, COLUMNS, COLUMNS).unwrap().into());
    job.terms.source_sample_weights = Some(weights().into());
    job.known.score_pairs = Some(Pairing::Memory(true_pairs()));
    job.known.supervise_source_labels = Some(Labels::Table);
    let few = (0..ROWS).map(|row| class(ROWS - 1 - row).filter(|_| row % 5 == 0));
    job.known.supervise_target_labels = Some(Labels::Memory(few.collect()));
    job.output.projections = true;
    job
}

fn write_lines(path: &Path, lines: impl IntoIterator<Item = String>) {
    let lines: Vec<_> = lines.into_iter().collect();
    fs::write(path, lines.join("\n") + "\n").unwrap();
}

fn write_table(path: &Path, table: &Table) {
    let header = format!("cell,{}", table.column_names().unwrap().join(","));
    let row = |row: usize| {
        let cells: Vec<_> = table.row(row).iter().map(f64::to_string).collect();
        format!("{},{}", table.row_name(row), cells.join(","))
    };
    write_lines(path, [header].into_iter().chain((0..ROWS).map(row)));
}

fn refusal<T>(outcome: Result<T, Error>) -> String {
    match outcome {
        Err(Error::Input(message)) => message,
        Err(other) => panic!("not blamed on the input: {other}"),
        Ok(_) => panic!("not refused"),
    }
}

fn stop_after(iterations: usize) -> impl FnMut(Event<'_>) -> ControlFlow<()> {
    move |event| match event {
        Event::Iteration { progress, .. } if progress.iterations >= iterations => {
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    }
}

#[test]
fn an_alignment_answers_by_name_without_a_folder() {
    fn is_shareable<T: Send + Sync>(_: &T) {}
    let alignment: Alignment = job()
        .with("score_pairs", true_pairs())
        .unwrap()
        .run()
        .unwrap();
    is_shareable(&alignment);

    for (axis, prefix, count) in [(Axis::Samples, "b", ROWS), (Axis::Features, "y", COLUMNS)] {
        let partners = alignment
            .matches(Side::Source, axis)
            .flat_map(|m| m.partner);
        assert!(partners.eq(names(prefix, count).into_iter().rev()));
    }
    assert_eq!(alignment.score(Measure::SampleMatchAccuracy), Some(1.0));
    let labels = alignment.predicted_labels(Side::Target).unwrap();
    assert!(
        labels
            .map(|row| row.label.map(String::from))
            .eq((0..ROWS).rev().map(class))
    );
    assert!(alignment.predicted_labels(Side::Source).is_none());

    let placed = alignment.projection(Side::Target, Axis::Samples).unwrap();
    let placed: Vec<f64> = placed.unwrap().try_into_vec_as().unwrap();
    assert!((placed[1] - value(ROWS - 1, 1)).abs() < 1e-3, "{placed:?}");
    assert_eq!(alignment.summary().source.samples, ROWS);
    assert!(alignment.report().unwrap().contains("UCOOT alignment"));
    assert!(alignment.to_string().contains("100.0% samples matched"));
}

#[test]
fn data_in_memory_gives_the_same_files_as_data_on_disk() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let [source, target] = twins();
    write_table(&path("a.csv"), &source);
    write_table(&path("b.csv"), &target);
    let cost = ["inf,0,0,0", "0,0,0,0", "0,0,0,0", "0,0,0,0"];
    write_lines(&path("feature-cost"), cost.map(String::from));
    write_lines(
        &path("source-sample-weights"),
        weights().iter().map(f64::to_string),
    );
    let pairs = true_pairs().into_iter().map(|(i, j)| format!("a{i},b{j}"));
    write_lines(&path("score-pairs"), pairs);
    write_lines(&path("source-label-file"), (0..ROWS).flat_map(class));
    let label = |row: usize| class(ROWS - 1 - row).filter(|_| row.is_multiple_of(5));
    let few = (0..ROWS).map(|row| format!("b{row},{}", label(row).unwrap_or_default()));
    write_lines(&path("supervise-target-labels"), few);

    let mut on_disk = full_job();
    (on_disk.source, on_disk.target) = (Some(path("a.csv").into()), Some(path("b.csv").into()));
    for name in [
        "feature-cost",
        "source-sample-weights",
        "score-pairs",
        "source-label-file",
        "supervise-target-labels",
    ] {
        on_disk.set(name, path(name)).unwrap();
    }
    assert_eq!(on_disk.files().len(), 7);

    let first = on_disk.run().unwrap().save(path("first")).unwrap().summary;
    let second = full_job()
        .run()
        .unwrap()
        .save(path("second"))
        .unwrap()
        .summary;
    assert_eq!(
        (first.objective, &first.files),
        (second.objective, &second.files)
    );
    assert_eq!(first.extra["measures"], second.extra["measures"]);
    assert_eq!(first.files.len(), 13, "{:?}", first.files);
    for name in first.files.iter().filter(|name| *name != "report.html") {
        let [a, b] = ["first", "second"].map(|run| fs::read(path(run).join(name)).unwrap());
        assert!(a == b, "{name} differs");
    }
}

#[test]
fn a_job_survives_json_and_toml() {
    let mut job = full_job();
    let options = json!({
        "lambda": ["inf", 0.1], "supervision": "inf", "seed": u64::MAX.to_string(), "tol": 1e-7,
        "max_memory": "1.5G", "pairs-header": "no", "drop-columns": ["a,b", -1], "method": "uagw",
    });
    for (name, value) in options.as_object().unwrap() {
        job.set(name, value).unwrap();
    }
    job.known.supervise_pairs = Some(Pairing::Names);
    assert_eq!(job.solver.lambda, Some((f64::INFINITY, 0.1).into()));
    assert_eq!(job.solver.seed, u64::MAX);

    let text = serde_json::to_string(&job).unwrap();
    assert_eq!(serde_json::from_str::<Job>(&text).unwrap(), job);
    let text = toml::to_string(&job).unwrap();
    assert_eq!(toml::from_str::<Job>(&text).unwrap(), job);
    let plain = Job::new("a.csv", "b.csv").with("max_iter", 7).unwrap();
    assert_eq!(
        json!(plain),
        json!({ "source": "a.csv", "target": "b.csv", "max-iter": 7 })
    );
    assert!(serde_json::from_value::<Job>(json!({ "lamda": 1 })).is_err());
}

#[test]
fn every_declared_option_is_set_by_its_name_alone() {
    for option in Job::declared() {
        let words = match &option.form {
            Form::Choice(names) => names.clone(),
            _ => ["yes", "3", "comma", "l2"].map(String::from).into(),
        };
        let suits = |word: &&String| {
            option.check(word.as_ref()).is_ok() && option.default.as_ref() != Some(word)
        };
        let job = Job::default().with(&option.name, words.iter().find(suits).unwrap());
        let written = json!(job.unwrap());
        assert!(
            written.as_object().unwrap().keys().eq([&option.name]),
            "{written}"
        );
    }
}

#[test]
fn bad_options_and_data_are_refused_with_their_cause() {
    let table = |values: [f64; 2]| json!({ "rows": 1, "columns": 2, "values": values });
    let not_finite = json!({ "rows": 1, "columns": 2, "values": [1, "nan"] });
    for (name, value, phrase) in [
        ("lamda", json!(1), "unknown option `lamda`"),
        ("cost-normalize", json!("l2"), "unknown option"),
        ("method", json!("best"), "ucoot, coot"),
        ("max-iter", json!(1.5), "option `max-iter`"),
        ("transpose", json!(true), "the source is a table in memory"),
        (
            "target",
            not_finite,
            "the target table, row 1, column 2: the value is missing (NaN); pass --target-missing",
        ),
        ("sample-cost", table([0.0, 1.0]), "must be 24 x 24"),
        ("target-sample-weights", json!([1, 2]), "the list has 2"),
        ("score-pairs", json!([[0, 24]]), "(0, 24)"),
        ("supervise-target-labels", json!(["T"]), "but it has 1"),
    ] {
        let message = refusal(full_job().with(name, value).and_then(Job::run));
        assert!(message.contains(phrase), "{name}: {message}");
    }
}

#[test]
fn the_observer_hears_the_warnings_and_stops_the_run() {
    let stopped = job().run_with(|_: Event<'_>| ControlFlow::Break(()));
    assert!(matches!(stopped, Err(Error::Interrupted)));

    let (mut heard, mut stop) = (Vec::new(), stop_after(1));
    let alignment = job()
        .with("neighbors", 3)
        .unwrap()
        .run_with(|event: Event<'_>| {
            if let Event::Warning(text) = event {
                heard.push(text.to_owned());
            }
            stop(event)
        });
    let alignment = alignment.unwrap();
    assert_eq!(alignment.solution().stop_reason(), StopReason::Interrupted);
    assert!(
        heard[0].contains("--neighbors") && heard[1].contains("interrupted"),
        "{heard:?}"
    );
    assert!(alignment.warnings().eq(&heard));
}

#[test]
fn a_stopped_run_spares_the_finished_result_and_is_continued() {
    let out = tempfile::tempdir().unwrap();
    let whole = job().run().unwrap().save(out.path()).unwrap().summary;
    let mut notes = Vec::new();
    let mut run = |iterations| {
        let mut stop = stop_after(iterations);
        let mut observer = |event: Event<'_>| {
            if let Event::Note(text) = event {
                notes.push(text.to_owned());
            }
            stop(event)
        };
        let mut folder = Folder::reserve(out.path(), &[]).unwrap();
        let alignment = job().run_in(&mut folder, &mut observer).unwrap();
        alignment.save_in(folder, observer).unwrap()
    };
    assert_eq!(run(2).folder, out.path().join("interrupted"));
    let continued = run(usize::MAX);
    assert_eq!(continued.folder, out.path());
    assert!((continued.summary.objective / whole.objective - 1.0).abs() < 1e-4);
    assert!(notes.last().unwrap().starts_with("continuing"), "{notes:?}");
}

#[test]
fn tuning_keeps_the_best_trial() {
    let grid = Grid::default().with("lambda-grid", [50.0]).unwrap();
    let grid = grid.with("eps-grid", [0.05, 500.0]).unwrap();
    assert!(refusal(job().tune(&grid)).contains("something to score on"));

    let job = job().with("score-pairs", true_pairs()).unwrap();
    let tuning = job.tune(&grid).unwrap();
    assert_eq!((tuning.measure, tuning.trials.len()), (Measure::Foscttm, 2));
    assert_eq!(tuning.trials[tuning.best].eps, 0.05.into());
    assert_eq!(tuning.alignment.score(Measure::Foscttm), Some(0.0));
}

#[test]
fn a_sparse_matrix_loses_its_incomplete_rows_and_so_do_its_weights_and_pairs() {
    let mut job = job()
        .with("missing", "drop-rows")
        .unwrap()
        .with("source-top-features", 2)
        .unwrap();
    let (pointers, values) = ([0, 2, 3, 4, 5], [1.0, 0.5, f64::NAN, 3.0, 2.0]);
    let matrix = ucoot_align::Matrix::csr(&pointers, &[0, 7, 0, 0, 3], &values, 4, 9).unwrap();
    job.set_matrix(Side::Source, matrix).unwrap();
    job.target = Some(
        Table::new(vec![1.0, 0.0, 9.0, 9.0, 3.0, 0.0, 0.0, 2.0], 4, 2)
            .unwrap()
            .into(),
    );
    job.terms.source_sample_weights = Some(vec![0.125, 5.0, 0.25, 0.625].into());
    let mut unpaired = job.clone();
    unpaired.known.score_pairs = Some(Pairing::Memory(vec![(1, 1)]));
    assert!(
        unpaired
            .run()
            .is_err_and(|error| error.to_string().contains("--missing leaves"))
    );
    let alignment = job.with("lambda", "inf,1").unwrap().run().unwrap();
    assert_eq!(
        alignment.names(Side::Source, Axis::Samples).unwrap(),
        ["0", "2", "3"]
    );
    assert_eq!(
        alignment.names(Side::Source, Axis::Features).unwrap(),
        ["0", "3"]
    );
    let plan = alignment
        .solution()
        .plan(Axis::Samples)
        .unwrap()
        .normalized_rows(0..3)
        .unwrap();
    let sums = plan
        .sum_dim(1)
        .into_data()
        .iter::<f64>()
        .collect::<Vec<_>>();
    assert!(
        sums.iter()
            .zip([0.125, 0.25, 0.625])
            .all(|(sum, weight)| (sum - weight).abs() < 1e-4),
        "{sums:?}"
    );
}
