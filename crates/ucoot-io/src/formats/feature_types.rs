//! Choosing among the kinds of feature that one matrix holds, such as genes and antibodies.

use crate::input::Input;
use crate::names::{list, quote};
use crate::raw::Raw;
use crate::roster::pick;
use crate::{Choice, Result};

const OPTION: &str = "feature-type";

/// Keeps the columns of the types asked for, given the type of each. Several need a choice.
pub(super) fn select(input: &Input, raw: &mut Raw, types: &[String]) -> Result<()> {
    raw.check_shape(input)?;
    if types.len() != raw.columns {
        return Err(input.damaged(format!(
            "{} types for {} features",
            types.len(),
            raw.columns
        )));
    }
    let known = distinct(types);
    raw.reading.choices.extend(choice(types));
    let chosen = match &input.options.feature_type {
        Some(asked) => matching(input, asked, &known)?,
        None if known.len() == 1 => known,
        None => {
            let flag = input.flag(OPTION);
            let problem = format!(
                "it has features of several types ({}); choose one with {flag}, or merge them \
                 with {flag} all",
                list(&known)
            );
            return Err(input.undecided(problem, raw.reading.choices.clone()));
        }
    };
    let keep: Vec<_> = (0..types.len())
        .filter(|&j| chosen.contains(&types[j]))
        .collect();
    if keep.len() < types.len() {
        raw.keep(&keep, true);
        // The labels of a table that will be transposed belong to these columns.
        if input.options.transpose
            && raw
                .labels
                .as_ref()
                .is_some_and(|all| all.len() == types.len())
        {
            raw.labels = raw.labels.as_ref().map(|all| pick(all, &keep));
        }
    }
    raw.reading.feature_types = chosen;
    Ok(())
}

/// Records the types without choosing, and warns if there are several.
pub(super) fn offer(input: &Input, raw: &mut Raw, types: &[String]) {
    let known = distinct(types);
    if known.len() > 1 {
        raw.reading.warnings.push(format!(
            "its features of several types ({}) were read together; {} chooses",
            list(&known),
            input.flag(OPTION)
        ));
    }
    raw.reading.choices.extend(choice(types));
}

pub(super) fn choice(types: &[String]) -> Option<Choice> {
    Choice::among(OPTION, distinct(types))
}

/// Each type once, in the order of its first feature.
fn distinct(types: &[String]) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    types
        .iter()
        .filter(|name| seen.insert(*name))
        .cloned()
        .collect()
}

fn matching(input: &Input, asked: &str, known: &[String]) -> Result<Vec<String>> {
    let find = |name: &str| {
        let alike = || {
            known
                .iter()
                .find(|kind| kind.eq_ignore_ascii_case(name.trim()))
        };
        known
            .iter()
            .find(|kind| *kind == name)
            .or_else(alike)
            .cloned()
    };
    if let Some(only) = find(asked) {
        return Ok(vec![only]);
    }
    if asked.eq_ignore_ascii_case("all") {
        return Ok(known.to_vec());
    }
    let absent = |name| {
        input.error(format!(
            "it has no features of the type {}; {} can take: {}",
            quote(name),
            input.flag(OPTION),
            list(known)
        ))
    };
    asked
        .split(',')
        .map(|name| find(name).ok_or_else(|| absent(name)))
        .collect()
}
