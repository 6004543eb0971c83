//! Cell Ranger's layout: sparse features x barcodes, in one group or, before version 3, in one for
//! each genome.

use super::Tree;
use crate::formats::feature_types;
use crate::names::list;
use crate::raw::Raw;
use crate::{Choice, Format, Result};

/// The groups that hold a matrix.
pub(super) fn matrices(tree: &dyn Tree) -> Result<Vec<String>> {
    let mut groups = tree.children("")?;
    // A member that cannot be read is reported if it turns out to be needed.
    let has = |group: &str, part| tree.is_array(&format!("{group}/{part}")).unwrap_or(false);
    groups.retain(|group| has(group, "barcodes") && has(group, "indptr"));
    Ok(groups)
}

pub(super) fn read(tree: &dyn Tree, groups: &[String]) -> Result<Raw> {
    let input = tree.input();
    let choices =
        Vec::from_iter(Choice::among("array", groups.to_vec()).filter(|_| groups.len() > 1));
    let asked = groups
        .iter()
        .find(|name| Some(*name) == input.options.array.as_ref());
    let Some(group) = asked.or(groups.first().filter(|_| groups.len() == 1)) else {
        let problem = format!(
            "it has a matrix for each genome ({}); choose one with {}",
            list(groups),
            input.flag("array")
        );
        return Err(input.undecided(problem, choices));
    };
    let &[features, barcodes] = &tree.numbers(&format!("{group}/shape"))?[..] else {
        return Err(input.damaged("its shape is not two numbers"));
    };
    let shape = (features as usize, barcodes as usize);
    let mut raw = tree.sparse(group, ["indptr", "indices", "data"], shape, false)?;
    raw.turn_upright(input, "barcodes")?;
    raw.row_names = Some(tree.text(&format!("{group}/barcodes"))?);
    raw.column_names = first_of(
        tree,
        group,
        &["features/name", "gene_names", "features/id", "genes"],
    )?;
    raw.reading.format = Format::CellRanger;
    raw.reading.array = Some(group.clone());
    raw.reading.choices = choices;
    if let Some(types) = first_of(tree, group, &["features/feature_type"])? {
        feature_types::select(input, &mut raw, &types)?;
    }
    Ok(raw)
}

fn first_of(tree: &dyn Tree, group: &str, names: &[&str]) -> Result<Option<Vec<String>>> {
    for path in names.iter().map(|name| format!("{group}/{name}")) {
        if tree.has(&path)? {
            return tree.text(&path).map(Some);
        }
    }
    Ok(None)
}
