//! The types that an option can have. One parser per type serves flags, config files and values
//! given by name.

use std::ffi::OsStr;
use std::fmt::Display;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use toml::Value;
use ucoot::{
    Divergence, Entropy, KernelPath, Landmarks, MarginalPenalty, Method, Metric, Precision, Search,
    UnregularizedSolver,
};
use ucoot_io::{Column, Decimal, Missing, Normalizations, Separator};

use crate::device::Backend;
use crate::measure::Measure;
use crate::memory;

/// A value, or what was expected in its place.
pub type Parsed<T> = Result<T, String>;

/// How an option's value is written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// Not at all: the option is on if it is named.
    Switch,
    /// `yes` or `no`.
    YesOrNo,
    /// The same, and `yes` if the option is only named.
    SwitchOrNo,
    /// One of these words, in any letter case.
    Choice(Vec<String>),
    /// A whole number, at least 1.
    Count,
    /// A word.
    Word,
    /// A word that may be a negative number.
    Signed,
    /// A word that may start with a dash.
    Dashed,
    /// Items between commas.
    List,
    /// Items as separate words.
    Words,
    /// The path of a file.
    File,
    /// The path of a folder.
    Folder,
}

/// The type of an option.
pub trait Setting: Sized {
    fn form() -> Form;

    fn from_word(word: &OsStr) -> Parsed<Self>;

    /// `None` if the option is not set.
    fn to_value(&self) -> Option<Value>;

    fn from_words(words: &[&OsStr]) -> Parsed<Self> {
        match words {
            [word] => Self::from_word(word),
            _ => Err("expected one value".into()),
        }
    }

    fn from_value(value: Value) -> Parsed<Self> {
        Self::from_word(word(&value)?.as_ref())
    }

    fn path(&self) -> Option<&Path> {
        None
    }
}

/// A [`Setting`] of any type, in its place.
pub trait Slot {
    fn set(&mut self, value: Value) -> Parsed<()>;
    fn set_words(&mut self, words: &[&OsStr]) -> Parsed<()>;
    fn value(&self) -> Option<Value>;
    fn file(&self) -> Option<&Path>;
}

impl<T: Setting> Slot for T {
    fn set(&mut self, value: Value) -> Parsed<()> {
        T::from_value(value).map(|parsed| *self = parsed)
    }

    fn set_words(&mut self, words: &[&OsStr]) -> Parsed<()> {
        T::from_words(words).map(|parsed| *self = parsed)
    }

    fn value(&self) -> Option<Value> {
        self.to_value()
    }

    fn file(&self) -> Option<&Path> {
        self.path()
    }
}

/// A config file's `value` as one word of a command line: `[1, 0.1]` is `1,0.1`.
pub fn word(value: &Value) -> Result<String, String> {
    let scalar = |value: &Value| match value {
        Value::String(text) => Ok(text.clone()),
        Value::Integer(number) => Ok(number.to_string()),
        Value::Float(number) => Ok(number.to_string()),
        Value::Boolean(on) => Ok(on.to_string()),
        other => Err(format!(
            "expected text, a number or a Boolean, and found {}",
            other.type_str()
        )),
    };
    match value {
        Value::Array(items) => Ok(items
            .iter()
            .map(scalar)
            .collect::<Parsed<Vec<_>>>()?
            .join(",")),
        one => scalar(one),
    }
}

/// JSON has no infinity, so that is the text `"inf"`.
pub fn number(value: f64) -> Value {
    if value.is_finite() {
        value.into()
    } else {
        value.to_string().into()
    }
}

/// TOML's integers are signed, so a larger one is text.
fn integer(value: impl Display) -> Value {
    let digits = value.to_string();
    digits.parse().map_or(digits.into(), Value::Integer)
}

fn text(value: impl Display) -> Value {
    value.to_string().into()
}

fn parse<T: FromStr<Err: Display>>(word: &OsStr) -> Parsed<T> {
    let word = word.to_str().ok_or("it is not Unicode")?;
    word.parse().map_err(|cause: T::Err| cause.to_string())
}

fn choice(all: &[impl Display]) -> Form {
    Form::Choice(all.iter().map(ToString::to_string).collect())
}

fn one_of<T: Copy + Display>(all: &[T], word: &OsStr) -> Parsed<T> {
    let names: Vec<_> = all.iter().map(T::to_string).collect();
    let found = names.iter().position(|name| word == name.as_str());
    found
        .map(|index| all[index])
        .ok_or_else(|| format!("expected one of {}", names.join(", ")))
}

fn yes_or_no(word: &OsStr) -> Parsed<bool> {
    match word.to_ascii_lowercase().to_str() {
        Some("y" | "yes" | "t" | "true" | "on" | "1") => Ok(true),
        Some("n" | "no" | "f" | "false" | "off" | "0") => Ok(false),
        _ => Err("expected true or false".into()),
    }
}

/// For each type: its form, how a word is parsed, and how a value is written.
macro_rules! settings {
    ($($type:ty: $form:expr, $parse:expr, $write:expr;)+) => {$(
        impl Setting for $type {
            fn form() -> Form {
                $form
            }

            fn from_word(word: &OsStr) -> Parsed<Self> {
                match Self::form() {
                    Form::Choice(_) => $parse(word.to_ascii_lowercase().as_os_str()),
                    _ => $parse(word),
                }
            }

            fn to_value(&self) -> Option<Value> {
                let write: fn(Self) -> Value = $write;
                Some(write(self.to_owned()))
            }
        }
    )+};
}

settings! {
    bool: Form::Switch, yes_or_no, Value::from;
    usize: Form::Word, parse, integer;
    u64: Form::Word, parse, integer;
    NonZeroUsize: Form::Count, parse, integer;
    Size: Form::Word, parse, |size| integer(size.0);
    f64: Form::Signed, parse, number;
    NonNegative: Form::Word, parse, |value| number(value.0);
    MarginalPenalty: Form::Dashed, parse, text;
    Entropy: Form::Dashed, parse, text;
    Landmarks: Form::Word, parse, text;
    String: Form::Word, parse, text;
    Column: Form::Signed, parse, |column| column.as_str().into();
    Separator: Form::Word, parse, text;
    Decimal: Form::Word, parse, text;
    Normalizations: Form::Word, parse, text;
    Missing: choice(Self::ALL), parse, text;
    Method: choice(Self::NAMES), parse, text;
    Divergence: choice(Self::NAMES), parse, text;
    Metric: choice(Self::NAMES), parse, text;
    Search: choice(Self::NAMES), parse, text;
    UnregularizedSolver: choice(Self::NAMES), parse, text;
    Precision: choice(Self::NAMES), parse, text;
    KernelPath: choice(Self::NAMES), parse, text;
    Backend: choice(Self::ALL), |word| one_of(Self::ALL, word), text;
    Measure: choice(Self::ALL), |word| one_of(Self::ALL, word), text;
}

impl Setting for PathBuf {
    fn form() -> Form {
        Form::File
    }

    fn from_word(word: &OsStr) -> Parsed<Self> {
        Ok(word.into())
    }

    fn from_value(value: Value) -> Parsed<Self> {
        let path = value.as_str().map(Into::into);
        path.ok_or_else(|| format!("expected a path, and found {}", value.type_str()))
    }

    fn to_value(&self) -> Option<Value> {
        Some(text(self.display()))
    }

    fn path(&self) -> Option<&Path> {
        Some(self)
    }
}

impl<T: Setting> Setting for Option<T> {
    fn form() -> Form {
        match T::form() {
            Form::Switch => Form::YesOrNo,
            form => form,
        }
    }

    fn from_word(word: &OsStr) -> Parsed<Self> {
        T::from_word(word).map(Some)
    }

    fn from_words(words: &[&OsStr]) -> Parsed<Self> {
        T::from_words(words).map(Some)
    }

    fn from_value(value: Value) -> Parsed<Self> {
        T::from_value(value).map(Some)
    }

    fn to_value(&self) -> Option<Value> {
        self.as_ref()?.to_value()
    }

    fn path(&self) -> Option<&Path> {
        self.as_ref()?.path()
    }
}

impl<T: Setting> Setting for Vec<T> {
    fn form() -> Form {
        Form::Words
    }

    fn from_word(word: &OsStr) -> Parsed<Self> {
        Self::from_words(&[word])
    }

    fn from_words(words: &[&OsStr]) -> Parsed<Self> {
        words.iter().map(|word| T::from_word(word)).collect()
    }

    fn from_value(value: Value) -> Parsed<Self> {
        match value {
            Value::Array(items) => items.into_iter().map(T::from_value).collect(),
            one => Ok(vec![T::from_value(one)?]),
        }
    }

    fn to_value(&self) -> Option<Value> {
        (!self.is_empty()).then(|| Value::Array(self.iter().filter_map(T::to_value).collect()))
    }
}

/// A number of bytes. It parses from `600M`, `8G` or `1.5GiB`, in powers of 1024.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size(u64);

impl Size {
    /// The bytes.
    pub fn get(self) -> u64 {
        self.0
    }
}

impl From<u64> for Size {
    fn from(bytes: u64) -> Self {
        Self(bytes)
    }
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Parsed<Self> {
        memory::parse_size(text).map(Self)
    }
}

/// A number that is at least 0, and may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NonNegative(pub(super) f64);

impl NonNegative {
    /// `None` for a negative number or NaN.
    pub fn new(value: f64) -> Option<Self> {
        (value >= 0.0).then_some(Self(value))
    }

    /// The number.
    pub fn get(self) -> f64 {
        self.0
    }
}

impl FromStr for NonNegative {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let value = text.parse().ok().and_then(Self::new);
        value.ok_or("expected a number that is at least 0")
    }
}
