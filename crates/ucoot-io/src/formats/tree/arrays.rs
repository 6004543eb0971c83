//! A plain collection of arrays, MATLAB 7.3's among them.

use std::collections::HashSet;

use super::{Holds, Node, Tree, sizes, text_attribute};
use crate::formats::members::{Member, choose_labels, choose_table, note_others};
use crate::names::{flag_label, label, quote};
use crate::raw::Raw;
use crate::{Format, Result};

pub(super) fn read(tree: &dyn Tree, is_matlab: bool) -> Result<Raw> {
    let input = tree.input();
    if tree.is_array("")? {
        return tree.dense("");
    }
    let members = members(tree)?;
    let (table, labels) = (
        choose_table(input, &members)?,
        choose_labels(input, &members)?,
    );
    let mut raw = matrix(tree, &members[table], is_matlab)?;
    raw.reading.format = if is_matlab { Format::Mat } else { Format::Hdf5 };
    raw.reading.array = Some(members[table].name.clone());
    if let Some(member) = labels.map(|k| &members[k]) {
        raw.labels = Some(labels_in(tree, member, is_matlab)?);
        raw.reading.labels = Some(member.name.clone());
    }
    raw.reading
        .notes
        .extend(note_others(&members, [Some(table), labels]));
    Ok(raw)
}

/// What the root holds, and any array in a group that an option gives the path of.
fn members(tree: &dyn Tree) -> Result<Vec<Member>> {
    let options = tree.input().options;
    let labels = options.label_column.as_ref().map(|column| column.as_str());
    let asked: Vec<_> = options.array.as_deref().into_iter().chain(labels).collect();
    let mut names = tree.children("")?;
    // A second name for an array is no second array to choose from.
    let mut seen: HashSet<_> = asked
        .iter()
        .filter_map(|path| tree.identity(path))
        .collect();
    names.retain(|name| {
        asked.contains(&&**name) || tree.identity(name).is_none_or(|id| seen.insert(id))
    });
    for path in asked.iter().filter(|path| path.contains('/')) {
        names.extend(tree.has(path)?.then(|| (*path).to_owned()));
    }
    let describe = |name: String| match shape_if_numeric(tree, &name) {
        Ok(shape) => Ok(Member {
            name,
            numeric: shape.is_some(),
            shape: shape.unwrap_or_default(),
        }),
        // One that cannot be read matters only if it might be the one that is meant.
        Err(_) if options.array.is_some() && !asked.contains(&&*name) => Ok(Member {
            name,
            numeric: false,
            shape: Vec::new(),
        }),
        Err(error) => Err(error),
    };
    names.into_iter().map(describe).collect()
}

fn shape_if_numeric(tree: &dyn Tree, name: &str) -> Result<Option<Vec<usize>>> {
    let node = tree.node(name)?;
    if matches!(node, Node::Absent) {
        return Ok(None);
    }
    let attributes = tree.attributes(name)?;
    if let Some(&[rows]) = sizes(attributes.get("MATLAB_sparse")).as_deref() {
        let pointers = tree.array(&format!("{name}/jc"))?.0;
        return Ok(Some(vec![
            rows,
            pointers.first().map_or(0, |n| n.saturating_sub(1)),
        ]));
    }
    // MATLAB stores text, objects and empty arrays as integers too.
    let disguised = text_attribute(&attributes, "MATLAB_class") == Some("char")
        || ["MATLAB_empty", "MATLAB_object_decode"]
            .iter()
            .any(|key| attributes.contains_key(*key));
    Ok(match node {
        Node::Array {
            shape,
            holds: Holds::Numbers | Holds::Booleans,
        } if !disguised => Some(shape),
        _ => None,
    })
}

fn matrix(tree: &dyn Tree, member: &Member, is_matlab: bool) -> Result<Raw> {
    let Member {
        name,
        shape,
        numeric,
    } = member;
    if !numeric {
        return Err(tree
            .input()
            .error(format!("{} is not an array of real numbers", quote(name))));
    }
    if let (&[rows, columns], true) = (&shape[..], tree.is_group(name)?) {
        return tree.sparse(name, ["jc", "ir", "data"], (rows, columns), false);
    }
    let mut raw = tree.dense(name)?;
    raw.is_boolean = is_logical(tree, name)? || tree.array(name)?.1 == Holds::Booleans;
    if is_matlab {
        // MATLAB writes its column-major arrays with their dimensions reversed.
        raw.transpose(tree.input())?;
        raw.reading.transposed = false;
    }
    Ok(raw)
}

fn labels_in(tree: &dyn Tree, member: &Member, is_matlab: bool) -> Result<Vec<Option<String>>> {
    if is_matlab && !member.numeric {
        return Err(tree
            .input()
            .error("labels in a version 7.3 file must be numbers; save it with -v7"));
    }
    if is_logical(tree, &member.name)? {
        let flags = tree.numbers(&member.name)?;
        tree.input().afford(flags.len(), 64)?;
        return Ok(flags.into_iter().map(flag_label).collect());
    }
    Ok(tree
        .text(&member.name)?
        .iter()
        .map(|text| label(text))
        .collect())
}

/// MATLAB stores its booleans as bytes.
fn is_logical(tree: &dyn Tree, name: &str) -> Result<bool> {
    Ok(text_attribute(&tree.attributes(name)?, "MATLAB_class") == Some("logical"))
}
