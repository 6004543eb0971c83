//! What a Zarr array says of itself, in either version. Errors give only the reason.

use serde_json::Value;

use crate::formats::codecs::Codec;
use crate::formats::item::{Item, Stored};
use crate::formats::tree::items;

type Result<T> = std::result::Result<T, String>;

pub(super) struct Metadata {
    /// How many dimensions it has. The sizes below are padded to two with ones.
    dimensions: usize,
    pub(super) shape: [usize; 2],
    pub(super) chunk: [usize; 2],
    pub(super) encoding: Encoding,
    fill: Value,
    /// What a chunk's name starts with, and what goes between its indices.
    naming: (Option<&'static str>, String),
}

/// How the items of one chunk became its bytes.
pub(super) struct Encoding {
    pub(super) column_major: bool,
    pub(super) packing: Packing,
    /// In the order in which they were applied.
    pub(super) steps: Vec<Step>,
}

pub(super) enum Packing {
    Fixed(Stored),
    /// A count, and then each string after its length.
    Strings,
    Shard(Box<Shard>),
}

/// Smaller chunks in one file, with a table of their places.
pub(super) struct Shard {
    pub(super) chunk: [usize; 2],
    pub(super) encoding: Encoding,
    pub(super) table_at_end: bool,
    pub(super) table_has_checksum: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Step {
    Compress(Codec),
    Crc32c,
}

impl Metadata {
    pub(super) fn parse(document: &Value) -> Result<Self> {
        let (shape, stored) = (shape(&document["shape"])?, item_type(document)?);
        let text = |value: &Value, default: &str| value.as_str().unwrap_or(default).to_owned();
        let (chunk, encoding, naming) = if document["zarr_format"] == 2 {
            let naming = (None, text(&document["dimension_separator"], "."));
            (
                &document["chunks"],
                Encoding::of_version_2(document, stored)?,
                naming,
            )
        } else {
            let (grid, keys) = (&document["chunk_grid"], &document["chunk_key_encoding"]);
            let separator = &keys["configuration"]["separator"];
            let naming = match (
                name(grid),
                name(keys),
                items(document.get("storage_transformers")),
            ) {
                ("regular", "default", []) => (Some("c"), text(separator, "/")),
                ("regular", "v2", []) => (None, text(separator, ".")),
                _ => return Err("its chunks are laid out in an unknown way".into()),
            };
            let encoding = Encoding::of_version_3(&document["codecs"], document, shape.len())?;
            (&grid["configuration"]["chunk_shape"], encoding, naming)
        };
        // Any other would only find no chunks, and so an array of nothing but the fill value.
        if !matches!(&*naming.1, "." | "/") {
            return Err("its separator is not valid".into());
        }
        Ok(Self {
            dimensions: shape.len(),
            shape: padded(&shape)?,
            chunk: chunk_shape(chunk, shape.len())?,
            encoding,
            fill: document["fill_value"].clone(),
            naming,
        })
    }

    pub(super) fn chunk_name(&self, indices: [usize; 2]) -> String {
        let (start, separator) = &self.naming;
        let indices = indices[..self.dimensions].iter().map(usize::to_string);
        let parts: Vec<_> = start.map(String::from).into_iter().chain(indices).collect();
        if parts.is_empty() {
            "0".into()
        } else {
            parts.join(separator)
        }
    }

    /// What stands in a chunk that was never written.
    pub(super) fn fill<T: Item>(&self) -> T {
        let mut packing = &self.encoding.packing;
        while let Packing::Shard(shard) = packing {
            packing = &shard.encoding.packing;
        }
        let is_numeric = matches!(packing, Packing::Fixed(stored) if stored.is_numeric());
        match &self.fill {
            Value::Bool(flag) => T::flag(*flag),
            Value::Number(number) if is_numeric => T::number(number.as_f64().unwrap_or(f64::NAN)),
            // `NaN` or `Infinity`. Bits in hexadecimal serve to tell one NaN from another.
            Value::String(text) if is_numeric => T::number(text.parse().unwrap_or(f64::NAN)),
            Value::String(text) => T::text(text.as_bytes()),
            _ if is_numeric => T::number(0.0),
            _ => T::missing(),
        }
    }
}

impl Encoding {
    fn of_version_2(document: &Value, stored: Option<Stored>) -> Result<Self> {
        let codecs = items(document.get("filters"))
            .iter()
            .chain([&document["compressor"]]);
        let names = codecs
            .filter(|codec| !codec.is_null())
            .map(|codec| codec["id"].as_str().unwrap_or_default());
        let steps = names
            .filter(|name| !matches!(*name, "vlen-utf8" | "vlen-bytes"))
            .map(step);
        Ok(Self {
            column_major: document["order"] == "F",
            packing: stored.map_or(Packing::Strings, Packing::Fixed),
            steps: steps.collect::<Result<_>>()?,
        })
    }

    fn of_version_3(codecs: &Value, document: &Value, dimensions: usize) -> Result<Self> {
        let (mut column_major, mut packing, mut steps) = (false, None, Vec::new());
        for codec in items(Some(codecs)) {
            let settings = &codec["configuration"];
            match name(codec) {
                "transpose" => column_major ^= shape(&settings["order"])? == [1, 0],
                "bytes" => {
                    packing = version_3_type(&document["data_type"], settings["endian"] == "big")?
                        .map(Packing::Fixed)
                }
                "vlen-utf8" | "vlen-bytes" => packing = Some(Packing::Strings),
                "sharding_indexed" => {
                    let shard = Shard {
                        chunk: chunk_shape(&settings["chunk_shape"], dimensions)?,
                        encoding: Self::of_version_3(&settings["codecs"], document, dimensions)?,
                        table_at_end: settings["index_location"] != "start",
                        table_has_checksum: items(settings.get("index_codecs"))
                            .iter()
                            .any(|codec| name(codec) == "crc32c"),
                    };
                    packing = Some(Packing::Shard(shard.into()));
                }
                other => steps.push(step(other.trim_start_matches("numcodecs."))?),
            }
        }
        let packing = packing.ok_or("no codec turns its items into bytes")?;
        Ok(Self {
            column_major,
            packing,
            steps,
        })
    }
}

fn step(name: &str) -> Result<Step> {
    Ok(Step::Compress(match name {
        "blosc" => Codec::Blosc,
        "gzip" => Codec::Gzip,
        "lz4" => Codec::Lz4Sized,
        "zlib" => Codec::Zlib,
        "zstd" => Codec::Zstd,
        "crc32c" => return Ok(Step::Crc32c),
        _ => {
            return Err(format!(
                "the codec {name} is not known; write it with the default one"
            ));
        }
    }))
}

/// Version 3 gives an extension as its name, or as an object that has one.
fn name(extension: &Value) -> &str {
    extension
        .as_str()
        .or(extension["name"].as_str())
        .unwrap_or_default()
}

pub(super) fn shape(sizes: &Value) -> Result<Vec<usize>> {
    serde_json::from_value(sizes.clone()).map_err(|_| "a shape is not valid".into())
}

fn padded(shape: &[usize]) -> Result<[usize; 2]> {
    match *shape {
        [] => Ok([1, 1]),
        [length] => Ok([length, 1]),
        [rows, columns] => Ok([rows, columns]),
        _ => Err("it has more than two dimensions".into()),
    }
}

fn chunk_shape(sizes: &Value, dimensions: usize) -> Result<[usize; 2]> {
    match shape(sizes)? {
        sizes if sizes.len() == dimensions && !sizes.contains(&0) => padded(&sizes),
        _ => Err("the shape of its chunks is not valid".into()),
    }
}

/// `None` for strings of any length.
pub(super) fn item_type(document: &Value) -> Result<Option<Stored>> {
    match document["dtype"].as_str() {
        Some("|O") => Ok(None),
        Some(spelled) => numpy_type(spelled),
        None => version_3_type(&document["data_type"], false),
    }
}

fn numpy_type(spelled: &str) -> Result<Option<Stored>> {
    Stored::from_numpy(spelled)
        .map(Some)
        .ok_or_else(|| format!("the type {spelled} is not known"))
}

fn version_3_type(kind: &Value, big_endian: bool) -> Result<Option<Stored>> {
    let (name, order) = (name(kind), if big_endian { '>' } else { '<' });
    let length = kind["configuration"]["length_bytes"].as_u64().unwrap_or(0);
    let bytes = name
        .trim_start_matches(char::is_alphabetic)
        .parse()
        .unwrap_or(0)
        / 8;
    let (letter, size) = match name.trim_end_matches(char::is_numeric) {
        "string" | "bytes" | "variable_length_bytes" => return Ok(None),
        "bool" => ('b', 1),
        "int" => ('i', bytes),
        "uint" => ('u', bytes),
        "float" => ('f', bytes),
        "fixed_length_utf" => ('U', length / 4),
        "null_terminated_bytes" => ('S', length),
        _ => return Err(format!("the type {name} is not known")),
    };
    numpy_type(&format!("{order}{letter}{size}"))
}
