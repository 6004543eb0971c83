//! Bounded reads from HDF5 files.

mod open;
mod reserved;
mod slices;
mod types;

use std::ops::Range;
use std::rc::Rc;

use hdf5_reader::error::Error as Failure;
use hdf5_reader::storage::DynStorage;
use hdf5_reader::{Dataset, Hdf5File};
use serde_json::{Map, Value};

use super::{Node, Tree, arrays, failed};
use crate::Result;
use crate::formats::item::{Item, Stored, count};
use crate::input::{Input, Source};
use crate::raw::{Entry, PartSink, Raw};
use open::filters;
use types::{holds, is_variable_text, locate, stored, value};

pub(crate) fn read(input: &Input, source: Source) -> Result<Raw> {
    // Each chunk is read once, so a cache would only take memory.
    Hdf5::open(input, source, 0)?.read()
}

/// Hands over the file's matrix in parts, or returns it whole if its layout does not allow that.
pub(crate) fn stream(input: &Input, source: Source, sink: PartSink) -> Result<Option<Raw>> {
    // A stored chunk may reach across several parts.
    let file = Hdf5::open(input, source, (input.limit() / 4).min(128 << 20) as usize)?;
    if !file.is_matlab && super::stream(&file, sink)? {
        return Ok(None);
    }
    file.read().map(Some)
}

#[derive(Clone)]
struct Hdf5<'a> {
    input: &'a Input<'a>,
    storage: DynStorage,
    file: Rc<Hdf5File>,
    is_matlab: bool,
    /// The rows that each array is cut to.
    window: Option<Range<usize>>,
}

impl<'a> Hdf5<'a> {
    fn open(input: &'a Input<'a>, mut source: Source, cache_bytes: usize) -> Result<Self> {
        let is_matlab = source.head(input)?.starts_with(b"MATLAB");
        let storage = open::storage(input, source)?;
        let file = open::file(input, &storage, cache_bytes)?;
        Ok(Self {
            input,
            storage,
            file: file.into(),
            is_matlab,
            window: None,
        })
    }

    fn read(&self) -> Result<Raw> {
        if self.is_matlab {
            arrays::read(self, true)
        } else {
            super::read(self)
        }
    }

    /// The rows of `dataset` that the window shows, if there is one.
    fn rows_of(&self, dataset: &Dataset) -> Option<Range<usize>> {
        let (window, all) = (self.window.as_ref()?, *dataset.shape().first()? as usize);
        Some(window.start.min(all)..window.end.min(all))
    }

    fn shape(&self, dataset: &Dataset) -> Vec<usize> {
        let mut shape = shape(dataset);
        if let Some(rows) = self.rows_of(dataset) {
            shape[0] = rows.len();
        }
        shape
    }

    /// A dataset, once it is known that one chunk of it fits the limit.
    fn dataset(&self, path: &str) -> Result<(Dataset, usize)> {
        let fail = |error| failed(self.input, path, error);
        let dataset = self.file.dataset(path).map_err(fail)?;
        let size = dataset.raw_element_size().map_err(fail)?;
        let chunk: Vec<_> = dataset
            .chunks()
            .into_iter()
            .flatten()
            .map(|n| n as usize)
            .collect();
        self.input.afford(count(&chunk), size)?;
        Ok((dataset, size))
    }

    fn items<T: Item>(&self, path: &str, field: Option<&str>) -> Result<Vec<T>> {
        let (input, (dataset, size)) = (self.input, self.dataset(path)?);
        let unknown = || failed(input, path, "its type is not text or numbers");
        let (offset, kind, repeats) = locate(dataset.dtype(), field).ok_or_else(unknown)?;
        let (stored, total) = (stored(kind), count(&self.shape(&dataset)));
        let width = stored
            .as_ref()
            .map_or(dataset.vlen_reference_size(), Stored::size);
        let part = offset..offset.saturating_add(width.saturating_mul(repeats));
        if part.end > size || part.is_empty() || !(stored.is_some() || is_variable_text(kind)) {
            return Err(unknown());
        }
        input.afford(total, size.saturating_add(repeats.saturating_mul(T::BYTES)))?;
        let mut items = input.room(total * repeats)?;
        let bytes = if let Some(rows) = self.rows_of(&dataset) {
            slices::read(&dataset, size, rows)
        } else if reserved::has_spare_columns(&dataset) {
            reserved::read(&self.file, &dataset, &filters(input.limit() as usize))
        } else {
            dataset.read_raw_bytes()
        };
        let mut bytes = bytes.map_err(|error| failed(input, path, error))?;
        if part.len() < size {
            bytes = bytes
                .chunks_exact(size)
                .flat_map(|record| &record[part.clone()])
                .copied()
                .collect();
        }
        if let Some(stored) = stored {
            stored.unpack(&bytes, &mut items);
            return Ok(items);
        }
        // A file keeps the text that it has resolved, which would grow from window to window.
        let dataset = match self.window {
            Some(_) => open::file(input, &self.storage, 0)?.dataset(path),
            None => Ok(dataset),
        };
        let dataset = dataset.map_err(|error| failed(input, path, error))?;
        let mut text_bytes = 0;
        for reference in bytes.chunks_exact(width) {
            let text = dataset.resolve_vlen_reference_bytes(reference, 1);
            let text = text.map_err(|error| failed(input, path, error))?;
            text_bytes += T::BYTES + text.len();
            input.afford(text_bytes, 1)?;
            items.push(T::text(text.strip_suffix(&[0]).unwrap_or(&text)));
        }
        Ok(items)
    }
}

impl Tree for Hdf5<'_> {
    fn input(&self) -> &Input<'_> {
        self.input
    }

    fn node(&self, path: &str) -> Result<Node> {
        let found = match self.file.dataset(path) {
            Ok(dataset) => Ok(Node::Array {
                shape: self.shape(&dataset),
                holds: holds(dataset.dtype()),
            }),
            Err(error) if is_absence(&error) => self.file.group(path).map(|_| Node::Group),
            Err(error) => Err(error),
        };
        match found {
            Err(error) if is_absence(&error) => Ok(Node::Absent),
            other => other.map_err(|error| failed(self.input, path, error)),
        }
    }

    fn names_in(&self, group: &str) -> Result<Vec<String>> {
        let names = self
            .file
            .group(group)
            .and_then(|group| group.member_names());
        let (groups, datasets) = names.map_err(|error| failed(self.input, group, error))?;
        Ok([groups, datasets].concat())
    }

    fn attributes(&self, path: &str) -> Result<Map<String, Value>> {
        let found = match self.file.dataset(path) {
            Ok(dataset) => Ok(dataset.attributes()),
            Err(_) => self.file.group(path).and_then(|group| group.attributes()),
        };
        let found = found.map_err(|error| failed(self.input, path, error))?;
        Ok(found
            .iter()
            .map(|attribute| (attribute.name.clone(), value(attribute)))
            .collect())
    }

    fn numbers_of(&self, path: &str, field: Option<&str>) -> Result<Vec<f64>> {
        self.items(path, field)
    }

    fn text_of(&self, path: &str, field: Option<&str>) -> Result<Vec<String>> {
        self.items(path, field)
    }

    fn identity(&self, path: &str) -> Option<u64> {
        Some(self.file.dataset(path).ok()?.address())
    }

    fn window(&self, matrix: &str, rows: Range<usize>) -> Option<Box<dyn Tree + '_>> {
        let dataset = self.file.dataset(matrix);
        if dataset.is_ok_and(|dataset| reserved::has_spare_columns(&dataset)) {
            return None;
        }
        Some(Box::new(Self {
            window: Some(rows),
            ..self.clone()
        }))
    }

    fn nonzeros(&self, path: &str) -> Result<Option<Vec<Entry>>> {
        let (input, dataset) = (self.input, self.dataset(path)?.0);
        let fill = dataset.fill_value().and_then(|fill| fill.value.as_ref());
        let (
            Some(&[_, width @ 1..=u32::MAX]),
            Some(Stored::Number(element)),
            &[rows, columns],
            false,
        ) = (
            dataset.chunks().as_deref(),
            stored(dataset.dtype()),
            dataset.shape(),
            // Chunks that were never written stand for this value.
            fill.is_some_and(|bytes| bytes.iter().any(|&byte| byte != 0))
                || reserved::has_spare_columns(&dataset),
        )
        else {
            return Ok(None);
        };
        let (mut entries, mut values) = (Vec::new(), Vec::new());
        for chunk in dataset
            .iter_chunks()
            .map_err(|error| failed(input, path, error))?
        {
            let chunk = chunk.map_err(|error| failed(input, path, error))?;
            let &[top, left, ..] = chunk.offsets() else {
                return Err(failed(input, path, "a chunk has no place"));
            };
            input.afford(4 * entries.len() + chunk.bytes().len() / element.size(), 8)?;
            values.clear();
            element.widen(chunk.bytes(), &mut values);
            for (i, row) in (top..rows).zip(values.chunks(width as usize)) {
                let cells = (left..columns).zip(row).filter(|&(_, &value)| value != 0.0);
                entries.extend(cells.map(|(j, &value)| (i as u32, j as u32, value)));
            }
        }
        Ok(Some(entries))
    }
}

fn is_absence(error: &Failure) -> bool {
    match error {
        Failure::Context { source, .. } => is_absence(source),
        other => matches!(
            other,
            Failure::GroupNotFound(_) | Failure::DatasetNotFound(_)
        ),
    }
}

fn shape(dataset: &Dataset) -> Vec<usize> {
    match dataset.num_elements() {
        // This is not a scalar, but HDF5's way to store nothing.
        Ok(0) if dataset.shape().is_empty() => vec![0],
        _ => dataset.shape().iter().map(|&n| n as usize).collect(),
    }
}
