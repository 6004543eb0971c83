//! Opening a file or a pipe, and unzipping it, within the memory limit.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};

use flate2::bufread::MultiGzDecoder;

use super::Input;
use crate::{Error, Result};

/// Compressed data beyond this size is measured before any more of it is kept.
const KEPT_UNMEASURED: u64 = 32 << 20;

/// The first bytes of gzipped data.
pub(crate) const GZIP: &[u8] = b"\x1f\x8b";

pub(crate) trait Stream: BufRead + Seek {}
impl<T: BufRead + Seek> Stream for T {}

/// An open file, or the contents of a pipe or a gzipped file.
pub(crate) enum Source {
    File(File, u64),
    Piped(Vec<u8>),
    Unzipped(Vec<u8>),
}

impl Input<'_> {
    pub(crate) fn open(&self) -> Result<Source> {
        let unreadable = |cause| Error::read(self.path, cause);
        if self.path.is_dir() {
            return Err(self.error("this is a folder; name a file in it"));
        }
        let file = File::open(self.path).map_err(unreadable)?;
        let about = file.metadata().map_err(unreadable)?;
        let mut source = if about.is_file() {
            Source::File(file, about.len())
        } else {
            Source::Piped(self.drain(file)?)
        };
        if source.head(self)?.starts_with(GZIP) {
            let (mut stream, length) = source.into_stream(self)?;
            source = Source::Unzipped(self.gunzip(&mut stream, length)?);
        }
        Ok(source)
    }

    /// All of a stream whose length is not known.
    pub(crate) fn drain(&self, from: impl Read) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        from.take(self.limit() + 1)
            .read_to_end(&mut bytes)
            .map_err(|cause| self.unreadable(cause))?;
        self.afford(bytes.len(), 1)?;
        Ok(bytes)
    }

    fn gunzip(&self, stream: &mut Box<dyn Stream>, length: u64) -> Result<Vec<u8>> {
        let unreadable = |cause| self.unreadable(cause);
        let mut trailer = [0; 4];
        stream
            .seek(SeekFrom::Start(length.saturating_sub(4)))
            .and_then(|_| stream.read_exact(&mut trailer))
            .and_then(|()| stream.rewind())
            .map_err(unreadable)?;
        let stated = u64::from(u32::from_le_bytes(trailer));

        let mut bytes = Vec::new();
        let mut decoder = MultiGzDecoder::new(&mut *stream).take(self.limit() + 1);
        (&mut decoder)
            .take(KEPT_UNMEASURED)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
        // A cut file's trailer is noise, so it is believed only if the ratio so far agrees.
        let used = decoder
            .get_mut()
            .get_mut()
            .stream_position()
            .map_err(unreadable)?;
        let projected = (bytes.len() as u64).saturating_mul(length) / used.max(1);
        if stated.min(projected) > self.limit() && stated / 2 < projected {
            return Err(self.too_large(stated));
        }
        // The trailer's size wraps at 4 GiB and covers only the last member, so a small one is no proof.
        let rest = io::copy(&mut decoder, &mut io::sink()).map_err(unreadable)?;
        let size = bytes.len().saturating_add(rest as usize);
        self.afford(size, 1)?;
        if rest > 0 {
            bytes = self.room(size)?;
            stream.rewind().map_err(unreadable)?;
            MultiGzDecoder::new(stream)
                .take(size as u64)
                .read_to_end(&mut bytes)
                .map_err(unreadable)?;
        }
        Ok(bytes)
    }
}

impl Source {
    /// The first bytes, enough to tell formats apart.
    pub(crate) fn head(&mut self, input: &Input) -> Result<Vec<u8>> {
        self.peek(input, 0, 1024)
    }

    /// Up to `length` bytes from `offset`. The source is left at its start.
    pub(crate) fn peek(&mut self, input: &Input, offset: u64, length: usize) -> Result<Vec<u8>> {
        match self {
            Self::Piped(bytes) | Self::Unzipped(bytes) => Ok(bytes
                .iter()
                .skip(offset as usize)
                .take(length)
                .copied()
                .collect()),
            Self::File(file, _) => {
                let mut bytes = Vec::new();
                file.seek(SeekFrom::Start(offset))
                    .and_then(|_| file.take(length as u64).read_to_end(&mut bytes))
                    .and_then(|_| file.rewind())
                    .map_err(|cause| input.unreadable(cause))?;
                Ok(bytes)
            }
        }
    }

    /// The contents as a stream, with their length.
    pub(crate) fn into_stream(self, input: &Input) -> Result<(Box<dyn Stream>, u64)> {
        if let Self::File(file, length) = self {
            return Ok((Box::new(BufReader::new(file)), length));
        }
        let bytes = self.into_bytes(input)?;
        let length = bytes.len() as u64;
        Ok((Box::new(Cursor::new(bytes)), length))
    }

    pub(crate) fn into_bytes(self, input: &Input) -> Result<Vec<u8>> {
        match self {
            Self::Piped(bytes) | Self::Unzipped(bytes) => Ok(bytes),
            Self::File(mut file, length) => {
                let mut bytes = input.room(usize::try_from(length).unwrap_or(usize::MAX))?;
                file.read_to_end(&mut bytes)
                    .map_err(|cause| input.unreadable(cause))?;
                Ok(bytes)
            }
        }
    }
}
