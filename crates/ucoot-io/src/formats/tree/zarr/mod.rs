//! Zarr 2 and 3, in a folder or a zip archive.

mod chunks;
mod metadata;
mod store;

use serde_json::{Map, Value};

use super::{Holds, Node, Tree, failed};
use crate::formats::detect::{ZARR_MARKERS, zarr_root};
use crate::formats::item::Item;
use crate::formats::npz::Archive;
use crate::input::Input;
use crate::raw::Raw;
use crate::{Format, Result};
use metadata::Metadata;
use store::Store;

/// Reads the store in `archive`, or else the folder that is the input.
pub(crate) fn read(input: &Input, archive: Option<Archive>) -> Result<Raw> {
    let store = archive.map_or(Store::Folder, |archive| {
        let root = zarr_root(archive.names()).unwrap_or_default().to_owned();
        Store::Zip(archive.into(), root)
    });
    let mut raw = super::read(&Zarr { input, store })?;
    raw.reading.format = Format::Zarr;
    Ok(raw)
}

struct Zarr<'a> {
    input: &'a Input<'a>,
    store: Store,
}

impl Zarr<'_> {
    fn json(&self, path: &str, name: &str) -> Result<Option<Value>> {
        let Some(bytes) = self.store.get(self.input, path, name)? else {
            return Ok(None);
        };
        self.input.afford(bytes.len(), 16)?;
        let damaged = |error| {
            self.input
                .damaged(format!("{}: {error}", store::key(path, name)))
        };
        serde_json::from_slice(&bytes).map(Some).map_err(damaged)
    }

    /// What describes the node at `path`, in either version.
    fn document(&self, path: &str) -> Result<Option<Value>> {
        ZARR_MARKERS
            .iter()
            .find_map(|name| self.json(path, name).transpose())
            .transpose()
    }

    fn items<T: Item>(&self, path: &str, field: Option<&str>) -> Result<Vec<T>> {
        let document = self
            .document(path)?
            .filter(|_| field.is_none())
            .unwrap_or_default();
        let array = Metadata::parse(&document).map_err(|why| failed(self.input, path, why))?;
        chunks::read(self.input, path, &array, |key| {
            self.store.get(self.input, path, key)
        })
    }
}

impl Tree for Zarr<'_> {
    fn input(&self) -> &Input<'_> {
        self.input
    }

    fn node(&self, path: &str) -> Result<Node> {
        let Some(document) = self.document(path)? else {
            return Ok(Node::Absent);
        };
        if document.get("shape").is_none() {
            return Ok(Node::Group);
        }
        let shape =
            metadata::shape(&document["shape"]).map_err(|why| failed(self.input, path, why))?;
        let holds = match metadata::item_type(&document) {
            Ok(stored) => stored.as_ref().map_or(Holds::Text, Holds::of),
            Err(_) => Holds::Other,
        };
        Ok(Node::Array { shape, holds })
    }

    fn names_in(&self, group: &str) -> Result<Vec<String>> {
        self.store.folders_in(self.input, group)
    }

    fn attributes(&self, path: &str) -> Result<Map<String, Value>> {
        let found = match self.json(path, "zarr.json")? {
            Some(mut document) => document.get_mut("attributes").map(Value::take),
            None => self.json(path, ".zattrs")?,
        };
        Ok(match found {
            Some(Value::Object(attributes)) => attributes,
            _ => Map::new(),
        })
    }

    fn numbers_of(&self, path: &str, field: Option<&str>) -> Result<Vec<f64>> {
        self.items(path, field)
    }

    fn text_of(&self, path: &str, field: Option<&str>) -> Result<Vec<String>> {
        self.items(path, field)
    }
}
