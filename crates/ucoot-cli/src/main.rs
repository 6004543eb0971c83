//! The `ucoot` command: flags, the terminal and exit codes. The work is `ucoot_align`'s.

mod args;
mod commands;
mod console;
mod interrupt;
mod progress;

use std::process::ExitCode;

use args::{Command, Invocation};
use ucoot_align::{Error, Result};

fn main() -> ExitCode {
    let Err(error) = run() else {
        return ExitCode::SUCCESS;
    };
    console::note(format_args!("error: {error}"));
    ExitCode::from(match error {
        Error::Input(_) => 2,
        _ => 1,
    })
}

fn run() -> Result<()> {
    let (command, invocation) = Invocation::parse(std::env::args_os().collect())?;
    match command {
        Command::Align(args) => commands::align::run(*args, &invocation),
        Command::Apply(args) => commands::apply::run(&args),
        Command::Demo(args) => commands::demo::run(&args, &invocation),
        Command::Tune(args) => commands::tune::run(*args, &invocation),
        Command::Inspect(args) => commands::inspect::run(&args),
        Command::Devices => commands::devices::run(),
        Command::Completions { shell } => console::print(&args::completions(shell)),
    }
}
