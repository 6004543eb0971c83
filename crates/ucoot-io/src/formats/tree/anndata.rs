//! AnnData's layout. `root` is the path that it lies under: empty, or ending in `/`.

use serde_json::{Map, Value};

use super::annotations::Annotations;
use super::{Tree, sizes, text_attribute};
use crate::formats::feature_types;
use crate::input::Input;
use crate::names::{label, list, quote};
use crate::raw::Raw;
use crate::{Choice, Format, Result};

/// The columns of `var` that may give each feature's type. Scanpy writes the first.
const TYPE_COLUMNS: [&str; 2] = ["feature_types", "feature_type"];

pub(super) fn read(tree: &dyn Tree, root: &str) -> Result<Raw> {
    let (mut raw, var) = unlabelled(tree, root)?;
    if let Some(name) = tree
        .input()
        .options
        .label_column
        .as_ref()
        .map(|column| column.as_str())
    {
        // The samples of a transposed table are the variables.
        let frame = if tree.input().options.transpose {
            var.clone()
        } else {
            format!("{root}obs")
        };
        let texts = Annotations::open(tree, &frame)?.text(name)?;
        raw.labels = Some(texts.iter().map(|text| label(text)).collect());
        raw.reading.labels = Some(format!("{frame}/{name}"));
    }
    select_features(tree, &var, &mut raw)?;
    Ok(raw)
}

/// The matrix that the options choose with its names, and the path of the frame of its variables.
pub(super) fn unlabelled(tree: &dyn Tree, root: &str) -> Result<(Raw, String)> {
    let (input, (path, var)) = (tree.input(), choose(tree, root)?);
    let Some(mut raw) = matrix(tree, &path)? else {
        let others = others(input, &choices(tree, root)?);
        return Err(input.error(format!("it has no {}; {others}", quote(&path))));
    };
    raw.row_names = Some(Annotations::open(tree, &format!("{root}obs"))?.names()?);
    describe(tree, root, [&path, &var], &mut raw)?;
    Ok((raw, var))
}

/// Adds what does not depend on the rows: the columns' names, and what else could be taken.
pub(super) fn describe(
    tree: &dyn Tree,
    root: &str,
    [path, var]: [&str; 2],
    raw: &mut Raw,
) -> Result<()> {
    let (input, choices) = (tree.input(), choices(tree, root)?);
    if input.options.obsm.is_none() {
        raw.column_names = Some(Annotations::open(tree, var)?.names()?);
    }
    if path == format!("{root}X") && !choices.is_empty() {
        raw.reading.notes.push(others(input, &choices));
    }
    raw.reading.format = Format::H5ad;
    raw.reading.array = path.strip_prefix(root).map(Into::into);
    raw.reading.choices = choices;
    Ok(())
}

fn others(input: &Input, choices: &[Choice]) -> String {
    let can_take = |option: &str| {
        let choice = choices.iter().filter(|choice| choice.option == option);
        let names = list(choice.flat_map(|choice| &choice.names));
        format!("{} can take: {names}", input.flag(option))
    };
    format!("{}; {}", can_take("layer"), can_take("obsm"))
}

/// The layers and the `obsm` entries.
pub(super) fn choices(tree: &dyn Tree, root: &str) -> Result<Vec<Choice>> {
    let mut layers = tree.children(&format!("{root}layers"))?;
    if unfiltered(tree, root)?.is_some() && !layers.iter().any(|name| name == "raw") {
        layers.push("raw".into());
    }
    let obsm = tree.children(&format!("{root}obsm"))?;
    Ok(Choice::among("layer", layers)
        .into_iter()
        .chain(Choice::among("obsm", obsm))
        .collect())
}

/// What the paths of `.raw` start with, if there is one.
fn unfiltered(tree: &dyn Tree, root: &str) -> Result<Option<String>> {
    for start in ["raw/", "raw."] {
        if tree.has(&format!("{root}{start}X"))? {
            return Ok(Some(format!("{root}{start}")));
        }
    }
    Ok(None)
}

/// The paths of the matrix and of the frame of its variables.
pub(super) fn choose(tree: &dyn Tree, root: &str) -> Result<(String, String)> {
    let options = tree.input().options;
    let pair = |start: &str| (format!("{start}X"), format!("{start}var"));
    let path = match (&options.layer, &options.obsm) {
        (Some(layer), _) => {
            let path = format!("{root}layers/{layer}");
            match (layer.to_ascii_lowercase().as_str(), unfiltered(tree, root)?) {
                _ if tree.has(&path)? => path,
                ("raw", Some(start)) => return Ok(pair(&start)),
                ("x", _) => return Ok(pair(root)),
                _ => path,
            }
        }
        (_, Some(key)) => {
            // Scanpy stores the embedding `pca` as `X_pca`.
            let (known, scanpy) = (tree.children(&format!("{root}obsm"))?, format!("X_{key}"));
            let key = if !known.contains(key) && known.contains(&scanpy) {
                &scanpy
            } else {
                key
            };
            format!("{root}obsm/{key}")
        }
        _ => return Ok(pair(root)),
    };
    Ok((path, pair(root).1))
}

fn matrix(tree: &dyn Tree, path: &str) -> Result<Option<Raw>> {
    if tree.is_array(path)? {
        return tree.dense(path).map(Some);
    } else if !tree.is_group(path)? {
        return field_matrix(tree, path);
    }
    let attributes = tree.attributes(path)?;
    let raw = match (sparse_layout(&attributes), encoding(&attributes)) {
        (Some((shape, by_row)), _) => {
            tree.sparse(path, ["indptr", "indices", "data"], shape, by_row)
        }
        (_, Some("dataframe")) => Annotations::open(tree, path)?.matrix(),
        _ => Err(tree
            .input()
            .error(format!("{} is not a matrix", quote(path)))),
    };
    raw.map(Some)
}

fn encoding(attributes: &Map<String, Value>) -> Option<&str> {
    text_attribute(attributes, "encoding-type").or(text_attribute(attributes, "h5sparse_format"))
}

/// The shape of a group that is a sparse matrix, and whether it is compressed by row.
pub(super) fn sparse_layout(attributes: &Map<String, Value>) -> Option<((usize, usize), bool)> {
    let shape = sizes(attributes.get("shape").or(attributes.get("h5sparse_shape")))?;
    match (encoding(attributes)?, &shape[..]) {
        ("csr_matrix" | "csr", &[rows, columns]) => Some(((rows, columns), true)),
        ("csc_matrix" | "csc", &[rows, columns]) => Some(((rows, columns), false)),
        _ => None,
    }
}

/// Before 0.7, the entries of `obsm` were the fields of one array of records.
fn field_matrix(tree: &dyn Tree, path: &str) -> Result<Option<Raw>> {
    let Some((records, field)) = path.rsplit_once('/') else {
        return Ok(None);
    };
    if !tree.is_array(records)? || !tree.children(records)?.iter().any(|name| name == field) {
        return Ok(None);
    }
    let (rows, values) = (
        tree.array(records)?.0.first().copied(),
        tree.numbers_of(records, Some(field))?,
    );
    let shape = [rows.unwrap_or(1), values.len() / rows.unwrap_or(1).max(1)];
    Raw::from_array(tree.input(), Format::H5ad, values, &shape).map(Some)
}

/// The type of each variable, if the frame at `var` says.
pub(super) fn types(tree: &dyn Tree, var: &str) -> Result<Option<Vec<String>>> {
    let frame = Annotations::open(tree, var)?;
    let asked = tree.input().options.feature_type.is_some();
    // Others use the second name for a gene's biotype, which is no reason for a warning.
    let column = TYPE_COLUMNS[..1 + usize::from(asked)]
        .iter()
        .find(|name| frame.has(name));
    column.map(|name| frame.text(name)).transpose()
}

/// The same for the columns of the chosen matrix. Those of an embedding have no type.
pub(super) fn types_of_features(tree: &dyn Tree, var: &str) -> Result<Option<Vec<String>>> {
    match tree.input().options.obsm {
        Some(_) => Ok(None),
        None => types(tree, var),
    }
}

pub(super) fn select_features(tree: &dyn Tree, var: &str, raw: &mut Raw) -> Result<()> {
    select_types(tree.input(), types_of_features(tree, var)?.as_deref(), raw)
}

/// Whoever made the file put its types of feature together, so unasked they stay, with a warning.
pub(super) fn select_types(input: &Input, types: Option<&[String]>, raw: &mut Raw) -> Result<()> {
    match types {
        Some(types) if input.options.feature_type.is_some() => {
            feature_types::select(input, raw, types)?
        }
        Some(types) => feature_types::offer(input, raw, types),
        None => {}
    }
    Ok(())
}
