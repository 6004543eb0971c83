//! The GPU of this machine against its CPU, and against POT on PyTorch.

use std::process::ExitCode;

use burn::tensor::Device;
use ucoot::{Problem, Solution};
use ucoot_benches::{
    Bench, Checks, Options, Peer, Repeats, Result, Score, Task, Timed,
    datasets::{self, Benchmark},
    is_as_low, load, local_config, show, table, timed_solve, train_step,
};

const BENCH: Bench = Bench {
    about: "Times `local` solves and a training step on the GPU, on the CPU and by POT on PyTorch. \
            `small`, `large` and `batch` are generated; the others need UCOOT_DATA.",
    cases: &["small", "batch", "large", "citeseq", "mnist", "office"],
    repeats: "5",
    flags: &[
        ("batch", "32", "the `small` problems in `batch`"),
        (
            "rows",
            "4096",
            "the rows of each table in `large`, in steps of 64",
        ),
        ("seed", "0", "the draw of every problem but citeseq"),
    ],
};

const PEERS: [Peer; 2] = [Peer::TORCH, Peer::TORCH_LOOSENED];

fn main() -> ExitCode {
    BENCH.run(run)
}

fn run(options: &Options, checks: &mut Checks) -> Result<()> {
    let (gpu, repeats) = (Device::default(), options.repeats()?);
    let adapter = gpu.identity().ok_or("the default device is not a GPU")?;
    let kind = if adapter.physical.is_some() {
        ""
    } else {
        ", a software adapter: these are not a GPU's times"
    };
    println!("{repeats}\nOur device is {}{kind}.", adapter.name);
    table::head(
        "`batch` is the forward and backward pass of the loss, where POT only solves each item. \
         A speed-up counts if our mean objective, recomputed in f64, is at most 0.1% above the peer's.",
        &[
            "Problem",
            "Our GPU",
            "Our CPU",
            "Against POT's defaults",
            "Against POT loosened",
        ],
    );
    let mut notes = Vec::new();
    for name in options.cases()? {
        let problems = match problems(name, options) {
            Ok(problems) => problems,
            Err(error) => {
                notes.push(format!("{name} was left out: {error}"));
                continue;
            }
        };
        let tasks = problems.iter().map(Task::of).collect::<Result<Vec<_>>>()?;
        let time = |device: &Device| measure(name, &problems, device, repeats);
        let (ours, cpu) = (time(&gpu)?, time(&Device::flex())?);
        let scores = tasks
            .iter()
            .zip(&ours.value)
            .map(|(task, solution)| task.judge(solution));
        let objective = mean(&scores.collect::<Result<Vec<_>>>()?);
        let mut cells = vec![
            name.to_owned(),
            show::time(ours.seconds),
            show::time(cpu.seconds),
        ];
        for peer in PEERS {
            let theirs = peer.solve(&tasks, repeats)?;
            let theirs = theirs
                .ok_or("PyTorch is not installed: see benches/peers/requirements-torch.txt")?;
            let goal = mean(&theirs.scores);
            cells.push(if goal.is_nan() {
                "the peer's plans are not finite".into()
            } else {
                let (counts, excess) = (is_as_low(objective, goal), show::excess(objective, goal));
                let text = if counts {
                    show::ratio(theirs.seconds, ours.seconds)
                } else {
                    excess.clone()
                };
                checks.cell(
                    counts,
                    text,
                    format!("{name}: the objective is {excess} from {peer}"),
                )
            });
            if !notes.contains(&theirs.versions) {
                notes.push(theirs.versions);
            }
        }
        table::row(&cells);
    }
    notes.iter().for_each(|note| println!("\n{note}."));
    Ok(())
}

fn mean(scores: &[Score]) -> f64 {
    scores.iter().map(|score| score.objective()).sum::<f64>() / scores.len() as f64
}

fn problems(name: &str, options: &Options) -> Result<Vec<Benchmark>> {
    let seed = options.get::<u64>("seed")?;
    let draws =
        |count: usize| (0..count as u64).map(|item| datasets::small(seed.wrapping_add(item)));
    Ok(match name {
        "batch" => draws(options.count("batch")?).collect(),
        "large" => {
            // The rows of many `small` problems, one below the other.
            let mut large = datasets::small(seed);
            for more in draws(options.count("rows")?.div_ceil(large.source.rows)).skip(1) {
                for (table, more) in [
                    (&mut large.source, more.source),
                    (&mut large.target, more.target),
                ] {
                    table.rows += more.rows;
                    table.values.extend(more.values);
                }
            }
            vec![large]
        }
        _ => vec![load(name, seed)?],
    })
}

fn measure(
    name: &str,
    problems: &[Benchmark],
    device: &Device,
    repeats: Repeats,
) -> Result<Timed<Vec<Solution>>> {
    if name == "batch" {
        // The first step compiles Burn's kernels for the backward pass.
        train_step(problems, device, Repeats { most: 1, ..repeats })?;
        return train_step(problems, device, repeats);
    }
    let tables = Problem::new(
        problems[0].source.tensor(device),
        problems[0].target.tensor(device),
    );
    let Timed { value, seconds } = timed_solve(&tables, &local_config(&problems[0]), repeats)?;
    Ok(Timed {
        value: vec![value],
        seconds,
    })
}
