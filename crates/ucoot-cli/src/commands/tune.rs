//! `ucoot tune`.

use ucoot::{Axis, Entropy, Side};
use ucoot_align::{Result, Tuning, show};

use crate::args::{Invocation, TuneArgs, shell_word};
use crate::{console, interrupt, progress};

const BEST_CONFIG: &str = "best.toml";

pub fn run(args: TuneArgs, invocation: &Invocation) -> Result<()> {
    let grid = &args.grid.0;
    grid.check(&args.shared.job.0)?;
    let config = invocation.to_config()?;
    interrupt::listen();
    let mut folder = args.shared.reserve(&args.out)?;
    let mut tuning = args
        .shared
        .job
        .0
        .tune_in(grid, &mut folder, progress::observer())?;

    let config = best_config(config, &tuning);
    tuning.alignment.add_file(BEST_CONFIG, config);
    invocation.record_in(&mut tuning.alignment);
    let mut saved = tuning.alignment.save_in(folder, progress::observer())?;
    let [folder, config_file] =
        [&saved.folder, &saved.folder.join(BEST_CONFIG)].map(|path| shell_word(&show::path(path)));
    saved.text = format!(
        "{}\n{}\nTo use the best trial's options:  ucoot align --config {config_file}\n\
         To start from its plans too, add:  --warm-start {folder}\n",
        tuning.table(),
        saved.text,
    );
    console::print_result(saved, args.shared.json)
}

/// The text of a config file with the options that were typed, and the best trial's settings.
fn best_config(mut config: toml::Table, tuning: &Tuning) -> String {
    let best = &tuning.trials[tuning.best];
    let lambda = Side::BOTH.map(|side| best.lambda.get(side));
    let eps = match best.eps {
        Entropy::PerPlan { samples, features } => vec![samples, features].into(),
        joint => joint.get(Axis::Samples).into(),
    };
    config.insert("lambda".into(), lambda.to_vec().into());
    config.insert("eps".into(), eps);
    format!(
        "# The best of {}: {}\n{config}",
        show::counted(tuning.trials.len(), "trial"),
        tuning.measure.describe(best.score)
    )
}
