//! The loom layout: genes x cells, with a group of attributes for each.

use std::collections::HashSet;

use super::{Holds, Tree};
use crate::names::{label, list, quote};
use crate::raw::{Data, Raw, matrix_shape};
use crate::{Choice, Format, Result};

const CELLS: &str = "col_attrs";
const GENES: &str = "row_attrs";

pub(super) fn is_in(tree: &dyn Tree) -> Result<bool> {
    Ok(tree.is_array("matrix")? && tree.is_group(CELLS)? && tree.is_group(GENES)?)
}

pub(super) fn read(tree: &dyn Tree) -> Result<Raw> {
    let (input, options) = (tree.input(), tree.input().options);
    let (layers, embeddings) = (tree.children("layers")?, attributes(tree, CELLS, 2)?);
    let (mut raw, path) = if let Some(key) = &options.obsm {
        let path = member(tree, CELLS, key, &embeddings)?;
        (tree.dense(&path)?, path)
    } else {
        let layer = options
            .layer
            .as_ref()
            .map(|name| member(tree, "layers", name, &layers));
        let path = layer.transpose()?.unwrap_or_else(|| "matrix".into());
        let mut raw = counts(tree, &path)?;
        raw.turn_upright(input, "cells")?;
        raw.column_names = names(
            tree,
            GENES,
            &["Gene", "var_names", "gene_names", "Accession"],
        )?;
        (raw, path)
    };
    raw.row_names = names(tree, CELLS, &["CellID", "obs_names", "cell_names"])?;
    if let Some(column) = &options.label_column {
        let group = if options.transpose { GENES } else { CELLS };
        let path = member(tree, group, column.as_str(), &attributes(tree, group, 1)?)?;
        raw.labels = Some(text(tree, &path)?.iter().map(|text| label(text)).collect());
        raw.reading.labels = Some(path);
    }
    raw.reading.format = Format::Loom;
    raw.reading.array = Some(path);
    raw.reading.choices.extend(
        Choice::among("layer", layers)
            .into_iter()
            .chain(Choice::among("obsm", embeddings)),
    );
    Ok(raw)
}

/// Loom stores counts with all their zeros, which are left out here as far as the file allows.
fn counts(tree: &dyn Tree, path: &str) -> Result<Raw> {
    let (rows, columns) = matrix_shape(tree.input(), &tree.array(path)?.0)?;
    match tree.nonzeros(path)? {
        Some(entries) => Ok(Raw::new(Format::Loom, Data::Sparse(entries), rows, columns)),
        None => tree.dense(path),
    }
}

fn member(tree: &dyn Tree, group: &str, name: &str, known: &[String]) -> Result<String> {
    if known.iter().any(|known| known == name) {
        return Ok(format!("{group}/{name}"));
    }
    Err(tree.input().error(format!(
        "it has no {} in {group}; it has {}",
        quote(name),
        list(known)
    )))
}

/// The names of the arrays in `group` that have so many dimensions.
fn attributes(tree: &dyn Tree, group: &str, dimensions: usize) -> Result<Vec<String>> {
    let mut found = Vec::new();
    for name in tree.children(group)? {
        let path = format!("{group}/{name}");
        if tree.is_array(&path)? && tree.array(&path)?.0.len() == dimensions {
            found.push(name);
        }
    }
    Ok(found)
}

/// The first of the `usual` attributes, or else any that tells the items apart.
fn names(tree: &dyn Tree, group: &str, usual: &[&str]) -> Result<Option<Vec<String>>> {
    let known = attributes(tree, group, 1)?;
    let find = |usual: &&str| known.iter().find(|name| name.eq_ignore_ascii_case(usual));
    if let Some(name) = usual.iter().find_map(find) {
        return text(tree, &format!("{group}/{name}")).map(Some);
    }
    for path in known.iter().map(|name| format!("{group}/{name}")) {
        if tree.array(&path)?.1 == Holds::Text {
            let names = text(tree, &path)?;
            if HashSet::<_>::from_iter(&names).len() == names.len() {
                return Ok(Some(names));
            }
        }
    }
    Ok(None)
}

fn text(tree: &dyn Tree, path: &str) -> Result<Vec<String>> {
    Ok(tree.text(path)?.iter().map(|text| unescape(text)).collect())
}

/// Loom writes what is not ASCII as XML does: `&#947;` for `γ`.
fn unescape(text: &str) -> String {
    let mut parts = text.split("&#");
    let mut out = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let letter = |(code, rest): (&str, _)| Some((char::from_u32(code.parse().ok()?)?, rest));
        match part.split_once(';').and_then(letter) {
            Some((letter, rest)) => out.extend([letter].into_iter().chain(str::chars(rest))),
            None => out.extend(["&#", part]),
        }
    }
    out
}
