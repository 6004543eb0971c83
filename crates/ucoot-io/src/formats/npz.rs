//! Zip archives, and the NumPy arrays and SciPy sparse matrices in them.

use std::io::{self, Read};

use zip::ZipArchive;

use super::members::{Member, choose_labels, choose_table, note_others};
use super::npy::Header;
use crate::input::{Input, Source, Stream};
use crate::raw::{Data, Raw, decompress, index, matrix_shape};
use crate::{Format, Result};

pub(crate) struct Archive {
    zip: ZipArchive<Box<dyn Stream>>,
    names: Vec<String>,
}

impl Archive {
    pub(crate) fn open(input: &Input, source: Source) -> Result<Self> {
        let zip =
            ZipArchive::new(source.into_stream(input)?.0).map_err(|error| input.damaged(error))?;
        let names = zip.file_names().flatten().map(Into::into).collect();
        Ok(Self { zip, names })
    }

    pub(crate) fn is_workbook(&self) -> bool {
        self.names
            .iter()
            .any(|name| name == "[Content_Types].xml" || name == "xl/workbook.xml")
    }

    pub(super) fn names(&self) -> &[String] {
        &self.names
    }

    /// The entry `name`, if there is one.
    pub(super) fn bytes_of(&mut self, input: &Input, name: &str) -> Result<Option<Vec<u8>>> {
        let Some(index) = self.zip.index_for_name(name) else {
            return Ok(None);
        };
        let mut entry = self
            .zip
            .by_index(index)
            .map_err(|error| input.damaged(error))?;
        let size = entry.size();
        let mut bytes = input.room(size as usize)?;
        (&mut entry)
            .take(size)
            .read_to_end(&mut bytes)
            .map_err(|cause| input.unreadable(cause))?;
        verified(input, Some(bytes), &mut entry)
    }

    /// Gives the stream back once every entry has proved intact and their total fits the limit.
    pub(super) fn into_checked_stream(mut self, input: &Input) -> Result<Box<dyn Stream>> {
        let mut total = 0usize;
        for k in 0..self.zip.len() {
            let entry = self.zip.by_index(k).map_err(|error| input.damaged(error))?;
            let size = entry.size();
            total = total.saturating_add(size as usize);
            input.afford(total, 1)?;
            let found = io::copy(&mut entry.take(size + 1), &mut io::sink());
            if found.map_err(|cause| input.unreadable(cause))? != size {
                return Err(input.damaged("an entry is not of its stated size"));
            }
        }
        let mut stream = self.zip.into_inner();
        stream.rewind().map_err(|cause| input.unreadable(cause))?;
        Ok(stream)
    }

    fn with_header<T>(
        &mut self,
        input: &Input,
        name: &str,
        read: impl FnOnce(&Header, &mut dyn Read) -> Result<T>,
    ) -> Result<T> {
        let mut entry = self
            .zip
            .by_name(&format!("{name}.npy"))
            .map_err(|error| input.damaged(error))?;
        let size = entry.size();
        read(&Header::read(input, &mut entry, size)?, &mut entry)
    }

    fn numbers(&mut self, input: &Input, name: &str) -> Result<Vec<f64>> {
        self.with_header(input, name, |header, from| {
            verified(input, header.numbers(input, from)?, from)
        })
    }

    fn labels(&mut self, input: &Input, name: &str) -> Result<Vec<Option<String>>> {
        self.with_header(input, name, |header, from| {
            verified(input, header.labels(input, from)?, from)
        })
    }

    pub(crate) fn read(mut self, input: &Input) -> Result<Raw> {
        let mut members = Vec::new();
        for name in std::mem::take(&mut self.names)
            .iter()
            .filter_map(|name| name.strip_suffix(".npy"))
        {
            members.push(self.with_header(input, name, |header, _| {
                Ok(Member {
                    name: name.into(),
                    shape: header.shape.clone(),
                    numeric: header.is_numeric(),
                })
            })?);
        }
        if members.is_empty() {
            return Err(input
                .error("this zip archive is not .npz, .xlsx or Zarr; unpack it, or export CSV"));
        }
        let has = |name: &str| members.iter().any(|member| member.name == name);
        if input.options.array.is_none() && ["format", "shape", "data"].into_iter().all(has) {
            let mut raw = self.sparse(input)?;
            raw.reading.format = Format::Npz;
            return Ok(raw);
        }
        let (table, labels) = (
            choose_table(input, &members)?,
            choose_labels(input, &members)?,
        );
        let name = &members[table].name;
        let mut raw = self.with_header(input, name, |header, from| {
            verified(input, header.matrix(input, from)?, from)
        })?;
        raw.reading.format = Format::Npz;
        raw.reading.array = Some(name.clone());
        if let Some(k) = labels {
            raw.labels = Some(self.labels(input, &members[k].name)?);
            raw.reading.labels = Some(members[k].name.clone());
        }
        raw.reading
            .notes
            .extend(note_others(&members, [Some(table), labels]));
        Ok(raw)
    }

    /// What `scipy.sparse.save_npz` writes.
    fn sparse(&mut self, input: &Input) -> Result<Raw> {
        let shape: Vec<_> = self
            .numbers(input, "shape")?
            .into_iter()
            .map(|n| n as usize)
            .collect();
        let (rows, columns) = matrix_shape(input, &shape)?;
        let values = self.numbers(input, "data")?;
        input.afford(values.len(), 40)?;
        match self.labels(input, "format")?.pop().flatten().as_deref() {
            Some(layout @ ("csr" | "csc")) => {
                let (pointers, indices) = (
                    self.numbers(input, "indptr")?,
                    self.numbers(input, "indices")?,
                );
                decompress(
                    input,
                    [&pointers, &indices, &values],
                    (rows, columns),
                    layout == "csr",
                )
            }
            Some("coo") => {
                let (i, j) = (self.numbers(input, "row")?, self.numbers(input, "col")?);
                if i.len() != values.len() || j.len() != values.len() {
                    return Err(input.damaged("the sparse matrix's arrays do not agree"));
                }
                let entries = (0..values.len()).map(|k| (index(i[k]), index(j[k]), values[k]));
                Ok(Raw::new(
                    Format::Npz,
                    Data::Sparse(entries.collect()),
                    rows,
                    columns,
                ))
            }
            _ => Err(input.error("this sparse layout cannot be read; save matrix.tocsr()")),
        }
    }
}

/// A zip entry's checksum is compared only when its end is read.
fn verified<T>(input: &Input, value: T, rest: &mut dyn Read) -> Result<T> {
    match rest
        .read(&mut [0])
        .map_err(|cause| input.unreadable(cause))?
    {
        0 => Ok(value),
        _ => Err(input.damaged("an array is longer than its header says")),
    }
}
