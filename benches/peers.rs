//! The four benchmark problems against POT.

#[path = "peers/package.rs"]
mod package;

use std::{collections::BTreeSet, path::PathBuf, process::ExitCode, slice};

use burn::tensor::Device;
use ucoot::{Problem, Search};
use ucoot_benches::{
    Bench, Checks, Options, Peer, PeerRun, Repeats, Result, Score, Task, Ucoot, data_folder,
    datasets::Benchmark, load, local_config, show, table,
};

const BENCH: Bench = Bench {
    about: "Times `ucoot align --search local` and POT on the same problems.",
    cases: &Benchmark::NAMES,
    repeats: "7",
    flags: &[
        ("seed", "0", "the draw of mnist, office and small"),
        (
            "package",
            "false",
            "true: time the Python package, which PYTHON must have, in place of the command",
        ),
    ],
};

/// One way of running our solver.
#[derive(Clone, Copy)]
struct Run {
    seconds: f64,
    score: Score,
    /// Absent for a solve in this process.
    peak_bytes: Option<f64>,
}

struct Measured {
    problem: Benchmark,
    /// Only the command writes a report.
    with_report: Option<Run>,
    local: Run,
    searched: Run,
    peers: Vec<(Peer, PeerRun)>,
}

fn main() -> ExitCode {
    BENCH.run(run)
}

fn run(options: &Options, checks: &mut Checks) -> Result<()> {
    let (names, repeats) = (options.cases()?, options.repeats()?);
    if options.get("package")? {
        return package::run(options, checks);
    }
    let needs_command = names.iter().any(|&name| name != "small");
    let ucoot = needs_command.then(Ucoot::locate).transpose()?;
    println!("{repeats}");
    table::head(
        "Time, with `--search local`. Ours is the whole command, except that `small` is solved in \
         process; POT's is its one call.",
        &[
            "Problem",
            "Peer",
            "Peer's time",
            "Ours",
            "Speed-up",
            "Ours, no report",
            "Speed-up, no report",
            "Peer's objective",
            "Our objective",
        ],
    );
    let mut all = Vec::new();
    for name in names {
        let command = ucoot.as_ref().filter(|_| name != "small");
        let measured = measure(load(name, options.get("seed")?)?, command, repeats)?;
        print_times(&measured, checks);
        all.push(measured);
    }
    let runs = all.iter().flat_map(|measured| &measured.peers);
    for versions in BTreeSet::from_iter(runs.map(|(_, run)| &run.versions)) {
        println!("\n{versions}. Both objectives are recomputed from the plans in f64.");
    }
    if needs_command {
        print_memory(&all, checks);
    }
    print_search(&all, checks);
    Ok(())
}

fn measure(problem: Benchmark, command: Option<&Ucoot>, repeats: Repeats) -> Result<Measured> {
    let task = Task::of(&problem)?;
    let (with_report, local, searched) = match command {
        Some(ucoot) => {
            let run = |options| by_command(ucoot, &problem, &task, options, repeats);
            (
                Some(run("--search local")?),
                run("--search local --no-report")?,
                run("--no-report")?,
            )
        }
        None => {
            let run = |search| in_process(&problem, &task, search, repeats);
            (None, run(Search::Local)?, run(Search::default())?)
        }
    };
    let mut peers = Vec::new();
    for peer in [Peer::POT, Peer::POT_LOOSENED] {
        peers.push((peer, peer.require(slice::from_ref(&task), repeats)?));
    }
    Ok(Measured {
        problem,
        with_report,
        local,
        searched,
        peers,
    })
}

fn by_command(
    ucoot: &Ucoot,
    problem: &Benchmark,
    task: &Task,
    options: &str,
    repeats: Repeats,
) -> Result<Run> {
    let ((source, target), eps) = (problem.marginal_penalty, problem.entropy);
    let mut options = format!("--lambda {source},{target} --eps {eps} {options}");
    let tables = if problem.name == "citeseq" {
        options += " --normalize l2";
        citeseq_files()?
    } else {
        task.inputs.clone()
    };
    let run = ucoot.align(&tables, &options, repeats)?;
    Ok(Run {
        seconds: run.seconds,
        score: task.judge_folder(run.value.folder())?,
        peak_bytes: Some(run.value.peak_bytes),
    })
}

/// Like the loader, this takes the data set's own folder or the one above it.
fn citeseq_files() -> Result<Vec<PathBuf>> {
    let mut folder = data_folder()?;
    if !folder.join("rna.csv").is_file() {
        folder.push("citeseq");
    }
    Ok(vec![folder.join("rna.csv"), folder.join("adt.csv")])
}

fn in_process(problem: &Benchmark, task: &Task, search: Search, repeats: Repeats) -> Result<Run> {
    let device = Device::default();
    let tables = Problem::new(
        problem.source.tensor(&device),
        problem.target.tensor(&device),
    );
    let solver = local_config(problem).with_search(search).init();
    let run = repeats.time(|| Ok(solver.solve(&tables)?))?;
    Ok(Run {
        seconds: run.seconds,
        score: task.judge(&run.value)?,
        peak_bytes: None,
    })
}

fn print_times(measured: &Measured, checks: &mut Checks) {
    let name = measured.problem.name;
    for (peer, theirs) in &measured.peers {
        let mut cells = vec![name.into(), peer.to_string(), show::time(theirs.seconds)];
        let best = theirs.scores[0];
        for (ours, form) in [
            (measured.with_report, "with"),
            (Some(measured.local), "without"),
        ] {
            cells.extend(match ours {
                None => ["-".into(), "-".into()],
                Some(ours) if !best.is_valid() => [
                    show::time(ours.seconds),
                    "no valid plan from the peer".into(),
                ],
                Some(ours) => {
                    let counts = ours.score.is_as_low_as(best);
                    let text = if counts {
                        show::ratio(theirs.seconds, ours.seconds)
                    } else {
                        "objective".into()
                    };
                    let failure = format!("{name}, {form} the report: over 0.1% above {peer}");
                    [show::time(ours.seconds), checks.cell(counts, text, failure)]
                }
            });
        }
        let (ours, best) = (measured.local.score.objective(), best.objective());
        cells.push(show::objective(best));
        cells.push(format!(
            "{} ({})",
            show::objective(ours),
            show::excess(ours, best)
        ));
        table::row(&cells);
    }
}

fn print_memory(all: &[Measured], checks: &mut Checks) {
    table::head(
        "Peak resident memory of the command. The bound is 4 copies of each plan and 3 of each \
         table, all in f32, plus 50 MB.",
        &[
            "Problem",
            "Bound",
            "Local",
            "Local, no report",
            "Default search, no report",
        ],
    );
    for measured in all.iter().filter(|measured| measured.with_report.is_some()) {
        let Benchmark {
            name,
            source,
            target,
            ..
        } = &measured.problem;
        let plans = source.rows * target.rows + source.columns * target.columns;
        let tables = source.values.len() + target.values.len();
        let bound = (size_of::<f32>() * (4 * plans + 3 * tables)) as f64 + 50e6;
        let mut cells = vec![name.to_string(), show::megabytes(bound)];
        for (run, form) in [
            (measured.with_report, "local"),
            (Some(measured.local), "local with no report"),
            (Some(measured.searched), "default search"),
        ] {
            let peak = run.and_then(|run| run.peak_bytes).unwrap_or(f64::NAN);
            let failure = format!("{name}, {form}: over the memory bound");
            cells.push(checks.cell(peak <= bound, show::megabytes(peak), failure));
        }
        table::row(&cells);
    }
}

fn print_search(all: &[Measured], checks: &mut Checks) {
    table::head(
        "The default search against `local`, with no report.",
        &[
            "Problem",
            "Local",
            "Default",
            "Time over local's",
            "Local objective",
            "Default objective",
        ],
    );
    for Measured {
        problem,
        local,
        searched,
        ..
    } in all
    {
        let (before, after) = (local.score.objective(), searched.score.objective());
        table::row(&[
            problem.name.into(),
            show::time(local.seconds),
            show::time(searched.seconds),
            show::ratio(searched.seconds, local.seconds),
            show::objective(before),
            checks.cell(
                searched.score.is_as_low_as(local.score),
                format!(
                    "{} ({})",
                    show::objective(after),
                    show::excess(after, before)
                ),
                format!("{}: the default search is worse than local", problem.name),
            ),
        ]);
    }
}
