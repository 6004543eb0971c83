//! Time and memory as the samples grow past what a dense plan allows.

use std::process::ExitCode;

use rand::{SeedableRng, rngs::StdRng};
use ucoot_benches::{
    Bench, Checks, Finished, Options, Result, Task, Timed, Ucoot, load, local_config, show, table,
};
use ucoot_io::{ReadOptions, read_table};

const BENCH: Bench = Bench {
    about: "Runs `ucoot align` under a memory limit on resampled citeseq cells. A case is any \
            number of cells.",
    cases: &["5000", "10000", "20000", "50000", "100000"],
    repeats: "1",
    flags: &[
        (
            "compare-up-to",
            "5000",
            "the most cells that are solved both dense and tiled",
        ),
        (
            "tiled-limit",
            "200",
            "the limit, in MB, that forces the tiles in that comparison",
        ),
        (
            "noise",
            "0.01",
            "the deviation of the noise on each entry of a unit row",
        ),
        ("seed", "0", "the draw of the cells and the noise"),
    ],
};

/// The share of genes that must find their antibody.
const MATCHED: f64 = 0.8;
/// How far the tiled objective may be from the dense one, relatively.
const AGREEMENT: f64 = 1e-3;

/// One run's `--max-memory` in MB, and whether the sample plan is meant to be stored.
struct Limit(usize, Option<bool>);

fn main() -> ExitCode {
    BENCH.run(run)
}

fn run(options: &Options, checks: &mut Checks) -> Result<()> {
    let (sizes, repeats) = (options.sizes()?, options.repeats()?);
    let (noise, seed) = (options.get("noise")?, options.get("seed")?);
    let (compare_up_to, tiled_limit): (usize, _) =
        (options.get("compare-up-to")?, options.count("tiled-limit")?);
    let (citeseq, ucoot) = (load("citeseq", seed)?, Ucoot::locate()?);
    let ((source, target), eps) = (citeseq.marginal_penalty, citeseq.entropy);
    let settings = format!("--lambda {source},{target} --eps {eps}");
    table::head(
        &format!(
            "The whole command with `{settings}`, the default search and the report. Each table \
             draws its own citeseq cells, with noise of deviation {noise}."
        ),
        &[
            "Cells per table",
            "Limit",
            "Sample plan",
            "Time",
            "Peak memory",
            "Per cell",
            "Genes matched",
            "Objective",
        ],
    );
    for cells in sizes {
        let mut rng = StdRng::seed_from_u64(seed);
        let tables =
            [&citeseq.source, &citeseq.target].map(|table| table.resampled(cells, noise, &mut rng));
        let task = Task::new(&local_config(&citeseq), &tables.each_ref())?;
        let limits = match cells {
            _ if cells <= compare_up_to => {
                vec![Limit(2000, Some(true)), Limit(tiled_limit, Some(false))]
            }
            ..=20_000 => vec![Limit(600, None)],
            _ => vec![Limit(2000, None)],
        };
        let mut dense = None;
        for limit in limits {
            let place = format!("{cells} cells in {} MB", limit.0);
            let mut row = vec![cells.to_string(), format!("{} MB", limit.0)];
            // In bytes, since the command's `M` is a power of 1024 and the table's MB is not.
            let arguments = format!("{settings} --max-memory {}", limit.0 * 1_000_000);
            // One size that fails should not cost the figures of the others.
            match ucoot.align(&task.inputs, &arguments, repeats) {
                Ok(run) => row.extend(describe(&run, cells, &limit, &mut dense, &place, checks)?),
                Err(error) => {
                    row.push(checks.cell(false, "error".into(), format!("{place}: {error}")))
                }
            }
            row.resize(8, "-".into());
            table::row(&row);
        }
    }
    Ok(())
}

/// The cells of one run. `dense` carries the objective of a stored plan to the tiled run after it.
fn describe(
    run: &Timed<Finished>,
    cells: usize,
    &Limit(megabytes, should_store): &Limit,
    dense: &mut Option<f64>,
    place: &str,
    checks: &mut Checks,
) -> Result<[String; 6]> {
    let (finished, peak) = (&run.value, run.value.peak_bytes);
    let stored = finished.folder().join("sample_plan.npy").exists();
    let matched = genes_matched(finished)?;
    let objective = finished.summary["objective"]
        .as_f64()
        .ok_or("the summary has no objective")?;
    let mut value = show::objective(objective);
    if finished.summary["converged"] != true {
        value += ", not converged";
    }
    if let Some(dense) = dense.filter(|_| !stored) {
        value = checks.cell(
            (objective / dense - 1.0).abs() <= AGREEMENT,
            format!("{value} ({} from dense)", show::excess(objective, dense)),
            format!("{place}: the objective differs from the dense one by over {AGREEMENT:e}"),
        );
    }
    *dense = stored.then_some(objective);
    Ok([
        checks.cell(
            should_store.is_none_or(|should| should == stored),
            if stored { "dense" } else { "tiled" }.into(),
            format!("{place}: the limit did not select the path to be compared"),
        ),
        show::time(run.seconds),
        checks.cell(
            peak <= megabytes as f64 * 1e6,
            show::megabytes(peak),
            format!("{place}: over the limit"),
        ),
        format!("{} kB", show::digits(peak / cells as f64 / 1e3, 3)),
        checks.cell(
            matched >= MATCHED,
            format!("{:.0}%", 100.0 * matched),
            format!(
                "{place}: under {:.0}% of the genes matched",
                100.0 * MATCHED
            ),
        ),
        value,
    ])
}

/// The share of genes whose largest entry in the feature plan is their own antibody's.
fn genes_matched(finished: &Finished) -> Result<f64> {
    let plan = read_table(
        finished.folder().join("feature_plan.npy"),
        &ReadOptions::default(),
    )?;
    let is_matched = |&gene: &usize| {
        let row = plan.row(gene);
        row.iter()
            .enumerate()
            .all(|(other, &mass)| other == gene || mass < row[gene])
    };
    Ok((0..plan.rows()).filter(is_matched).count() as f64 / plan.rows() as f64)
}
