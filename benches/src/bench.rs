//! The command line and the exit status of a benchmark.

use std::{fmt::Display, num::NonZeroUsize, ops::Deref, process::ExitCode};

use ucoot_examples::{Flag, Flags, one_of};

use crate::{Repeats, Result, environment};

const BUDGET: Flag = (
    "budget",
    "5",
    "stop repeating a run once it has used this many seconds",
);

/// What a benchmark takes.
#[derive(Clone, Copy, Debug)]
pub struct Bench {
    /// What it measures, for `--help`.
    pub about: &'static str,
    /// The cases that run when none is named.
    pub cases: &'static [&'static str],
    /// The default of `--repeats`.
    pub repeats: &'static str,
    /// Its options besides `--repeats` and `--budget`.
    pub flags: &'static [Flag],
}

/// The arguments of one run.
#[derive(Clone, Debug)]
pub struct Options {
    known: &'static [&'static str],
    cases: Vec<String>,
    flags: Flags,
}

/// The checks that have failed so far.
#[derive(Debug, Default)]
pub struct Checks(Vec<String>);

impl Bench {
    /// Runs `measure` on the process's arguments. A failed check fails the process.
    pub fn run(&self, measure: impl FnOnce(&Options, &mut Checks) -> Result<()>) -> ExitCode {
        let mut words: Vec<_> = std::env::args().skip(1).collect();
        if words.iter().any(|word| word == "--help" || word == "-h") {
            println!("{}", self.help());
            return ExitCode::SUCCESS;
        }
        // `cargo test --all-targets` also starts benchmarks, unoptimised and without this flag.
        if !words.iter().any(|word| word == "--bench") {
            eprintln!("nothing measured: run this through `cargo bench`, or pass --bench");
            return ExitCode::SUCCESS;
        }
        words.retain(|word| word != "--bench");
        let mut checks = Checks::default();
        let outcome = self.parse(words).and_then(|options| {
            options.repeats()?;
            println!("{}", environment::machine());
            measure(&options, &mut checks)
        });
        for failure in &checks.0 {
            println!("\nFAILED: {failure}");
        }
        match outcome {
            Ok(()) if checks.0.is_empty() => return ExitCode::SUCCESS,
            Ok(()) => {}
            Err(error) => eprintln!("error: {error}"),
        }
        ExitCode::FAILURE
    }

    fn all_flags(&self) -> Vec<Flag> {
        let repeats = ("repeats", self.repeats, "the most runs behind one time");
        [self.flags, &[repeats, BUDGET]].concat()
    }

    fn help(&self) -> String {
        let mut help = format!("{}\n", self.about);
        if !self.cases.is_empty() {
            let cases = self.cases.join(" ");
            help += &format!("\n  [CASE]...        what to run [default: {cases}]");
        }
        help + &Flags::help(&self.all_flags())
    }

    fn parse(&self, words: Vec<String>) -> Result<Options> {
        let (flags, mut cases) = Flags::parse(&self.all_flags(), words)?;
        if let Some(word) = cases.first().filter(|_| self.cases.is_empty()) {
            return Err(format!("unexpected {word:?}\n\n{}", self.help()).into());
        }
        if cases.is_empty() {
            cases.extend(self.cases.iter().map(|&case| case.to_owned()));
        }
        Ok(Options {
            known: self.cases,
            cases,
            flags,
        })
    }
}

impl Deref for Options {
    type Target = Flags;

    fn deref(&self) -> &Flags {
        &self.flags
    }
}

impl Options {
    /// The cases asked for, each one of [`Bench::cases`].
    pub fn cases(&self) -> Result<Vec<&'static str>> {
        self.cases
            .iter()
            .map(|word| one_of(word, self.known))
            .collect()
    }

    /// The cases asked for, where any size is a case.
    pub fn sizes(&self) -> Result<Vec<usize>> {
        self.cases
            .iter()
            .map(|word| positive("size", word))
            .collect()
    }

    /// The comma-separated values of an option, each at least 1.
    pub fn counts(&self, name: &str) -> Result<Vec<usize>> {
        let parse = |word| positive(&format!("--{name}"), word);
        self.get::<String>(name)?.split(',').map(parse).collect()
    }

    /// How often to repeat each timed run.
    pub fn repeats(&self) -> Result<Repeats> {
        Ok(Repeats {
            most: self.count("repeats")?,
            budget: self.get("budget")?,
        })
    }
}

fn positive(what: &str, word: &str) -> Result<usize> {
    let count = word.parse::<NonZeroUsize>();
    Ok(count
        .map_err(|error| format!("{what} {word}: {error}"))?
        .get())
}

impl Checks {
    /// The table cell `text`, marked as a failure unless the check `holds`.
    pub fn cell(&mut self, holds: bool, text: String, failure: impl Display) -> String {
        if holds {
            return text;
        }
        self.0.push(failure.to_string());
        format!("**FAILED** ({text})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Options> {
        let bench = Bench {
            about: "",
            cases: &["a", "b"],
            repeats: "3",
            flags: &[],
        };
        bench.parse(line.split_whitespace().map(String::from).collect())
    }

    #[test]
    fn names_filter_the_cases_and_mistakes_are_errors() {
        assert_eq!(parse("").unwrap().cases().unwrap(), ["a", "b"]);
        assert_eq!(parse("--repeats 1 b").unwrap().cases().unwrap(), ["b"]);
        assert!(parse("c").unwrap().cases().is_err());
        assert!(parse("--repeats 0").unwrap().repeats().is_err());
        assert!(parse("--repeat 1").is_err());
    }

    #[test]
    fn only_a_failed_check_is_marked_and_kept() {
        let mut checks = Checks::default();
        assert_eq!(checks.cell(true, "1".into(), "low"), "1");
        assert_eq!(checks.cell(false, "2".into(), "high"), "**FAILED** (2)");
        assert_eq!(checks.0, ["high"]);
    }
}
