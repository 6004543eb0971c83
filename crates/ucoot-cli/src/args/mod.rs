//! The command line.

mod config;
mod flags;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueHint};
use clap_complete::Shell;
use ucoot_align::options::{Grid, PlacingOptions, ReadingOptions, Size, StartOptions};
use ucoot_align::{Alignment, Folder, Job, Options, Result, Side};

use self::flags::{Flags, SIDES};

const EXAMPLES: &str = "\
Examples:
  ucoot demo
  ucoot inspect rna.csv
  ucoot align rna.csv adt.csv --normalize l2
  ucoot tune rna.csv adt.csv --normalize l2 --score-pairs order

Exit status: 0 with a result, 2 for bad options or input, 1 for anything else.";

const ALIGN_EXAMPLES: &str = "\
Examples:
  Align cells and genes with cells and proteins, and open ucoot-out/report.html:
    ucoot align rna.csv adt.csv --normalize l2
  Carry labels from one table to the other:
    ucoot align atlas.h5ad new.h5ad --obsm X_pca --source-label-column cell_type
  Keep all of the source, and let the target drop outliers:
    ucoot align clean.npy noisy.npy --lambda inf,0.5 --eps 0.01
  Score against the truth, when row i matches row i:
    ucoot align rna.csv adt.csv --score-pairs order
  Exact optimal transport on a cost matrix:
    ucoot align --cost cost.npy --method ot --eps 0
  Take options from a file, and go on from an earlier result:
    ucoot align --config run.toml --warm-start ucoot-out --out sharper --eps 1e-4";

const APPLY_EXAMPLES: &str = "\
Examples:
  Fit once, and carry the atlas's labels to tomorrow's cells:
    ucoot align today.h5ad atlas.h5ad --method auto --target-label-column cell_type --save-model
    ucoot apply ucoot-out tomorrow.h5ad --side source --projections";

const TUNE_EXAMPLES: &str = "\
Examples:
  ucoot tune rna.csv adt.csv --normalize l2 --score-pairs order
  ucoot tune a.csv b.csv --label-column type --lambda-grid 0.1 1 1,0.02 --eps-grid 1e-2 1e-3
  ucoot align --config ucoot-tune/best.toml";

const INSPECT_EXAMPLES: &str = "\
Examples:
  ucoot inspect counts.csv.gz
  ucoot inspect book.xlsx --sheet Proteins --transpose
  ucoot inspect digits.csv --label-column -1";

const COMPLETION_EXAMPLES: &str = "\
Examples:
  ucoot completions bash > ~/.local/share/bash-completion/completions/ucoot
  ucoot completions fish > ~/.config/fish/completions/ucoot.fish";

/// Align the rows and the columns of two tables by unbalanced co-optimal transport
#[derive(Parser)]
#[command(name = "ucoot", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Match the samples and the features of two tables
    #[command(after_help = ALIGN_EXAMPLES, args_override_self = true)]
    Align(Box<AlignArgs>),
    /// Place new rows with the model of an earlier alignment
    #[command(after_help = APPLY_EXAMPLES, args_override_self = true)]
    Apply(Box<ApplyArgs>),
    /// Align handwritten digits with turned, noisy ones, by UCOOT and by COOT
    Demo(DemoArgs),
    /// Try a grid of lambda and eps, scored on labels or known pairs
    #[command(after_help = TUNE_EXAMPLES, args_override_self = true)]
    Tune(Box<TuneArgs>),
    /// Show how a file is read, without solving
    #[command(after_help = INSPECT_EXAMPLES, args_override_self = true)]
    Inspect(Box<InspectArgs>),
    /// List the devices that --device can name
    Devices,
    /// Print a completion script for a shell
    #[command(after_help = COMPLETION_EXAMPLES)]
    Completions {
        /// The shell that will read the script
        #[arg(ignore_case = true)]
        shell: Shell,
    },
}

#[derive(Args)]
pub struct AlignArgs {
    /// Where results go
    #[arg(long, short, value_name = "DIR", value_hint = ValueHint::DirPath,
          default_value = "ucoot-out")]
    pub out: PathBuf,
    #[command(flatten)]
    pub start: Flags<StartOptions>,
    #[command(flatten)]
    pub shared: SharedArgs,
}

#[derive(Args)]
pub struct ApplyArgs {
    /// The folder of a run with --save-model, or its model.ucoot
    #[arg(value_hint = ValueHint::AnyPath)]
    pub result: PathBuf,
    /// The new rows, with the columns of one of the fitted tables
    #[arg(value_hint = ValueHint::FilePath)]
    pub table: PathBuf,
    /// The fitted table that they are rows of
    #[arg(long, ignore_case = true, value_parser = PossibleValuesParser::new(SIDES).map(side))]
    pub side: Side,
    /// Where results go
    #[arg(long, short, value_name = "DIR", value_hint = ValueHint::DirPath,
          default_value = "ucoot-applied")]
    pub out: PathBuf,
    /// Print summary.json in place of the summary for people
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub options: Flags<PlacingOptions>,
}

fn side(name: String) -> Side {
    Side::BOTH[usize::from(name.eq_ignore_ascii_case(SIDES[1]))]
}

#[derive(Args)]
pub struct TuneArgs {
    /// Where the table of trials, the best config and its result go
    #[arg(long, short, value_name = "DIR", value_hint = ValueHint::DirPath,
          default_value = "ucoot-tune")]
    pub out: PathBuf,
    #[command(flatten)]
    pub grid: Flags<Grid>,
    #[command(flatten)]
    pub shared: SharedArgs,
}

#[derive(Args)]
pub struct SharedArgs {
    /// A TOML file of options, which flags override
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    config: Option<PathBuf>,
    /// Print summary.json in place of the summary for people
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub job: Flags<Job>,
}

impl SharedArgs {
    /// The folder for a result that replaces none of the files that the run reads.
    pub fn reserve(&self, out: &Path) -> Result<Folder> {
        let mut files = self.job.0.files();
        files.extend(self.config.as_deref());
        Folder::reserve(out, &files)
    }
}

#[derive(Args)]
pub struct DemoArgs {
    /// Where UCOOT's result and the two tables go
    #[arg(long, short, value_name = "DIR", value_hint = ValueHint::DirPath,
          default_value = "ucoot-out")]
    pub out: PathBuf,
}

#[derive(Args)]
pub struct InspectArgs {
    /// A table in any format that align reads
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Such as 600M or 8G [default: what is free]
    #[arg(long, value_name = "SIZE")]
    pub max_memory: Option<Size>,
    #[command(flatten)]
    pub reading: Flags<ReadingOptions>,
}

/// How the program was started.
pub struct Invocation {
    /// The command as it was typed.
    command: String,
    /// The same with the options of `--config` spelled out, if there is one.
    expanded: Option<String>,
    matches: ArgMatches,
}

impl Invocation {
    /// Exits after `--help` or a usage error, as Clap does.
    pub fn parse(arguments: Vec<OsString>) -> Result<(Command, Self)> {
        let mut matches = Cli::command().get_matches_from(&arguments);
        let expanded = config::expand(&arguments, &matches)?;
        if let Some(arguments) = &expanded {
            matches = Cli::command().get_matches_from(arguments);
        }
        let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        let expanded = expanded.as_deref().map(command_line);
        Ok((
            cli.command,
            Self {
                command: command_line(&arguments),
                expanded,
                matches,
            },
        ))
    }

    pub fn record_in(&self, alignment: &mut Alignment) {
        alignment.set_command(self.command.clone(), self.expanded.clone());
    }

    /// The options of this run that `align` shares, as the keys of a config file.
    pub fn to_config(&self) -> Result<toml::Table> {
        config::collect(&self.matches)
    }
}

pub fn completions(shell: Shell) -> String {
    // Clap panics if its writer fails, so it gets one that cannot.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "ucoot", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

fn command_line(arguments: &[OsString]) -> String {
    let words = arguments
        .iter()
        .skip(1)
        .map(|word| shell_word(&word.to_string_lossy()));
    ["ucoot".into()]
        .into_iter()
        .chain(words)
        .collect::<Vec<_>>()
        .join(" ")
}

/// `word` as a POSIX shell would need it.
pub fn shell_word(word: &str) -> String {
    if !word.is_empty()
        && word
            .chars()
            .all(|c| c.is_alphanumeric() || "-_./,=:+@%".contains(c))
    {
        return word.into();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}
