//! A training step of the loss layer against POT's solves of the same batch.

use std::process::ExitCode;

use burn::tensor::Device;
use ucoot_benches::{
    Bench, Checks, Options, Peer, Result, Score, Task, datasets, is_as_low, show, table, train_step,
};

const BENCH: Bench = Bench {
    about: "Times the loss layer's forward and backward passes on `small` problems, against POT.",
    cases: &[],
    repeats: "15",
    flags: &[
        ("batch", "32", "the problems in the batch"),
        ("seed", "0", "the seed of the first problem"),
    ],
};

fn main() -> ExitCode {
    BENCH.run(run)
}

fn run(options: &Options, checks: &mut Checks) -> Result<()> {
    let (size, seed, repeats) = (
        options.count("batch")?,
        options.get::<u64>("seed")?,
        options.repeats()?,
    );
    let problems: Vec<_> = (0..size as u64)
        .map(|item| datasets::small(seed.wrapping_add(item)))
        .collect();
    let tasks = problems.iter().map(Task::of).collect::<Result<Vec<_>>>()?;
    let ours = train_step(&problems, &Device::default(), repeats)?;
    let scores = tasks
        .iter()
        .zip(&ours.value)
        .map(|(task, solution)| task.judge(solution));
    let scores = scores.collect::<Result<Vec<_>>>()?;
    let mean =
        |scores: &[Score]| scores.iter().map(|score| score.objective()).sum::<f64>() / size as f64;

    println!("{repeats}");
    table::head(
        &format!(
            "A batch of {size} `small` problems, with no warm start. Ours is the forward pass \
             and the gradients of both tables; POT only solves. Objectives are recomputed from the \
             plans in f64."
        ),
        &[
            "Peer",
            "Peer's time",
            "Ours",
            "Speed-up",
            "Peer's mean objective",
            "Our mean objective",
            "Items at most 0.1% above",
            "Worst item",
        ],
    );
    let mut versions = String::new();
    for peer in [Peer::POT, Peer::POT_LOOSENED] {
        let theirs = peer.require(&tasks, repeats)?;
        let (objective, goal) = (mean(&scores), mean(&theirs.scores));
        let counts = is_as_low(objective, goal);
        let text = if counts {
            show::ratio(theirs.seconds, ours.seconds)
        } else {
            "objective".into()
        };
        let pairs = || scores.iter().zip(&theirs.scores);
        let as_low = pairs()
            .filter(|&(ours, &theirs)| ours.is_as_low_as(theirs))
            .count();
        let ratios = pairs().map(|(ours, theirs)| ours.objective() / theirs.objective());
        table::row(&[
            peer.to_string(),
            show::time(theirs.seconds),
            show::time(ours.seconds),
            checks.cell(
                counts,
                text,
                format!("the mean objective is over 0.1% above {peer}"),
            ),
            show::objective(goal),
            format!(
                "{} ({})",
                show::objective(objective),
                show::excess(objective, goal)
            ),
            format!("{as_low} of {size}"),
            show::excess(ratios.fold(0.0, f64::max), 1.0),
        ]);
        versions = theirs.versions;
    }
    println!("\n{versions}.");
    Ok(())
}
