//! The automatic method and the verdict, on published pairs and on made ones.
//!
//! `cargo run --release --example auto -- DATA_FOLDER`

use std::process::ExitCode;

use burn::tensor::Device;
use ucoot::{Method, SolverConfig, Verdict, analysis::judge};
use ucoot_examples::{
    Options, Result, Usage,
    datasets::{self, Change, Pair},
    table,
};

const METHODS: [Method; 2] = [Method::Ucoot, Method::Auto];
const VERDICTS: [Verdict; 3] = [Verdict::Good, Verdict::Ambiguous, Verdict::Chance];

/// One solve, scored with the true match and judged without it.
struct Run {
    score: f64,
    verdict: Verdict,
    reached: bool,
    near_chance: bool,
}

fn main() -> ExitCode {
    let about =
        "Aligns pairs with no option but the method, and compares each verdict with the truth.";
    Usage::new(
        about,
        &[("seeds", "3", "the runs of each method on each pair")],
    )
    .with_data_folder()
    .run(run)
}

fn run(options: &Options) -> Result<()> {
    let seeds = options.count("seeds")? as u64;
    let published = |name, seed| Pair::published(name, &options.data, seed);
    let columns = ["Pair", "ucoot", "Verdicts", "auto", "Verdicts"];
    let mut runs = Vec::new();

    table::head(
        "Published pairs: median FOSCTTM or label transfer",
        &columns,
    );
    for name in Pair::PUBLISHED {
        runs.extend(row(seeds, |seed| published(name, seed))?);
    }
    let digits = datasets::digits()?;
    let cells = published("sciomics", 0)?.source;
    for (name, data) in [("digits", &digits), ("sciomics RNA", &cells)] {
        table::head(&format!("Pairs made from the {name}"), &columns);
        for change in Change::ALL {
            runs.extend(row(seeds, |seed| Ok(Pair::made(data, change, seed)))?);
        }
    }
    table::head(
        "The published pairs with the target's columns shuffled",
        &columns,
    );
    let mut shuffled = Vec::new();
    for name in Pair::PUBLISHED {
        shuffled.extend(row(1, |seed| Ok(published(name, seed)?.shuffled(seed)))?);
    }

    table::head(
        "Verdicts",
        &["Runs", "Count", "good", "ambiguous", "chance"],
    );
    rates("At the goal", runs.iter().filter(|run| run.reached));
    rates(
        "In between",
        runs.iter().filter(|run| !run.reached && !run.near_chance),
    );
    rates("Near chance", runs.iter().filter(|run| run.near_chance));
    rates("Shuffled columns", shuffled.iter());
    Ok(())
}

/// Prints one pair's row, and returns its runs.
fn row(seeds: u64, make: impl Fn(u64) -> Result<Pair>) -> Result<Vec<Run>> {
    let pairs = (0..seeds).map(make).collect::<Result<Vec<_>>>()?;
    let (mut cells, mut all) = (vec![pairs[0].name.clone()], Vec::new());
    for method in METHODS {
        let runs = pairs
            .iter()
            .zip(0..)
            .map(|(pair, seed)| solve(pair, method, seed));
        let mut runs = runs.collect::<Result<Vec<_>>>()?;
        runs.sort_by(|a, b| a.score.total_cmp(&b.score));
        let [low, median, high] =
            [0, runs.len() / 2, runs.len() - 1].map(|at| pairs[0].show(runs[at].score));
        cells.push(if low == high {
            median
        } else {
            format!("{median} ({low} to {high})")
        });
        let verdicts: Vec<String> = runs.iter().map(|run| run.verdict.to_string()).collect();
        cells.push(verdicts.join(", "));
        all.extend(runs);
    }
    table::row(&cells);
    Ok(all)
}

fn solve(pair: &Pair, method: Method, seed: u64) -> Result<Run> {
    let problem = pair.problem(&Device::default());
    let config = SolverConfig::new().with_method(method).with_seed(seed);
    let solution = config.init().solve(&problem)?;
    let score = pair.score(solution.sample_plan())?;
    Ok(Run {
        score,
        verdict: judge(&problem, &solution)?.verdict(),
        reached: pair.is_reached(score),
        near_chance: pair.is_near_chance(score),
    })
}

fn rates<'a>(name: &str, runs: impl Iterator<Item = &'a Run>) {
    let verdicts: Vec<Verdict> = runs.map(|run| run.verdict).collect();
    let count = |wanted| {
        verdicts
            .iter()
            .filter(|&&verdict| verdict == wanted)
            .count()
    };
    let mut cells = vec![name.to_owned(), verdicts.len().to_string()];
    cells.extend(VERDICTS.map(|verdict| count(verdict).to_string()));
    table::row(&cells);
}
