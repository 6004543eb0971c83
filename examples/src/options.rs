//! The command line of an example.

use std::{ops::Deref, path::PathBuf, process::ExitCode};

use crate::{Flag, Flags, Result, one_of};

/// What an example takes.
#[derive(Clone, Debug)]
pub struct Usage {
    about: &'static str,
    takes_data: bool,
    flags: Vec<Flag>,
}

/// The arguments of one run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The data folder; empty for an example that takes none.
    pub data: PathBuf,
    flags: Flags,
}

impl Usage {
    /// An example that needs no files. Every example takes `--out`.
    pub fn new(about: &'static str, flags: &[Flag]) -> Self {
        let out = ("out", "ucoot-out", "the folder for the pictures");
        Self {
            about,
            takes_data: false,
            flags: [flags, &[out]].concat(),
        }
    }

    /// Makes the example take a data folder.
    #[must_use]
    pub fn with_data_folder(self) -> Self {
        Self {
            takes_data: true,
            ..self
        }
    }

    /// Runs `example` on the process's arguments, and prints any error.
    pub fn run(&self, example: impl FnOnce(&Options) -> Result<()>) -> ExitCode {
        let arguments = std::env::args_os()
            .skip(1)
            .map(|argument| argument.into_string());
        let outcome = match arguments.collect::<Result<Vec<_>, _>>() {
            Ok(arguments)
                if arguments
                    .iter()
                    .any(|word| word == "--help" || word == "-h") =>
            {
                println!("{}", self.help());
                Ok(())
            }
            Ok(arguments) => self.parse(arguments).and_then(|options| {
                // A folder that cannot be made should fail before the experiment, not after it.
                let out = options.picture("")?;
                std::fs::create_dir_all(&out)
                    .map_err(|error| format!("{}: {error}", out.display()))?;
                example(&options)
            }),
            Err(argument) => Err(format!("{argument:?} is not UTF-8").into()),
        };
        outcome.map_or_else(
            |error| {
                eprintln!("error: {error}");
                ExitCode::FAILURE
            },
            |()| ExitCode::SUCCESS,
        )
    }

    fn help(&self) -> String {
        let data = if self.takes_data { "DATA_FOLDER " } else { "" };
        let flags = Flags::help(&self.flags);
        format!(
            "{}\n\nArguments: {data}[--OPTION VALUE]...{flags}",
            self.about
        )
    }

    fn parse(&self, arguments: Vec<String>) -> Result<Options> {
        let (flags, mut others) = Flags::parse(&self.flags, arguments)?;
        if let Some(word) = others.get(usize::from(self.takes_data)) {
            return Err(format!("unexpected argument {word:?}\n\n{}", self.help()).into());
        }
        if self.takes_data && others.is_empty() {
            return Err(format!("the data folder is missing\n\n{}", self.help()).into());
        }
        Ok(Options {
            data: others.pop().unwrap_or_default().into(),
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
    /// The comma-separated words of an option, each one of `allowed`.
    pub fn choices(&self, name: &str, allowed: &[&'static str]) -> Result<Vec<&'static str>> {
        let find =
            |word| one_of(word, allowed).map_err(|error| format!("--{name}: {error}").into());
        self.get::<String>(name)?.split(',').map(find).collect()
    }

    /// Where the picture named `file` goes.
    pub fn picture(&self, file: &str) -> Result<PathBuf> {
        Ok(self.get::<PathBuf>("out")?.join(file))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Options> {
        let usage = Usage::new("", &[("draws", "10", "")]).with_data_folder();
        usage.parse(line.split_whitespace().map(String::from).collect())
    }

    #[test]
    fn options_override_defaults_and_mistakes_are_errors() {
        assert_eq!(parse("data").unwrap().count("draws").unwrap(), 10);
        assert_eq!(parse("--draws 3 data").unwrap().count("draws").unwrap(), 3);
        assert!(parse("data --draws 0").unwrap().count("draws").is_err());
        for line in ["", "data more", "data --draws", "data --drawn 3"] {
            assert!(parse(line).is_err(), "{line}");
        }
    }
}
