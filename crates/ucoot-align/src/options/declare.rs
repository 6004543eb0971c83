//! One declaration per option, and access by name.

use std::ffi::OsStr;
use std::path::Path;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use toml::Value;

use super::setting::{Form, Parsed, Setting, Slot, word};
use crate::error::{Error, Result};
use crate::show;

/// What there is to know about one option.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Declaration {
    /// The flag without its dashes, such as `max-iter`.
    pub name: String,
    /// What it does.
    pub help: &'static str,
    /// The topic that it is listed under.
    pub heading: Option<&'static str>,
    /// What stands for its value in the help. Words after `FILE|` are keywords.
    pub value_name: Option<&'static str>,
    /// How its value is written.
    pub form: Form,
    /// Its default, where that is a fixed value.
    pub default: Option<String>,
    /// Whether it only repeats another option for one file, as `source-header` does.
    pub is_variant: bool,
    pub(crate) reach: Reach,
    pub(crate) check: fn(&OsStr) -> Parsed<()>,
}

/// What a reading option can be given for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    AnyFile,
    TableFile,
    /// From a file or from memory.
    AnyTable,
}

impl Declaration {
    pub(crate) fn new<T: Setting>(field: &str, help: &'static str, default: &T) -> Self {
        Self {
            name: field.replace('_', "-"),
            help: help.trim(),
            heading: None,
            value_name: None,
            form: T::form(),
            default: default.to_value().and_then(|value| word(&value).ok()),
            is_variant: false,
            reach: Reach::AnyFile,
            check: |word| T::from_word(word).map(drop),
        }
    }

    /// Why `word` is no value of this option, or no item of its list.
    pub fn check(&self, word: &OsStr) -> Result<(), String> {
        (self.check)(word)
    }
}

/// A group of options, reached by name. In a name, `_` may stand for `-`.
pub trait Options: Default {
    /// Every option of the group, in the order of the help.
    fn declared() -> Vec<Declaration>;

    /// The option whose name, with `_` for `-`, is `field`.
    #[doc(hidden)]
    fn slot(&self, field: &str) -> Option<&dyn Slot>;

    #[doc(hidden)]
    fn slot_mut(&mut self, field: &str) -> Option<&mut dyn Slot>;

    /// Sets an option to what its flag takes as text, or to a number, a Boolean or a list. An option
    /// that names a file also takes the data itself, in the form in which a job is serialised.
    fn set(&mut self, name: &str, value: impl Serialize) -> Result<()> {
        change(self, name, |slot| {
            slot.set(Value::try_from(value).map_err(|cause| cause.to_string())?)
        })
    }

    /// [`set`](Self::set), for chaining.
    fn with(mut self, name: &str, value: impl Serialize) -> Result<Self> {
        self.set(name, value).map(|()| self)
    }

    /// Sets an option from the words of a command line, which need not be Unicode.
    fn set_words(&mut self, name: &str, words: &[&OsStr]) -> Result<()> {
        change(self, name, |slot| slot.set_words(words))
    }

    /// Every path among the options.
    fn files(&self) -> Vec<&Path> {
        let declared = Self::declared().into_iter();
        declared
            .filter_map(|option| find(self, &option)?.file())
            .collect()
    }
}

fn find<'a>(options: &'a impl Options, option: &Declaration) -> Option<&'a dyn Slot> {
    options.slot(&option.name.replace('-', "_"))
}

fn change<T: Options>(
    options: &mut T,
    name: &str,
    set: impl FnOnce(&mut dyn Slot) -> Parsed<()>,
) -> Result<()> {
    let shown = show::clipped(name, 60);
    // A file's slots include options that it has no use for, which are not declared.
    let flag = name.replace('_', "-");
    let is_declared = T::declared().iter().any(|option| option.name == flag);
    let slot = options
        .slot_mut(&name.replace('-', "_"))
        .filter(|_| is_declared);
    let slot = slot.ok_or_else(|| Error::Input(format!("unknown option `{shown}`")))?;
    set(slot).map_err(|reason| Error::Input(format!("option `{shown}`: {reason}")))
}

/// The options that differ from their defaults.
pub(crate) fn changed<T: Options>(options: &T) -> impl Iterator<Item = (Declaration, Value)> {
    let usual = T::default();
    T::declared().into_iter().filter_map(move |option| {
        let value = find(options, &option)?.value()?;
        (find(&usual, &option)?.value().as_ref() != Some(&value)).then_some((option, value))
    })
}

pub(crate) fn serialize<S: Serializer>(options: &impl Options, to: S) -> Result<S::Ok, S::Error> {
    if let Some(path) = options.files().iter().find(|path| path.to_str().is_none()) {
        let problem = format!("the path {} is not Unicode", show::path(path));
        return Err(ser::Error::custom(problem));
    }
    let entries = changed(options).map(|(option, value)| (option.name, value));
    to.collect_map(entries.collect::<Vec<_>>())
}

pub(crate) fn deserialize<'de, T: Options, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
    let mut options = T::default();
    for (name, value) in toml::Table::deserialize(from)? {
        change(&mut options, &name, |slot| slot.set(value)).map_err(de::Error::custom)?;
    }
    Ok(options)
}

/// Declares a struct of options under their headings, and after `and` the groups within it:
///
/// ```text
/// /// The help, and the field's documentation
/// name: Type as "VALUE NAME" { a field of its Declaration: value } = default;
/// ```
///
/// All that follows the type may be left out. The type is a [`Setting`].
macro_rules! options {
    (
        $(#[$about:meta])*
        pub struct $group:ident {$(
            $heading:expr => {$(
                $(#[doc = $help:literal])+
                $name:ident: $type:ty $(as $value_name:literal)?
                    $({ $key:ident: $detail:expr })? $(= $default:expr)?;
            )+}
        )+}
        $(and {$( $(#[$inner_about:meta])* $inner:ident: $inner_type:ty; )+})?
    ) => {
        $(#[$about])*
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct $group {
            $($( $(#[doc = $help])+ pub $name: $type, )+)+
            $($( $(#[$inner_about])* pub $inner: $inner_type, )+)?
        }

        impl Default for $group {
            fn default() -> Self {
                Self {
                    $($( $name: options!(@default $($default)?), )+)+
                    $($( $inner: Default::default(), )+)?
                }
            }
        }

        const _: () = {
            use $crate::options::declare::{self, Declaration, Options};
            use $crate::options::setting::Slot;

            impl Options for $group {
                fn declared() -> Vec<Declaration> {
                    let (usual, mut all) = (Self::default(), Vec::new());
                    $($(
                        let (field, help) = (stringify!($name), concat!($($help),+));
                        all.push(Declaration {
                            heading: $heading.into(),
                            $(value_name: Some($value_name),)?
                            $($key: $detail,)?
                            ..Declaration::new(field, help, &usual.$name)
                        });
                    )+)+
                    $($( all.extend(<$inner_type>::declared()); )+)?
                    all
                }

                fn slot(&self, field: &str) -> Option<&dyn Slot> {
                    match field {
                        $($( stringify!($name) => Some(&self.$name), )+)+
                        _ => None$($(.or(self.$inner.slot(field)))+)?,
                    }
                }

                fn slot_mut(&mut self, field: &str) -> Option<&mut dyn Slot> {
                    match field {
                        $($( stringify!($name) => Some(&mut self.$name), )+)+
                        _ => None$($(.or(self.$inner.slot_mut(field)))+)?,
                    }
                }
            }

            impl serde::Serialize for $group {
                fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                    declare::serialize(self, to)
                }
            }

            impl<'de> serde::Deserialize<'de> for $group {
                fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                    declare::deserialize(from)
                }
            }
        };
    };
    (@default) => { Default::default() };
    (@default $default:expr) => { $default };
}
pub(crate) use options;
