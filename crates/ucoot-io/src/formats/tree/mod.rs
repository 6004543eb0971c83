//! Containers of nested groups and arrays, HDF5 and Zarr, and the layouts that they may hold.

mod anndata;
mod annotations;
mod arrays;
mod cell_ranger;
#[cfg(feature = "hdf5")]
pub(super) mod hdf5;
mod loom;
mod mudata;
mod parts;
#[cfg(feature = "zarr")]
pub(super) mod zarr;

use std::ops::Range;

use serde_json::{Map, Value};

use super::item::Stored;
use crate::input::Input;
use crate::names::{printable, quote};
use crate::raw::{Entry, PartSink, Raw, decompress, matrix_shape};
use crate::{Error, Format, Result};

/// What a container offers. A path has `/` between its parts, and the root's is empty.
trait Tree {
    fn input(&self) -> &Input<'_>;

    fn node(&self, path: &str) -> Result<Node>;

    /// The names in a group, in any order.
    fn names_in(&self, group: &str) -> Result<Vec<String>>;

    /// The attributes that are text, numbers or lists of them.
    fn attributes(&self, path: &str) -> Result<Map<String, Value>>;

    /// An array in row-major order, or one field of its records.
    fn numbers_of(&self, path: &str, field: Option<&str>) -> Result<Vec<f64>>;

    /// The same as text, which is empty for NaN.
    fn text_of(&self, path: &str, field: Option<&str>) -> Result<Vec<String>>;

    /// What the links to one array have in common.
    fn identity(&self, _path: &str) -> Option<u64> {
        None
    }

    /// The cells of a dense matrix that are not zero, if it can be read a part at a time.
    fn nonzeros(&self, _path: &str) -> Result<Option<Vec<Entry>>> {
        Ok(None)
    }

    /// This container with each array cut to `rows`, if `matrix` can be read a part at a time.
    fn window(&self, _matrix: &str, _rows: Range<usize>) -> Option<Box<dyn Tree + '_>> {
        None
    }
}

enum Node {
    Absent,
    Group,
    Array { shape: Vec<usize>, holds: Holds },
}

#[derive(PartialEq)]
enum Holds {
    Numbers,
    Booleans,
    Text,
    /// The names of the fields.
    Records(Vec<String>),
    Other,
}

impl Holds {
    fn of(stored: &Stored) -> Self {
        match stored {
            Stored::Flag => Self::Booleans,
            _ if stored.is_numeric() => Self::Numbers,
            _ => Self::Text,
        }
    }

    fn is_numeric(&self) -> bool {
        matches!(self, Self::Numbers | Self::Booleans)
    }
}

/// Reads whichever layout the container has.
fn read(tree: &dyn Tree) -> Result<Raw> {
    let array = tree.input().options.array.as_deref();
    let genomes = cell_ranger::matrices(tree)?;
    if mudata::is_in(tree)? {
        mudata::read(tree)
    } else if tree.has("obs")? && tree.has("var")? {
        anndata::read(tree, "")
    } else if array.map_or(Ok(false), |path| tree.is_array(path))? {
        arrays::read(tree, false)
    } else if loom::is_in(tree)? {
        loom::read(tree)
    } else if genomes.is_empty() {
        arrays::read(tree, false)
    } else {
        cell_ranger::read(tree, &genomes)
    }
}

/// Hands over the container's matrix in parts, or returns false if its layout does not allow it.
fn stream(tree: &dyn Tree, sink: PartSink) -> Result<bool> {
    if mudata::is_in(tree)? {
        mudata::stream(tree, sink)
    } else {
        Ok(tree.has("obs")? && tree.has("var")? && parts::stream(tree, "", sink)?)
    }
}

impl dyn Tree + '_ {
    fn has(&self, path: &str) -> Result<bool> {
        Ok(!matches!(self.node(path)?, Node::Absent))
    }

    fn is_array(&self, path: &str) -> Result<bool> {
        Ok(matches!(self.node(path)?, Node::Array { .. }))
    }

    fn is_group(&self, path: &str) -> Result<bool> {
        Ok(matches!(self.node(path)?, Node::Group))
    }

    /// The names in a group or the fields of records, in order; none for anything else.
    fn children(&self, path: &str) -> Result<Vec<String>> {
        Ok(match self.node(path)? {
            Node::Group => {
                let mut names = self.names_in(path)?;
                names.sort();
                names
            }
            Node::Array {
                holds: Holds::Records(fields),
                ..
            } => fields,
            _ => Vec::new(),
        })
    }

    fn array(&self, path: &str) -> Result<(Vec<usize>, Holds)> {
        match self.node(path)? {
            Node::Array { shape, holds } => Ok((shape, holds)),
            _ => Err(self
                .input()
                .damaged(format!("it has no array {}", quote(path)))),
        }
    }

    fn numbers(&self, path: &str) -> Result<Vec<f64>> {
        if !self.array(path)?.1.is_numeric() {
            return Err(self
                .input()
                .error(format!("{} does not hold real numbers", quote(path))));
        }
        self.numbers_of(path, None)
    }

    fn text(&self, path: &str) -> Result<Vec<String>> {
        if matches!(self.array(path)?.1, Holds::Records(_) | Holds::Other) {
            return Err(self.input().error(format!(
                "{} holds neither text nor real numbers",
                quote(path)
            )));
        }
        self.text_of(path, None)
    }

    fn dense(&self, path: &str) -> Result<Raw> {
        let shape = self.array(path)?.0;
        matrix_shape(self.input(), &shape)?;
        Raw::from_array(self.input(), Format::Hdf5, self.numbers(path)?, &shape)
    }

    /// A compressed sparse matrix from the arrays `parts` of a group: pointers, indices, values.
    fn sparse(
        &self,
        group: &str,
        parts: [&str; 3],
        shape: (usize, usize),
        by_row: bool,
    ) -> Result<Raw> {
        let [pointers, indices, values] = parts.map(|part| format!("{group}/{part}"));
        let pointers = self.numbers(&pointers)?;
        let stored = pointers.last().map_or(0, |&end| end as usize);
        self.input().afford(stored, 32)?;
        // MATLAB leaves out arrays that would be empty.
        let read = |path| {
            if stored == 0 {
                Ok(Vec::new())
            } else {
                self.numbers(path)
            }
        };
        decompress(
            self.input(),
            [&pointers, &read(&indices)?, &read(&values)?],
            shape,
            by_row,
        )
    }
}

fn failed(input: &Input, path: &str, cause: impl std::fmt::Display) -> Error {
    input.error(format!(
        "{} is damaged, or stored in a way that cannot be read ({})",
        quote(if path.is_empty() { "/" } else { path }),
        printable(&cause.to_string())
    ))
}

/// An attribute as a list, which R's writers also use for a single value.
fn items(attribute: Option<&Value>) -> &[Value] {
    match attribute {
        Some(Value::Array(items)) => items,
        Some(single) => std::slice::from_ref(single),
        None => &[],
    }
}

fn text_attribute<'a>(attributes: &'a Map<String, Value>, name: &str) -> Option<&'a str> {
    items(attributes.get(name)).first()?.as_str()
}

/// An attribute that lists sizes.
fn sizes(attribute: Option<&Value>) -> Option<Vec<usize>> {
    items(attribute)
        .iter()
        .map(|size| Some(size.as_f64().filter(|n| *n >= 0.0)? as usize))
        .collect()
}
