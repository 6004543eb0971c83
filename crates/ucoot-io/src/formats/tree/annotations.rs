//! AnnData's data frames, such as `obs` and `var`, in each layout that it has had.

use super::{Tree, items, text_attribute};
use crate::Result;
use crate::formats::item::{Item, look_up};
use crate::names::{list, quote};
use crate::raw::Raw;

#[derive(Clone)]
pub(super) struct Annotations<'a> {
    tree: &'a dyn Tree,
    /// Where the categories are read, which are not cut to the rows of a window.
    whole: &'a dyn Tree,
    path: String,
    index: String,
    columns: Vec<String>,
    /// Before 0.7, a frame was one array of records.
    is_records: bool,
}

impl<'a> Annotations<'a> {
    pub(super) fn open(tree: &'a dyn Tree, path: &str) -> Result<Self> {
        let (is_records, mut columns) = (tree.is_array(path)?, tree.children(path)?);
        let attributes = tree.attributes(path)?;
        let index = match (text_attribute(&attributes, "_index"), columns.first()) {
            (Some(name), _) => name,
            (None, Some(first)) if is_records => first,
            _ => "_index",
        };
        let index = index.to_owned();
        if let Some(order) = attributes.get("column-order") {
            columns = items(Some(order))
                .iter()
                .filter_map(|name| Some(name.as_str()?.into()))
                .collect();
        } else {
            columns.retain(|name| *name != index && name != "__categories");
        }
        Ok(Self {
            tree,
            whole: tree,
            path: path.into(),
            index,
            columns,
            is_records,
        })
    }

    /// The rows of this frame that `window` shows.
    pub(super) fn through(&self, window: &'a dyn Tree) -> Self {
        Self {
            tree: window,
            ..self.clone()
        }
    }

    pub(super) fn columns(&self) -> &[String] {
        &self.columns
    }

    pub(super) fn has(&self, name: &str) -> bool {
        name == self.index || self.columns.iter().any(|column| column == name)
    }

    pub(super) fn names(&self) -> Result<Vec<String>> {
        self.text(&self.index)
    }

    /// A column as text, empty where a value is missing.
    pub(super) fn text(&self, name: &str) -> Result<Vec<String>> {
        let (tree, frame) = (self.tree, &self.path);
        if !self.has(name) {
            let (frame, name, known) = (crate::printable(frame), quote(name), list(&self.columns));
            return Err(tree
                .input()
                .error(format!("its {frame} has no column {name}; it has {known}")));
        }
        let path = format!("{frame}/{name}");
        // Each version keeps the categories in another place.
        let (codes, categories) = match frame.as_str() {
            "raw.var" => (path.clone(), format!("raw.cat/{name}_categories")),
            _ if self.is_records => (path.clone(), format!("uns/{name}_categories")),
            _ if tree.is_group(&path)? => (format!("{path}/codes"), format!("{path}/categories")),
            _ => (path.clone(), format!("{frame}/__categories/{name}")),
        };
        match (tree.has(&categories)?, self.is_records) {
            (false, true) => tree.text_of(frame, Some(name)),
            (false, false) => nullable(tree, &path, |path| tree.text(path)),
            (true, is_records) => {
                let codes = if is_records {
                    tree.numbers_of(frame, Some(name))
                } else {
                    tree.numbers(&codes)
                };
                look_up(
                    tree.input(),
                    &codes?,
                    &nullable(self.whole, &categories, |path| self.whole.text(path))?,
                )
            }
        }
    }

    /// The columns of numbers, which is how scvi-tools and others keep protein counts in `obsm`.
    pub(super) fn matrix(&self) -> Result<Raw> {
        let (tree, input, rows) = (self.tree, self.tree.input(), self.names()?.len());
        input.afford(rows.saturating_mul(self.columns.len()), 16)?;
        let (mut blocks, mut others) = (Vec::new(), Vec::new());
        for name in &self.columns {
            let path = format!("{}/{name}", self.path);
            let values = if tree.is_group(&path)? {
                format!("{path}/values")
            } else {
                path.clone()
            };
            let is_coded = tree.has(&format!("{path}/codes"))?
                || tree.has(&format!("{}/__categories/{name}", self.path))?;
            if is_coded || !tree.array(&values)?.1.is_numeric() {
                others.push(name.clone());
            } else {
                blocks.push((
                    name.clone(),
                    nullable(tree, &path, |path| tree.numbers(path))?,
                ));
            }
        }
        let mut raw = Raw::from_blocks(input, rows, blocks)?;
        raw.reading.text_columns = others;
        raw.reading.note_text_columns(&input.flag("label-column"));
        Ok(raw)
    }
}

/// A plain array, or a group of values and a mask of the missing ones.
fn nullable<T: Item>(
    tree: &dyn Tree,
    path: &str,
    read: impl Fn(&str) -> Result<Vec<T>>,
) -> Result<Vec<T>> {
    if !tree.is_group(path)? {
        return read(path);
    }
    let (mut values, mask) = (
        read(&format!("{path}/values"))?,
        tree.numbers(&format!("{path}/mask"))?,
    );
    if mask.len() != values.len() {
        return Err(tree
            .input()
            .damaged(format!("the mask of {} has the wrong length", quote(path))));
    }
    let masked = values
        .iter_mut()
        .zip(mask)
        .filter(|&(_, missing)| missing != 0.0);
    masked.for_each(|(value, _)| *value = T::missing());
    Ok(values)
}
