//! Writing arrays and single files.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::{Error, Result};

/// The bytes that are collected before a write to a file.
pub(crate) const BUFFER: usize = 1 << 16;

mod sealed {
    pub trait Sealed: Copy {
        const DESCR: &str;
        fn put(self, bytes: &mut [u8]);
    }
}

/// A type that [`write_npy`] can write: `f32` or `f64`.
pub trait NpyElement: sealed::Sealed {}

impl NpyElement for f32 {}
impl NpyElement for f64 {}

impl sealed::Sealed for f32 {
    const DESCR: &str = "<f4";

    #[inline]
    fn put(self, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.to_le_bytes());
    }
}

impl sealed::Sealed for f64 {
    const DESCR: &str = "<f8";

    #[inline]
    fn put(self, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.to_le_bytes());
    }
}

/// Writes row-major `values` of the given `shape` in NumPy's `.npy` format, a block at a time.
pub fn write_npy<T: NpyElement>(out: impl Write, values: &[T], shape: &[usize]) -> io::Result<()> {
    check_shape(values.len(), shape)?;
    write_npy_parts(out, [Ok(values)], shape)
}

/// Like [`write_npy`], for an array that is produced in consecutive `parts` and never held whole.
///
/// It stops at the first part that is an error, and fails at the end if the parts do not fill `shape`.
pub fn write_npy_parts<T: NpyElement>(
    mut out: impl Write,
    parts: impl IntoIterator<Item = io::Result<impl AsRef<[T]>>>,
    shape: &[usize],
) -> io::Result<()> {
    out.write_all(&npy_header::<T>(shape))?;
    let mut count = 0;
    for part in parts {
        let part = part?;
        put_values(&mut out, part.as_ref())?;
        count += part.as_ref().len();
    }
    check_shape(count, shape)
}

pub(crate) fn npy_header<T: NpyElement>(shape: &[usize]) -> Vec<u8> {
    let sizes: String = shape.iter().map(|n| format!("{n}, ")).collect();
    let header = format!(
        "{{'descr': '{}', 'fortran_order': False, 'shape': ({}), }}",
        T::DESCR,
        sizes.trim_end()
    );
    // The format aligns the data to 64 bytes, counting the 10 before the header.
    let length = (10 + header.len() + 1).next_multiple_of(64) - 10;
    let mut block = b"\x93NUMPY\x01\x00".to_vec();
    block.extend_from_slice(&(length as u16).to_le_bytes());
    block.extend(format!("{header:0$}\n", length - 1).bytes());
    block
}

pub(crate) fn put_values<T: NpyElement>(mut out: impl Write, values: &[T]) -> io::Result<()> {
    let mut block = Vec::new();
    for chunk in values.chunks(1 << 15) {
        block.resize(size_of_val(chunk), 0);
        for (value, bytes) in chunk.iter().zip(block.chunks_exact_mut(size_of::<T>())) {
            value.put(bytes);
        }
        out.write_all(&block)?;
    }
    Ok(())
}

fn check_shape(count: usize, shape: &[usize]) -> io::Result<()> {
    let wanted = shape
        .iter()
        .try_fold(1usize, |wanted, &n| wanted.checked_mul(n));
    if wanted == Some(count) && shape.len() <= 32 {
        return Ok(());
    }
    let problem = format!("{count} values do not make an array of shape {shape:?}");
    Err(io::Error::new(io::ErrorKind::InvalidInput, problem))
}

/// Replaces the file at `path` with what `contents` writes, or on any failure leaves it as it was.
pub fn write_atomic(
    path: impl AsRef<Path>,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    let write = || {
        // A symbolic link stays one: the file behind it is replaced.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().ok_or(io::ErrorKind::IsADirectory)?;
        let temporary = tempfile::Builder::new()
            .prefix(".ucoot-part-")
            .make_in(folder, |path| File::create_new(path))?;
        if let Ok(earlier) = fs::metadata(&target) {
            if !earlier.is_file() {
                return Err(io::Error::other("it is not a regular file"));
            }
            temporary.as_file().set_permissions(earlier.permissions())?;
        }
        fill(temporary.as_file(), contents)?;
        temporary.as_file().sync_all()?;
        temporary.persist(&target)?;
        sync_folder(folder);
        Ok(())
    };
    write().map_err(|cause| Error::write(path, cause))
}

/// Writes to `file` through a buffer. The caller must sync it, since some file systems report a
/// full disk only then.
fn fill(file: &File, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(BUFFER, file);
    contents(&mut out)?;
    out.flush()
}

/// Makes renames in `folder` durable. Not every system can, and the renames stand regardless.
pub(crate) fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}
