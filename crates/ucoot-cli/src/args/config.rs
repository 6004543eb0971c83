//! Config files. A key is the name of a flag, and goes through that flag's parser, so the two
//! cannot drift apart.

use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, ArgMatches, Command, CommandFactory, ValueHint};
use toml::{Table, Value};
use ucoot_align::{Error, Result, options, show};
use ucoot_io::{decode_text, printable};

use super::Cli;
use super::flags::{self, SIDES};

/// Far above any real config, and low enough to refuse a table given by mistake.
const MAX_BYTES: u64 = 1 << 20;

/// `arguments` with the options of their `--config` file added, if they name one.
pub fn expand(arguments: &[OsString], matches: &ArgMatches) -> Result<Option<Vec<OsString>>> {
    let Some((name, given)) = matches.subcommand() else {
        return Ok(None);
    };
    let Ok(Some(path)) = given.try_get_one::<PathBuf>("config") else {
        return Ok(None);
    };
    let problem = |text: String| Error::Input(format!("{}: {text}", show::path(path)));
    let command = subcommand(name);
    let is_given = |key: &str| find(&command, key).is_some_and(|arg| is_typed(given, arg));

    let (mut options, mut tables) = (Vec::new(), [None, None]);
    for (key, value) in read(path).and_then(entries).map_err(problem)? {
        let Some(arg) = find(&command, &key).filter(|_| key != "config") else {
            let key = show::clipped(&key, 60);
            return Err(problem(format!(
                "unknown key `{key}`; the keys are the options of `ucoot {name} --help`"
            )));
        };
        let words = words(
            &command,
            arg,
            &value,
            path.parent().unwrap_or(Path::new("")),
        )
        .map_err(|reason| problem(format!("key `{key}`: {reason}")))?;
        // A flag for both tables also overrides a key for one.
        let plain = SIDES
            .iter()
            .find_map(|side| key.strip_prefix(side)?.strip_prefix('-'));
        if is_given(&key) || plain.is_some_and(is_given) {
            continue;
        }
        match SIDES.iter().position(|side| *side == key) {
            Some(side) => tables[side] = words.into_iter().next(),
            None => options.extend(words),
        }
    }
    if tables[1].is_some() && tables[0].is_none() && !is_given("source") {
        return Err(problem("it names a target but no source".into()));
    }
    let mut expanded = [&arguments[..2], &options, &arguments[2..]].concat();
    if tables.iter().any(Option::is_some) && !arguments.iter().any(|word| word == "--") {
        expanded.push("--".into());
    }
    expanded.extend(tables.into_iter().flatten());
    Ok(Some(expanded))
}

/// The options given to a command that `align` also takes, with absolute paths. Where and how to
/// print the result is left out.
pub fn collect(matches: &ArgMatches) -> Result<Table> {
    let mut table = Table::new();
    let Some((name, given)) = matches.subcommand() else {
        return Ok(table);
    };
    let (command, align) = (subcommand(name), subcommand("align"));
    for arg in command.get_arguments().filter(|arg| is_typed(given, arg)) {
        let key = key(arg);
        if ["config", "out", "json"].contains(&key) || find(&align, key).is_none() {
            continue;
        }
        let words = given.get_raw(arg.get_id().as_str()).into_iter().flatten();
        let mut values = words
            .map(|word| value(arg, word))
            .collect::<Result<Vec<_>>>()?;
        table.insert(
            key.into(),
            if values.len() == 1 {
                values.remove(0)
            } else {
                values.into()
            },
        );
    }
    Ok(table)
}

fn value(arg: &Arg, word: &OsStr) -> Result<Value> {
    let absolute = is_path(arg, word, Path::new(""))
        .then(|| std::path::absolute(word).ok())
        .flatten();
    let word = absolute.as_deref().map_or(word, Path::as_os_str);
    let Some(text) = word.to_str() else {
        return Err(Error::Input(format!(
            "a config file cannot hold the path {}, which is not Unicode",
            show::path(word.as_ref())
        )));
    };
    // A number or a Boolean is written bare where it reads back as the same word.
    let bare = text
        .parse::<Value>()
        .ok()
        .filter(|value| options::word(value).is_ok_and(|back| back == text));
    Ok(bare.unwrap_or_else(|| text.into()))
}

fn subcommand(name: &str) -> Command {
    Cli::command()
        .find_subcommand(name)
        .cloned()
        .unwrap_or_default()
}

fn key(arg: &Arg) -> &str {
    arg.get_long().unwrap_or(arg.get_id().as_str())
}

fn find<'a>(command: &'a Command, wanted: &str) -> Option<&'a Arg> {
    command.get_arguments().find(|arg| key(arg) == wanted)
}

fn is_typed(matches: &ArgMatches, arg: &Arg) -> bool {
    flags::is_typed(matches, arg.get_id().as_str())
}

/// Whether `word` names a file, and is not one of the keywords in a value name like `FILE|order`.
fn is_path(arg: &Arg, word: &OsStr, folder: &Path) -> bool {
    let mut keywords = arg
        .get_value_names()
        .into_iter()
        .flatten()
        .flat_map(|name| name.split('|').skip(1));
    matches!(
        arg.get_value_hint(),
        ValueHint::FilePath | ValueHint::DirPath
    ) && !keywords.any(|keyword| options::is_keyword(word, keyword, folder))
}

fn read(path: &Path) -> Result<Table, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|cause| format!("cannot read this config file: {cause}"))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err("it is too large to be a config file".into());
    }
    let text = decode_text(path, bytes).map_err(|_| "it is not text, so it is no config file")?;
    text.parse().map_err(|error: toml::de::Error| {
        let before = error
            .span()
            .and_then(|span| text.get(..span.start))
            .unwrap_or_default();
        format!(
            "line {}: {}",
            before.matches('\n').count() + 1,
            printable(error.message())
        )
    })
}

/// A file's keys as flag names: `header` under `[source]` is `source-header`.
fn entries(table: Table) -> Result<Vec<(String, Value)>, String> {
    let mut entries = Vec::new();
    let mut add = |key: String, value| {
        let key = key.replace('_', "-");
        if entries.iter().any(|(earlier, _)| *earlier == key) {
            return Err(format!("`{}` is set twice", printable(&key)));
        }
        entries.push((key, value));
        Ok(())
    };
    for (outer, value) in table {
        match value {
            Value::Table(section) => section.into_iter().try_for_each(|(inner, value)| {
                add(
                    if inner == "file" {
                        outer.clone()
                    } else {
                        format!("{outer}-{inner}")
                    },
                    value,
                )
            }),
            value => add(outer, value),
        }?;
    }
    Ok(entries)
}

/// The command-line words that say `key = value`.
fn words(
    command: &Command,
    arg: &Arg,
    value: &Value,
    folder: &Path,
) -> Result<Vec<OsString>, String> {
    let flag = format!("--{}", key(arg));
    let items = match (arg.get_action(), value) {
        (ArgAction::SetTrue, Value::Boolean(on)) => {
            return Ok(on.then(|| flag.into()).into_iter().collect());
        }
        (ArgAction::SetTrue, _) => return Err("expected true or false".into()),
        (ArgAction::Append, Value::Array(items)) => items.as_slice(),
        _ => std::slice::from_ref(value),
    };
    let word = |item: &Value| {
        let mut text = OsString::from(options::word(item)?);
        if is_path(arg, &text, folder) {
            text = folder.join(text).into();
        }
        if arg.is_positional() {
            return Ok(text);
        }
        let word = [flag.as_ref(), text.as_os_str()].join(OsStr::new("="));
        check(command, &word).map(|()| word)
    };
    items.iter().map(word).collect()
}

/// Parsed alone, a bad value can be blamed on its file and key.
fn check(command: &Command, word: &OsStr) -> Result<(), String> {
    let words = [OsStr::new("ucoot"), word];
    let Err(error) = command.clone().try_get_matches_from(words) else {
        return Ok(());
    };
    let message = error.to_string();
    let lines = message.trim_start_matches("error: ").lines();
    let lines = lines.take_while(|line| !line.is_empty()).map(str::trim);
    Err(printable(&lines.collect::<Vec<_>>().join(" ")).into_owned())
}
