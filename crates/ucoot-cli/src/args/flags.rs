//! Flags from the declarations of `ucoot_align`'s options.

use clap::builder::{BoolishValueParser, PossibleValuesParser, RangedU64ValueParser};
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, ValueHint, value_parser};
use ucoot_align::options::{Declaration, Form, Grid, PlacingOptions, ReadingOptions, StartOptions};
use ucoot_align::{Job, Options};

/// The options that are given by position.
pub const SIDES: [&str; 2] = ["source", "target"];

/// A group of options, as flags of a command.
pub struct Flags<T>(pub T);

/// A group that a command can take.
pub trait Offered: Options {
    fn offered() -> Vec<Declaration> {
        Self::declared()
    }
}

/// What `align` alone takes.
impl Offered for StartOptions {
    fn offered() -> Vec<Declaration> {
        let mut all = Self::declared();
        all.retain(|option| option.name != "checkpoint-every");
        all
    }
}

impl Offered for Grid {}
impl Offered for ReadingOptions {}

/// The model refuses two of them with its reason, so they are taken, but not shown.
impl Offered for PlacingOptions {
    fn offered() -> Vec<Declaration> {
        let mut all = Self::declared();
        for option in &mut all {
            option.is_variant = ["normalize", "top-features"].contains(&option.name.as_str());
        }
        all
    }
}

/// What `align` and `tune` share.
impl Offered for Job {
    fn offered() -> Vec<Declaration> {
        let (mut all, own) = (Self::declared(), StartOptions::offered());
        all.retain(|option| own.iter().all(|start| start.name != option.name));
        all
    }
}

impl<T: Offered> Args for Flags<T> {
    fn augment_args(command: Command) -> Command {
        command.args(T::offered().into_iter().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<T: Offered> FromArgMatches for Flags<T> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self(T::default());
        flags.update_from_arg_matches(matches).map(|()| flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for Declaration { name, .. } in T::offered() {
            if is_typed(matches, &name) {
                let words: Vec<_> = matches.get_raw(&name).into_iter().flatten().collect();
                let set = self.0.set_words(&name, &words);
                set.map_err(|cause| clap::Error::raw(ErrorKind::ValueValidation, cause))?;
            }
        }
        Ok(())
    }
}

pub fn is_typed(matches: &ArgMatches, id: &str) -> bool {
    matches.value_source(id) == Some(ValueSource::CommandLine)
}

/// Clap keeps its texts for the life of the program.
fn lasting(text: String) -> &'static str {
    text.leak()
}

fn flag(option: Declaration) -> Arg {
    let name = lasting(option.name.clone());
    let arg = Arg::new(name)
        .long(Some(name).filter(|name| !SIDES.contains(name)))
        .help(option.help)
        .help_heading(option.heading)
        .hide(option.is_variant);
    if option.form == Form::Switch {
        return arg.action(ArgAction::SetTrue);
    }
    let value_name = option.value_name;
    let arg = arg
        .value_name(value_name.unwrap_or_else(|| lasting(name.to_uppercase())))
        .default_value(option.default.clone().map(lasting));
    taking_value(arg, option)
}

/// Every value goes through the option's own parser in the end. Clap's are used first where they
/// give it suggestions and completions.
fn taking_value(arg: Arg, option: Declaration) -> Arg {
    let form = option.form.clone();
    let arg = arg.value_parser(move |word: &str| option.check(word.as_ref()));
    let yes_or_no = |arg: Arg| {
        arg.value_parser(BoolishValueParser::new())
            .hide_possible_values(true)
    };
    let path = |arg: Arg, hint| {
        arg.value_parser(value_parser!(std::path::PathBuf))
            .value_hint(hint)
    };
    match form {
        Form::YesOrNo => yes_or_no(arg),
        Form::SwitchOrNo => yes_or_no(arg)
            .num_args(0..=1)
            .require_equals(true)
            .default_missing_value("yes"),
        Form::Choice(names) => arg
            .value_parser(PossibleValuesParser::new(names.into_iter().map(lasting)))
            .ignore_case(true),
        Form::Count => arg.value_parser(RangedU64ValueParser::<usize>::new().range(1..)),
        Form::Signed => arg.allow_negative_numbers(true),
        Form::Dashed => arg.allow_hyphen_values(true),
        Form::List => arg
            .value_delimiter(',')
            .allow_hyphen_values(true)
            .action(ArgAction::Append),
        Form::Words => arg.num_args(1..).action(ArgAction::Append),
        Form::File => path(arg, ValueHint::FilePath),
        Form::Folder => path(arg, ValueHint::DirPath),
        _ => arg,
    }
}
