//! How Python spells sides, axes and options.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use ucoot::{Axis, Side};
use ucoot_align::options::Grid;
use ucoot_align::{Job, Options};

pub fn side(name: &str) -> PyResult<Side> {
    let found = Side::BOTH.into_iter().find(|side| side.to_string() == name);
    found.ok_or_else(|| {
        PyValueError::new_err(format!("side must be 'source' or 'target', not {name:?}"))
    })
}

pub fn axis(name: &str) -> PyResult<Axis> {
    let found = Axis::BOTH
        .into_iter()
        .find(|axis| format!("{axis}s") == name);
    found.ok_or_else(|| {
        PyValueError::new_err(format!(
            "axis must be 'samples' or 'features', not {name:?}"
        ))
    })
}

/// The keyword for a flag. Python reserves `lambda`.
pub fn keyword(flag: &str) -> String {
    flag.replace("lambda", "lam").replace('-', "_")
}

/// The flag for a keyword.
pub fn flag(keyword: &str) -> String {
    let words = keyword
        .split('_')
        .map(|word| if word == "lam" { "lambda" } else { word });
    words.collect::<Vec<_>>().join("-")
}

/// A message of the command's, with each flag that it names turned into its keyword.
pub fn with_keywords(text: &str) -> String {
    if !text.contains("--") && !text.contains('`') {
        return text.into();
    }
    let options = [Job::declared(), Grid::declared()].concat();
    let mut flags: Vec<_> = options.into_iter().map(|option| option.name).collect();
    // The longest first, since one flag may begin with another.
    flags.sort_by_key(|flag| std::cmp::Reverse(flag.len()));
    flags.iter().fold(text.into(), |text, flag| {
        let keyword = format!("`{}`", keyword(flag));
        text.replace(&format!("--{flag}"), &keyword)
            .replace(&format!("`{flag}`"), &keyword)
    })
}
