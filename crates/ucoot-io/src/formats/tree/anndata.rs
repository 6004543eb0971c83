//! AnnData's layout. `root` is the path that it lies under: empty, or ending in `/`.

use super::annotations::Annotations;
use super::{Tree, sizes, text_attribute};
use crate::formats::feature_types;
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
    let (input, choices) = (tree.input(), choices(tree, root)?);
    let (path, var) = choose(tree, root)?;
    let others = || {
        let can_take = |option: &str| {
            let choice = choices.iter().filter(|choice| choice.option == option);
            format!(
                "{} can take: {}",
                input.flag(option),
                list(choice.flat_map(|choice| &choice.names))
            )
        };
        format!("{}; {}", can_take("layer"), can_take("obsm"))
    };
    let Some(mut raw) = matrix(tree, &path)? else {
        return Err(input.error(format!("it has no {}; {}", quote(&path), others())));
    };
    raw.row_names = Some(Annotations::open(tree, &format!("{root}obs"))?.names()?);
    if input.options.obsm.is_none() {
        raw.column_names = Some(Annotations::open(tree, &var)?.names()?);
    }
    if path == format!("{root}X") && !choices.is_empty() {
        raw.reading.notes.push(others());
    }
    raw.reading.format = Format::H5ad;
    raw.reading.array = path.strip_prefix(root).map(Into::into);
    raw.reading.choices = choices;
    Ok((raw, var))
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
fn choose(tree: &dyn Tree, root: &str) -> Result<(String, String)> {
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
    let shape = sizes(attributes.get("shape").or(attributes.get("h5sparse_shape")));
    let layout = text_attribute(&attributes, "encoding-type")
        .or(text_attribute(&attributes, "h5sparse_format"));
    let raw = match (layout, shape.as_deref()) {
        (Some(layout @ ("csr_matrix" | "csc_matrix" | "csr" | "csc")), Some(&[rows, columns])) => {
            tree.sparse(
                path,
                ["indptr", "indices", "data"],
                (rows, columns),
                layout.starts_with("csr"),
            )
        }
        (Some("dataframe"), _) => Annotations::open(tree, path)?.matrix(),
        _ => Err(tree
            .input()
            .error(format!("{} is not a matrix", quote(path)))),
    };
    raw.map(Some)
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

/// Whoever made the file put its types of feature together, so unasked they stay, with a warning.
pub(super) fn select_features(tree: &dyn Tree, var: &str, raw: &mut Raw) -> Result<()> {
    let input = tree.input();
    match if input.options.obsm.is_none() {
        types(tree, var)?
    } else {
        None
    } {
        Some(types) if input.options.feature_type.is_some() => {
            feature_types::select(input, raw, &types)?
        }
        Some(types) => feature_types::offer(input, raw, &types),
        None => {}
    }
    Ok(())
}
