//! The rest of the family against POT and OTT-JAX.

use std::{collections::BTreeSet, process::ExitCode, slice};

use burn::tensor::{DType, Device};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
use ucoot::{Method, Metric, Problem, Search, Solution, SolverConfig, UnregularizedSolver};
use ucoot_benches::{
    Bench, Checks, Options, Peer, Repeats, Result, Score, Task, Timed,
    datasets::{Benchmark, Data},
    load, show, table,
};

const BENCH: Bench = Bench {
    about: "Times the other methods in process, against POT and, if it is installed, OTT-JAX.",
    cases: &[
        "emd", "ot", "uot", "coot", "gw", "ugw", "mm", "graphs", "thorough",
    ],
    repeats: "3",
    flags: &[
        (
            "cells",
            "0",
            "the cells of every case, up to all of citeseq; 0 leaves each its own number",
        ),
        (
            "emd-sizes",
            "100,300,1000",
            "the sizes of the exact transport problems",
        ),
        (
            "seed",
            "0",
            "the choice of cells, and the random points and graphs",
        ),
        ("nodes", "60,240", "the sizes of the block graphs"),
    ],
};

/// How far an exact value may be from POT's, relatively.
const EXACT: f64 = 1e-9;

/// A method on the citeseq cells, or on graphs.
struct Case {
    title: &'static str,
    /// Few enough for the slowest peer to finish in seconds.
    cells: usize,
    config: SolverConfig,
    peers: &'static [Peer],
    /// Whether the tables are graphs, which are compared as they are.
    graphs: bool,
}

fn case(name: &str) -> Option<Case> {
    const POT: &[Peer] = &[Peer::POT, Peer::POT_LOOSENED];
    const ALL: &[Peer] = &[Peer::POT, Peer::POT_LOOSENED, Peer::OTT, Peer::OTT_KERNEL];
    const ORDERS: &[Peer] = &[Peer::POT, Peer::POT_FEATURES_FIRST];
    let (title, method, cells, eps, peers) = match name {
        "ot" => ("Entropic OT", Method::Ot, 1000, 0.01, ALL),
        "uot" => ("Entropic UOT", Method::Uot, 1000, 0.01, ALL),
        "coot" => ("Exact COOT", Method::Coot, 1000, 0.0, ORDERS),
        "gw" => ("Entropic GW", Method::Gw, 300, 0.005, ALL),
        "ugw" => ("UGW", Method::Ugw, 500, 0.005, POT),
        "mm" => ("UCOOT", Method::Ucoot, 150, 0.0, POT),
        _ => return None,
    };
    let mut config = SolverConfig::new().with_method(method).with_entropy(eps);
    if !method.is_balanced() {
        // Plain transport has the larger costs, since no feature plan averages them.
        config = config.with_marginal_penalty(if method == Method::Uot { 1.0 } else { 0.1 });
    }
    if method.uses_metric() {
        config = config.with_metric(Metric::Precomputed);
    }
    Some(Case {
        title,
        cells,
        config,
        peers,
        graphs: false,
    })
}

/// Adjacency matrices with an edge at probability 0.7 within a block, and 0.08 between two.
fn block_graphs(nodes: usize, directed: bool, seed: u64) -> (Case, [Data; 2]) {
    let mut rng = StdRng::seed_from_u64(seed);
    let graphs = [3, 2].map(|count| {
        let mut blocks: Vec<_> = (0..nodes).map(|node| node % count).collect();
        blocks.shuffle(&mut rng);
        let draws: Vec<f64> = (0..nodes * nodes).map(|_| rng.random()).collect();
        Data::from_fn(nodes, nodes, |i, j| {
            let edge = if directed {
                i * nodes + j
            } else {
                i.min(j) * nodes + i.max(j)
            };
            f64::from(i != j && draws[edge] < if blocks[i] == blocks[j] { 0.7 } else { 0.08 })
        })
    });
    let case = Case {
        title: if directed {
            "GW on directed block graphs"
        } else {
            "GW on block graphs"
        },
        cells: nodes,
        config: SolverConfig::new()
            .with_method(Method::Gw)
            .with_metric(Metric::Precomputed)
            .with_entropy(0.0),
        peers: &[Peer::POT],
        graphs: true,
    };
    (case, graphs)
}

/// Prints what a thorough search takes and gains, beside the default one.
fn thorough(tables: &[Data; 2], repeats: Repeats) -> Result<()> {
    table::head(
        "The thorough search against the default one, on citeseq cells at the default strengths.",
        &[
            "Method",
            "Cells",
            "Default",
            "Thorough",
            "Ratio",
            "Change of the objective",
        ],
    );
    let [source, target] = tables
        .each_ref()
        .map(|table| table.tensor(&Device::default()));
    let problem = Problem::new(source, target);
    for method in [Method::Gw, Method::Ugw] {
        let time = |search| {
            let solver = SolverConfig::new()
                .with_method(method)
                .with_search(search)
                .init();
            repeats.time(|| Ok(solver.solve(&problem)?))
        };
        let (usual, thorough) = (time(Search::Anneal)?, time(Search::Thorough)?);
        table::row(&[
            method.to_string(),
            tables[0].rows.to_string(),
            show::time(usual.seconds),
            show::time(thorough.seconds),
            show::ratio(thorough.seconds, usual.seconds),
            show::excess(thorough.value.objective(), usual.value.objective()),
        ]);
    }
    Ok(())
}

fn main() -> ExitCode {
    BENCH.run(run)
}

fn run(options: &Options, checks: &mut Checks) -> Result<()> {
    let (names, repeats) = (options.cases()?, options.repeats()?);
    let (cells, seed): (usize, u64) = (options.get("cells")?, options.get("seed")?);
    let citeseq = load("citeseq", seed)?;
    let mut versions = BTreeSet::new();
    println!("{repeats}");
    if names.contains(&"emd") {
        table::head(
            "Exact transport in f64 against `ot.emd2`, on a given squared Euclidean cost.",
            &[
                "Points",
                "Size",
                "POT",
                "Ours",
                "Speed-up",
                "POT's value",
                "Relative difference",
            ],
        );
        for size in options.counts("emd-sizes")? {
            let mut rng = StdRng::seed_from_u64(seed);
            // Unequal sides as well, since equal ones make the problem an assignment.
            let normal = [size, (3 * size).div_ceil(4)].map(|rows| Data::normal(rows, 3, &mut rng));
            for (points, tables) in [
                ("citeseq", subsample(&citeseq, size, seed)),
                ("normal", normal),
            ] {
                versions.insert(exact(points, &tables, repeats, checks)?);
            }
        }
    }
    if names.contains(&"thorough") {
        thorough(
            &subsample(&citeseq, if cells > 0 { cells } else { 300 }, seed),
            repeats,
        )?;
    }
    let mut cases = Vec::new();
    for case in names.iter().copied().filter_map(case) {
        let tables = subsample(&citeseq, if cells > 0 { cells } else { case.cells }, seed);
        cases.push((case, tables));
    }
    if names.contains(&"graphs") {
        for nodes in options.counts("nodes")? {
            cases.extend([false, true].map(|directed| block_graphs(nodes, directed, seed)));
        }
    }
    if !cases.is_empty() {
        table::head(
            "On citeseq cells, and on graphs of three and of two blocks. Both sides are given the same cost or distances, and both \
             objectives are recomputed from the plans in f64. Ours is in f32, with the first of \
             the searches `local`, `anneal` and `thorough` to end at most 0.1% above the peer.",
            &[
                "Method",
                "Size",
                "Peer",
                "Peer's time",
                "Our solver",
                "Ours",
                "Speed-up",
                "Peer's objective",
                "Our objective",
            ],
        );
    }
    for (case, tables) in cases {
        versions.extend(compare(&case, tables, repeats, checks)?);
    }
    println!("\n{}.", Vec::from_iter(versions).join(". "));
    Ok(())
}

/// Up to `cells` of the cells, the same in both tables. Each table has them in an order of its own,
/// so that no solver gains from starting on the diagonal.
fn subsample(citeseq: &Benchmark, cells: usize, seed: u64) -> [Data; 2] {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut rows: Vec<_> = (0..citeseq.source.rows).collect();
    rows.shuffle(&mut rng);
    rows.truncate(cells);
    [&citeseq.source, &citeseq.target].map(|table| {
        rows.shuffle(&mut rng);
        table.select_rows(&rows)
    })
}

/// `finish` of the squared Euclidean distance between each two rows.
fn pairwise(first: &Data, second: &Data, finish: fn(f64) -> f64) -> Data {
    Data::from_fn(first.rows, second.rows, |i, j| {
        let pairs = first.row(i).iter().zip(second.row(j));
        finish(pairs.map(|(x, y)| (x - y).powi(2)).sum())
    })
}

/// Prints one row of exact transport, and returns the peer's versions.
fn exact(
    points: &str,
    [source, target]: &[Data; 2],
    repeats: Repeats,
    checks: &mut Checks,
) -> Result<String> {
    let cost = pairwise(source, target, |square| square);
    let config = SolverConfig::new()
        .with_method(Method::Ot)
        .with_entropy(0.0);
    let task = Task::new(&config, &[&cost])?;
    let (solver, problem) = (
        config.init(),
        Problem::from_cost(cost.tensor_as(&Device::default(), DType::F64)),
    );
    let ours = repeats.time(|| Ok(solver.solve(&problem)?))?;
    let theirs = Peer::POT.require(slice::from_ref(&task), repeats)?;
    let (score, value) = (task.judge(&ours.value)?, theirs.scores[0].objective());
    // The value that we report and the value of our plan must both agree.
    let differences =
        [ours.value.objective(), score.objective()].map(|ours| (ours / value - 1.0).abs());
    let agrees =
        differences.iter().all(|&difference| difference <= EXACT) && score.marginal_error <= EXACT;
    let size = format!("{} x {}", cost.rows, cost.columns);
    table::row(&[
        points.into(),
        size.clone(),
        show::time(theirs.seconds),
        show::time(ours.seconds),
        if agrees {
            show::ratio(theirs.seconds, ours.seconds)
        } else {
            "-".into()
        },
        show::digits(value, 10),
        checks.cell(
            agrees,
            format!("{:.0e}", differences[0].max(differences[1])),
            format!("exact transport, {points}, {size}: a value or marginal is off by {EXACT:e}"),
        ),
    ]);
    Ok(theirs.versions)
}

/// Our side of one case.
struct Ours<'a> {
    config: &'a SolverConfig,
    problem: &'a Problem,
    task: &'a Task,
    repeats: Repeats,
    /// The searches that have been needed so far.
    searches: Vec<Timed<Score>>,
}

impl Ours<'_> {
    fn time(&self, solve: impl Fn() -> ucoot::Result<Solution>) -> Result<Timed<Score>> {
        let Timed { value, seconds } = self.repeats.time(|| Ok(solve()?))?;
        Ok(Timed {
            value: self.task.judge(&value)?,
            seconds,
        })
    }

    /// The cheapest search that ends as low as `goal`, or else the last.
    fn search(&mut self, goal: Score) -> Result<(String, Timed<Score>)> {
        const SEARCHES: [Search; 3] = [Search::Local, Search::Anneal, Search::Thorough];
        let mut step = 0;
        loop {
            if step == self.searches.len() {
                let solver = self.config.clone().with_search(SEARCHES[step]).init();
                self.searches
                    .push(self.time(|| solver.solve(self.problem))?);
            }
            if self.searches[step].value.is_as_low_as(goal) || step + 1 == SEARCHES.len() {
                return Ok((SEARCHES[step].to_string(), self.searches[step].clone()));
            }
            step += 1;
        }
    }

    /// The update of POT's `mm`. It gets the default search if one descent ends above `goal`.
    fn nnpr(&self, goal: Score) -> Result<(String, Timed<Score>)> {
        let config = self
            .config
            .clone()
            .with_unregularized_solver(UnregularizedSolver::Nnpr);
        let run = |search| {
            let solver = config.clone().with_search(search).init();
            Ok((
                format!("NNPR, {search}"),
                self.time(|| solver.solve(self.problem))?,
            ))
        };
        match run(Search::Local) {
            Ok((_, local)) if !local.value.is_as_low_as(goal) => run(Search::Anneal),
            settled => settled,
        }
    }
}

/// The problem in the form that the method's peers take, for them and for us.
fn pose(case: &Case, [source, target]: [Data; 2]) -> Result<(Task, Problem)> {
    let (config, device) = (&case.config, Device::default());
    let [source, target] = if config.method.uses_metric() && !case.graphs {
        [&source, &target].map(|table| pairwise(table, table, f64::sqrt))
    } else if config.method.has_feature_plan() || case.graphs {
        [source, target]
    } else {
        let cost = pairwise(&source, &target, |square| square);
        return Ok((
            Task::new(config, &[&cost])?,
            Problem::from_cost(cost.tensor(&device)),
        ));
    };
    let problem = Problem::new(source.tensor(&device), target.tensor(&device));
    Ok((Task::new(config, &[&source, &target])?, problem))
}

/// Prints the rows of one case, and returns the peers' versions.
fn compare(
    case: &Case,
    tables: [Data; 2],
    repeats: Repeats,
    checks: &mut Checks,
) -> Result<Vec<String>> {
    let (cells, config) = (tables[0].rows, &case.config);
    let (task, problem) = pose(case, tables)?;
    let mut title = case.title.to_owned();
    title.extend(
        config
            .marginal_penalty
            .map(|lambda| format!(", lambda {lambda}")),
    );
    title.extend(config.entropy.map(|eps| format!(", eps {eps}")));
    let mut ours = Ours {
        config,
        problem: &problem,
        task: &task,
        repeats,
        searches: Vec::new(),
    };
    let mut versions = Vec::new();
    for peer in case.peers {
        let row = |rest: &[String]| {
            let mut row = [&[title.clone(), cells.to_string(), peer.to_string()], rest].concat();
            row.resize(9, "-".into());
            table::row(&row);
        };
        let Some(theirs) = peer.solve(slice::from_ref(&task), repeats)? else {
            row(&["not installed".into()]);
            continue;
        };
        versions.push(theirs.versions);
        let goal = theirs.scores[0];
        if !goal.is_valid() {
            let fault = if goal.objective().is_nan() {
                "its plan is not finite".into()
            } else {
                format!("its marginals are off by {:.1e}", goal.marginal_error)
            };
            row(&[format!("{}, but {fault}", show::time(theirs.seconds))]);
            continue;
        }
        let mut runs = vec![ours.search(goal)?];
        if config.method == Method::Ucoot {
            runs.push(ours.nnpr(goal)?);
        }
        for (label, ours) in runs {
            let (counts, objective) = (ours.value.is_as_low_as(goal), ours.value.objective());
            let text = match (counts, ours.value.is_valid()) {
                (true, _) => show::ratio(theirs.seconds, ours.seconds),
                (false, true) => "objective".into(),
                (false, false) => format!("marginals off by {:.1e}", ours.value.marginal_error),
            };
            row(&[
                show::time(theirs.seconds),
                label.clone(),
                show::time(ours.seconds),
                checks.cell(
                    counts,
                    text,
                    format!("{title}, {label}: no valid plan as low as {peer}"),
                ),
                show::objective(goal.objective()),
                format!(
                    "{} ({})",
                    show::objective(objective),
                    show::excess(objective, goal.objective())
                ),
            ]);
        }
    }
    Ok(versions)
}
