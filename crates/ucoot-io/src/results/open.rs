//! Files of a result that are still being written.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::write::{BUFFER, npy_header, put_values};
use crate::{Error, Result};

/// A buffered file from [`ResultWriter::open_file`](super::ResultWriter::open_file).
///
/// It is part of the result only once it is [closed](super::ResultWriter::close_file).
#[derive(Debug)]
pub struct OpenFile {
    out: BufWriter<File>,
    /// Where it is until it is closed. Dropping this removes the file.
    pub(super) part: TempPath,
    pub(super) name: String,
    /// Where it will be, for messages.
    shown: PathBuf,
    /// A failed write may have left any part of its bytes.
    is_broken: bool,
}

impl OpenFile {
    pub(super) fn create(staging: &Path, name: &str, shown: PathBuf) -> Result<Self> {
        let (file, part) = tempfile::Builder::new()
            .prefix(".part-")
            .make_in(staging, |path| File::create_new(path))
            .map_err(|cause| Error::write(&shown, cause))?
            .into_parts();
        Ok(Self {
            out: BufWriter::with_capacity(BUFFER, file),
            part,
            name: name.into(),
            shown,
            is_broken: false,
        })
    }

    /// Appends what `contents` writes. After a failure the file cannot be closed.
    pub fn write_with(
        &mut self,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let written = contents(&mut self.out);
        self.is_broken |= written.is_err();
        written.map_err(|cause| Error::write(&self.shown, cause))
    }

    /// Moves the file to `path`, and gives it back to be synced.
    pub(super) fn finish(self, path: &Path) -> io::Result<File> {
        if self.is_broken {
            return Err(io::Error::other("an earlier write to it failed"));
        }
        let file = self.out.into_inner()?;
        self.part.persist(path)?;
        Ok(file)
    }
}

impl Write for OpenFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl Seek for OpenFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.out.seek(to)
    }
}

/// A growing `.npy` matrix from [`ResultWriter::open_array`](super::ResultWriter::open_array).
#[derive(Debug)]
pub struct OpenArray {
    file: OpenFile,
    columns: usize,
    count: usize,
}

impl OpenArray {
    pub(super) fn start(mut file: OpenFile, columns: usize) -> Result<Self> {
        file.write_with(|out| out.write_all(&npy_header::<f64>(&[0, columns])))?;
        Ok(Self {
            file,
            columns,
            count: 0,
        })
    }

    /// Appends `values` in row-major order. They must make whole rows by the time it is closed.
    pub fn push(&mut self, values: &[f64]) -> Result<()> {
        self.count += values.len();
        self.file.write_with(|out| put_values(out, values))
    }

    /// The header of any matrix takes 128 bytes, so the true one fits in place of the first.
    pub(super) fn finish(self) -> Result<OpenFile> {
        let (mut file, count, columns) = (self.file, self.count, self.columns);
        if !count.is_multiple_of(columns) {
            return Err(Error::Invalid(format!(
                "{count} values do not make rows of {columns}"
            )));
        }
        let header = npy_header::<f64>(&[count / columns.max(1), columns]);
        let rewound = file.rewind();
        file.write_with(|out| rewound.and_then(|()| out.write_all(&header)))?;
        Ok(file)
    }
}
