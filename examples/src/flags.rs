//! Options of the form `--name value`, for the examples and the benchmarks.

use std::{fmt::Display, str::FromStr};

use crate::Result;

/// An option: its name, its default and what it does.
pub type Flag = (&'static str, &'static str, &'static str);

/// The value of each option.
#[derive(Clone, Debug, Default)]
pub struct Flags(Vec<(&'static str, String)>);

impl Flags {
    /// Reads the options among `words`. Also returns the words that are not options.
    pub fn parse(known: &[Flag], words: Vec<String>) -> Result<(Self, Vec<String>)> {
        let mut values: Vec<_> = known
            .iter()
            .map(|flag| (flag.0, flag.1.to_owned()))
            .collect();
        let (mut words, mut others) = (words.into_iter(), Vec::new());
        while let Some(word) = words.next() {
            let Some(name) = word.strip_prefix("--") else {
                others.push(word);
                continue;
            };
            let found = values.iter_mut().find(|(known, _)| *known == name);
            let (_, value) = found.ok_or(format!("there is no option {word}; see --help"))?;
            *value = words.next().ok_or(format!("{word} needs a value"))?;
        }
        Ok((Self(values), others))
    }

    /// A line of help for each option, each after a line break.
    pub fn help(known: &[Flag]) -> String {
        let line = |(name, default, about): &Flag| {
            format!("\n  --{name:<14} {about} [default: {default}]")
        };
        known.iter().map(line).collect()
    }

    /// The value of an option.
    pub fn get<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T> {
        let found = self.0.iter().find(|(known, _)| *known == name);
        let (_, text) = found.ok_or(format!("there is no option --{name}"))?;
        text.parse()
            .map_err(|error| format!("--{name} {text}: {error}").into())
    }

    /// The value of an option that must be at least 1.
    pub fn count(&self, name: &str) -> Result<usize> {
        match self.get(name)? {
            0 => Err(format!("--{name} must be at least 1").into()),
            count => Ok(count),
        }
    }
}

/// The one of `allowed` that `word` is.
pub fn one_of(word: &str, allowed: &[&'static str]) -> Result<&'static str> {
    let found = allowed.iter().copied().find(|&known| known == word);
    Ok(found.ok_or(format!("{word:?} is not one of {}", allowed.join(", ")))?)
}
