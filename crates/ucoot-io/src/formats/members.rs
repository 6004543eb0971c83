//! Choosing the table and its labels among the arrays of one file.

use crate::Result;
use crate::input::Input;
use crate::names::{list, quote};

/// An array in a file of several.
pub(super) struct Member {
    pub(super) name: String,
    pub(super) shape: Vec<usize>,
    pub(super) numeric: bool,
}

/// The member that holds the table: the one asked for, or else the only one that could.
pub(super) fn choose_table(input: &Input, members: &[Member]) -> Result<usize> {
    let all = || list(members.iter().map(|member| &member.name));
    if let Some(name) = &input.options.array {
        let found = members.iter().position(|member| member.name == *name);
        return found.ok_or_else(|| {
            input.error(format!("it has no array {}; it has {}", quote(name), all()))
        });
    }
    let labels = choose_labels(input, members)?;
    let extent = |&k: &usize| members[k].shape.iter().filter(|&&n| n > 1).count().min(2);
    let mut candidates: Vec<_> = (0..members.len())
        .filter(|&k| members[k].numeric && Some(k) != labels)
        .collect();
    let widest = candidates.iter().map(extent).max();
    candidates.retain(|k| Some(extent(k)) == widest);
    match candidates[..] {
        [only] => Ok(only),
        [] => Err(input.error(format!(
            "it has no array of real numbers; its arrays are {}",
            all()
        ))),
        _ => Err(input.error(format!(
            "it has several arrays ({}); choose one with {}",
            list(candidates.iter().map(|&k| &members[k].name)),
            input.flag("array")
        ))),
    }
}

/// The member that holds the labels. `None` also if they are a column of the table.
pub(super) fn choose_labels(input: &Input, members: &[Member]) -> Result<Option<usize>> {
    let Some(name) = input
        .options
        .label_column
        .as_ref()
        .map(|column| column.as_str())
    else {
        return Ok(None);
    };
    match members.iter().position(|member| member.name == name) {
        Some(k)
            if members[k].numeric && members[k].shape.iter().filter(|&&n| n > 1).count() > 1 =>
        {
            Err(input.error(format!(
                "{} has shape {:?}, but labels are a list",
                quote(name),
                members[k].shape
            )))
        }
        None if name.parse::<isize>().is_err() => {
            let all = list(members.iter().map(|member| &member.name));
            Err(input.error(format!(
                "it has no array {} to take labels from; it has {all}",
                quote(name)
            )))
        }
        found => Ok(found),
    }
}

/// A note that names the arrays that were not used.
pub(super) fn note_others(members: &[Member], used: [Option<usize>; 2]) -> Option<String> {
    let others: Vec<_> = (0..members.len())
        .filter(|&k| !used.contains(&Some(k)))
        .collect();
    (!others.is_empty()).then(|| {
        format!(
            "other arrays: {}",
            list(others.iter().map(|&k| &members[k].name))
        )
    })
}
