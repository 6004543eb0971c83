//! The same problems from Python, timed by `package.py`.

use serde::Deserialize;
use serde_json::json;
use ucoot_benches::{Checks, Options, PeerRun, Result, Task, load, python, show, table};

#[derive(Deserialize)]
struct Measured {
    ours: PeerRun,
    peer: PeerRun,
    /// With `search="local"`, and with the default search.
    overheads: [f64; 2],
}

pub fn run(options: &Options, checks: &mut Checks) -> Result<()> {
    let repeats = options.repeats()?;
    println!("{repeats}");
    table::head(
        "`ucoot.pot` and POT at their defaults, in one process and in f64. The last two columns are \
         the time of `ucoot.align` over that of the Rust call inside it.",
        &[
            "Problem",
            "POT",
            "`ucoot.pot`",
            "Speed-up",
            "POT's objective",
            "Our objective",
            "`align`, local",
            "`align`, default search",
        ],
    );
    for name in options.cases()? {
        let problem = load(name, options.get("seed")?)?;
        let files = Task::of(&problem)?;
        let task = json!({
            "method": "ucoot",
            "penalties": problem.marginal_penalty,
            "eps": problem.entropy,
            "inputs": files.inputs,
        });
        let Measured {
            ours,
            peer,
            overheads,
        } = python::call("package", &json!({ "task": task, "repeats": repeats }))?;
        let (found, best) = (ours.scores[0], peer.scores[0]);
        let mut cells = vec![
            name.into(),
            show::time(peer.seconds),
            show::time(ours.seconds),
            checks.cell(
                found.is_as_low_as(best),
                show::ratio(peer.seconds, ours.seconds),
                format!("{name}: ucoot.pot is over 0.1% above POT"),
            ),
            show::objective(best.objective()),
            format!(
                "{} ({})",
                show::objective(found.objective()),
                show::excess(found.objective(), best.objective())
            ),
        ];
        cells.extend(overheads.map(|ratio| format!("{ratio:.3}")));
        table::row(&cells);
    }
    Ok(())
}
