//! The time of the automatic method and of the verdict, beside that of the default method.

use std::process::ExitCode;

use rand::{SeedableRng, rngs::StdRng};
use ucoot_benches::{Bench, Checks, Options, Result, Task, Ucoot, load, local_config, show, table};

const BENCH: Bench = Bench {
    about: "Runs `ucoot align` with and without `--method auto` and the verdict. A case is the rows of \
            each table: citeseq cells, resampled with noise. `wide` is 1000 cells with each column four \
            times, and `tiled` is 20000 in 600 MB.",
    cases: &["1000", "wide", "20000", "tiled"],
    repeats: "3",
    flags: &[("seed", "0", "the draw of the cells and the noise")],
};

/// The seconds that the automatic method may take on 1000 rows.
const SMALL_SECONDS: f64 = 5.0;
/// How many times the default method's time it may take on 20000.
const LARGE_RATIO: f64 = 2.0;
/// The seconds that a verdict may add, unless the solve takes longer.
const VERDICT_SECONDS: f64 = 1.0;

fn main() -> ExitCode {
    BENCH.run(run)
}

fn run(options: &Options, checks: &mut Checks) -> Result<()> {
    let (repeats, seed) = (options.repeats()?, options.get("seed")?);
    let (citeseq, ucoot) = (load("citeseq", seed)?, Ucoot::locate()?);
    table::head(
        "The whole command, with the report",
        &[
            "Case",
            "Default",
            "Its verdict adds",
            "auto, with its verdict",
            "Ratio",
        ],
    );
    for case in options.cases()? {
        let (cells, copies, limit) = match case {
            "1000" => (1000, 1, ""),
            "wide" => (1000, 4, ""),
            "20000" => (20_000, 1, ""),
            _ => (20_000, 1, "--max-memory 600M"),
        };
        let mut rng = StdRng::seed_from_u64(seed);
        let tables = [&citeseq.source, &citeseq.target].map(|table| {
            let wide = table.map_rows(copies * table.columns, |row, k| row[k % row.len()]);
            let noisy = wide.resampled(cells, 0.01, &mut rng);
            // Amounts bring in the value term, which makes the slower case.
            noisy.map_rows(noisy.columns, |row, k| row[k].abs())
        });
        let task = Task::new(&local_config(&citeseq), &tables.each_ref())?;
        let seconds = |flags: &str| -> Result<f64> {
            Ok(ucoot
                .align(&task.inputs, &format!("{flags} {limit}"), repeats)?
                .seconds)
        };
        let (bare, default, auto) = (
            seconds("--no-verdict")?,
            seconds("")?,
            seconds("--method auto")?,
        );
        let added = (default - bare).max(0.0);
        let allowed = if cells == 1000 {
            SMALL_SECONDS
        } else {
            LARGE_RATIO * default
        };
        table::row(&[
            case.to_owned(),
            show::time(default),
            checks.cell(
                added <= VERDICT_SECONDS.max(bare),
                show::time(added),
                format!("{case}: the verdict takes too long"),
            ),
            checks.cell(
                auto <= allowed,
                show::time(auto),
                format!("{case}: auto takes too long"),
            ),
            format!("{:.1}x", auto / default),
        ]);
    }
    Ok(())
}
