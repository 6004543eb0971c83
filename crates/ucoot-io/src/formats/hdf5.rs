//! Bounded reads from HDF5 files, and the plain arrays in them, MATLAB 7.3's among them.

use std::collections::HashMap;

use hdf5_pure::{AttrValue, DType, Dataset, File, VlenStringReadOptions};

use super::element::{Element, Kind};
use super::members::{Member, choose_labels, choose_table, note_others};
use crate::input::{Input, Source};
use crate::names::{label, number_label, quote};
use crate::raw::{Data, Raw, decompress, matrix_shape};
use crate::{Error, Format, Result};

pub(crate) struct Store<'a> {
    pub(super) input: &'a Input<'a>,
    file: File,
    is_matlab: bool,
}

impl<'a> Store<'a> {
    pub(crate) fn open(input: &'a Input<'a>, mut source: Source) -> Result<Self> {
        let is_matlab = source.head(input)?.starts_with(b"MATLAB");
        let file = match source {
            Source::File(..) => File::open_streaming(input.path),
            other => File::from_bytes(other.into_bytes(input)?),
        };
        Ok(Self {
            input,
            file: file.map_err(|error| input.damaged(error))?,
            is_matlab,
        })
    }

    pub(crate) fn contains(&self, path: &str) -> bool {
        self.is_dataset(path) || self.file.group(path).is_ok()
    }

    pub(super) fn is_dataset(&self, path: &str) -> bool {
        self.file.dataset(path).is_ok()
    }

    /// The names in a group, or none if there is no such group.
    pub(super) fn children(&self, path: &str) -> Vec<String> {
        let group = if path.is_empty() {
            Ok(self.file.root())
        } else {
            self.file.group(path)
        };
        let lists = group.map(|group| [group.datasets(), group.groups()]);
        let mut names: Vec<_> = lists.into_iter().flatten().flatten().flatten().collect();
        names.sort();
        names
    }

    pub(super) fn attributes(&self, path: &str) -> Result<HashMap<String, AttrValue>> {
        let found = match self.file.dataset(path) {
            Ok(dataset) => dataset.attrs(),
            Err(_) => self.file.group(path).and_then(|group| group.attrs()),
        };
        found.map_err(|error| self.failed(path, error))
    }

    fn failed(&self, path: &str, error: hdf5_pure::Error) -> Error {
        let error = error.to_string();
        self.input.error(format!(
            "{} is damaged, or stored in a way that cannot be read ({})",
            quote(path),
            crate::printable(&error)
        ))
    }

    /// A dataset and its shape, once it is known that it fits at `size` bytes more for each item.
    fn dataset(&self, path: &str, size: usize) -> Result<(Dataset, Vec<usize>)> {
        let failed = |error| self.failed(path, error);
        let dataset = self.file.dataset(path).map_err(failed)?;
        let shape = dataset.shape().map_err(failed)?;
        let stored = dataset.element_size().map_err(failed)? as usize;
        let count =
            |shape: &[u64]| shape.iter().fold(1u64, |count, &n| count.saturating_mul(n)) as usize;
        self.input
            .afford(count(&shape), stored.saturating_add(size))?;
        if let Some(chunk) = dataset.chunk_shape().map_err(failed)? {
            self.input.afford(count(&chunk), stored)?;
        }
        Ok((dataset, shape.into_iter().map(|n| n as usize).collect()))
    }

    pub(super) fn numbers(&self, path: &str) -> Result<(Vec<f64>, Vec<usize>)> {
        let failed = |error| self.failed(path, error);
        let (dataset, shape) = self.dataset(path, 8)?;
        let values = match dataset.dtype().map_err(failed)? {
            // h5py stores booleans as an enumeration of bytes.
            DType::Enum(_) if dataset.element_size().map_err(failed)? == 1 => dataset
                .read_raw()
                .map_err(failed)?
                .into_iter()
                .map(f64::from)
                .collect(),
            DType::Other(kind)
                if matches!(*kind, hdf5_pure::Datatype::FloatingPoint { size: 2, .. }) =>
            {
                let bytes = dataset.read_raw().map_err(failed)?;
                let big_endian = matches!(
                    *kind,
                    hdf5_pure::Datatype::FloatingPoint {
                        byte_order: hdf5_pure::DatatypeByteOrder::BigEndian,
                        ..
                    }
                );
                let half = Element::new(Kind::Float, 2, big_endian);
                half.map_or(Ok(Vec::new()), |half| {
                    half.read(self.input, &mut &bytes[..], bytes.len() / 2)
                })?
            }
            kind if is_number(&kind) => dataset.read_f64().map_err(failed)?,
            _ => {
                return Err(self
                    .input
                    .error(format!("{} does not hold real numbers", quote(path))));
            }
        };
        Ok((values, shape))
    }

    /// A list of text or numbers as text; NaN is empty.
    pub(super) fn strings(&self, path: &str) -> Result<Vec<String>> {
        let failed = |error| self.failed(path, error);
        let (dataset, _) = self.dataset(path, 64)?;
        match dataset.dtype().map_err(failed)? {
            DType::String => dataset.read_string().map_err(failed),
            DType::VariableLengthString => {
                let limit = VlenStringReadOptions::new()
                    .with_max_payload_bytes(self.input.limit() as usize);
                dataset.read_vlen_strings(limit).map_err(failed)
            }
            DType::Enum(_) => Ok(self
                .numbers(path)?
                .0
                .iter()
                .map(|&flag| (flag != 0.0).to_string())
                .collect()),
            _ => Ok(self
                .numbers(path)?
                .0
                .into_iter()
                .map(|x| number_label(x).unwrap_or_default())
                .collect()),
        }
    }

    pub(super) fn dense(&self, path: &str) -> Result<Raw> {
        matrix_shape(self.input, &self.dataset(path, 8)?.1)?;
        let (values, shape) = self.numbers(path)?;
        Raw::from_array(self.input, Format::Hdf5, values, &shape)
    }

    /// A compressed sparse matrix from the datasets `parts` of a group: pointers, indices, values.
    pub(super) fn sparse(
        &self,
        path: &str,
        parts: [&str; 3],
        shape: (usize, usize),
        by_row: bool,
    ) -> Result<Raw> {
        self.dataset(&format!("{path}/{}", parts[2]), 28)?;
        let [pointers, indices, values] = parts.map(|part| self.numbers(&format!("{path}/{part}")));
        decompress(
            self.input,
            [&pointers?.0, &indices?.0, &values?.0],
            shape,
            by_row,
        )
    }

    /// Reads a file that is a plain collection of arrays.
    pub(crate) fn read(&self) -> Result<Raw> {
        let input = self.input;
        let mut names = self.children("");
        // An array in a group can be reached by its path.
        let asked = input
            .options
            .array
            .iter()
            .cloned()
            .chain(input.options.label_column.iter().map(|c| c.as_str().into()));
        names.extend(asked.filter(|path| path.contains('/') && self.contains(path)));
        let members: Vec<_> = names.into_iter().map(|name| self.member(name)).collect();
        let (table, labels) = (
            choose_table(input, &members)?,
            choose_labels(input, &members)?,
        );
        let Member {
            name,
            shape,
            numeric,
        } = &members[table];
        let mut raw = match shape[..] {
            _ if !numeric => {
                return Err(input.error(format!("{} is not an array of real numbers", quote(name))));
            }
            [rows, columns] if !self.is_dataset(name) => {
                self.sparse(name, ["jc", "ir", "data"], (rows, columns), false)?
            }
            _ => self.dense(name)?,
        };
        if self.is_matlab && matches!(raw.data, Data::Dense(_)) {
            // MATLAB writes its column-major arrays with their dimensions reversed.
            raw.transpose(input)?;
            raw.reading.transposed = false;
        }
        raw.reading.format = if self.is_matlab {
            Format::Mat
        } else {
            Format::Hdf5
        };
        raw.reading.array = Some(name.clone());
        if let Some(member) = labels.map(|k| &members[k]) {
            if self.is_matlab && !member.numeric {
                return Err(
                    input.error("labels in a version 7.3 file must be numbers; save it with -v7")
                );
            }
            raw.labels = Some(
                self.strings(&member.name)?
                    .iter()
                    .map(|text| label(text))
                    .collect(),
            );
            raw.reading.labels = Some(member.name.clone());
        }
        raw.reading
            .notes
            .extend(note_others(&members, [Some(table), labels]));
        Ok(raw)
    }

    fn member(&self, name: String) -> Member {
        let attributes = self.attributes(&name).unwrap_or_default();
        let shape_of = |path: &str| {
            let shape = self.file.dataset(path).and_then(|dataset| dataset.shape());
            shape
                .unwrap_or_default()
                .into_iter()
                .map(|n| n as usize)
                .collect::<Vec<_>>()
        };
        if let Some(rows) = attributes.get("MATLAB_sparse").and_then(AttrValue::as_u64) {
            let columns = shape_of(&format!("{name}/jc"))
                .first()
                .map_or(0, |n| n.saturating_sub(1));
            return Member {
                name,
                shape: vec![rows as usize, columns],
                numeric: true,
            };
        }
        // MATLAB stores text, objects and empty arrays as integers too.
        let disguised = attributes.get("MATLAB_class").and_then(AttrValue::as_str) == Some("char")
            || ["MATLAB_empty", "MATLAB_object_decode"]
                .iter()
                .any(|key| attributes.contains_key(*key));
        let kind = self.file.dataset(&name).and_then(|dataset| dataset.dtype());
        let numeric = !disguised
            && kind.is_ok_and(|kind| {
                is_number(&kind) || matches!(kind, DType::Enum(_) | DType::Other(_))
            });
        Member {
            shape: shape_of(&name),
            name,
            numeric,
        }
    }
}

fn is_number(kind: &DType) -> bool {
    use DType::{F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
    matches!(
        kind,
        F32 | F64 | I8 | I16 | I32 | I64 | U8 | U16 | U32 | U64
    )
}
