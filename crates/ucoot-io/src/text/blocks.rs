//! Decoding a stream a block of whole lines at a time.

use std::io::Read;

use encoding_rs::{UTF_16BE, UTF_16LE};

use super::decode::Decoder;
use crate::Result;
use crate::input::Input;

/// The bytes that are read at a time, unless the memory limit is small.
const BLOCK: usize = 8 << 20;

pub(super) struct Blocks<'a> {
    input: &'a Input<'a>,
    from: &'a mut dyn Read,
    pub(super) decoder: Decoder,
    /// The bytes after the last line that was decoded.
    pending: Vec<u8>,
    /// The line on which they start, from 1.
    line: usize,
    is_exhausted: bool,
}

impl<'a> Blocks<'a> {
    pub(super) fn open(input: &'a Input<'a>, from: &'a mut dyn Read) -> Result<Self> {
        let mut pending = Vec::new();
        let read = (&mut *from).take(4096).read_to_end(&mut pending);
        read.map_err(|cause| input.unreadable(cause))?;
        Ok(Self {
            input,
            from,
            decoder: Decoder::start(input, &mut pending)?,
            pending,
            line: 1,
            is_exhausted: false,
        })
    }

    /// Whether any text may follow what was given.
    pub(super) fn has_more(&self) -> bool {
        !self.is_exhausted
    }

    /// Appends lines to `text`, about doubling it if it is already long.
    pub(super) fn append_to(&mut self, text: &mut String) -> Result<()> {
        // Two bytes of text may become a value of eight, which is held in a few forms.
        let block = BLOCK.min(self.input.limit() as usize / 32).max(64);
        let mut size = block.max(text.len());
        let end = loop {
            self.input.afford(text.len() + self.pending.len(), 1)?;
            let read = (&mut *self.from)
                .take(size as u64)
                .read_to_end(&mut self.pending);
            self.is_exhausted = read.map_err(|cause| self.input.unreadable(cause))? < size;
            if self.is_exhausted {
                break self.pending.len();
            } else if let Some(end) = self.end_of_lines() {
                break end;
            }
            size = size.max(self.pending.len());
        };
        let rest = self.pending.split_off(end);
        let bytes = std::mem::replace(&mut self.pending, rest);
        let lines = self.decoder.decode(self.input, bytes, self.line)?;
        self.decoder.remember(&lines);
        self.line += memchr::memchr_iter(b'\n', lines.as_bytes()).count();
        text.push_str(&lines);
        Ok(())
    }

    /// Where the last line ends that is known to be complete. No encoding has a line's end inside
    /// a character.
    fn end_of_lines(&self) -> Option<usize> {
        let (feed, carriage): (&[u8], &[u8]) = match self.decoder.known {
            Some(encoding) if encoding == UTF_16LE => (b"\n\0", b"\r\0"),
            Some(encoding) if encoding == UTF_16BE => (b"\0\n", b"\0\r"),
            _ => (b"\n", b"\r"),
        };
        let mut may_go_on = true;
        let last = self.pending.chunks_exact(feed.len()).rposition(|unit| {
            let ends = unit == feed || (unit == carriage && !may_go_on);
            may_go_on &= unit == carriage;
            ends
        })?;
        Some((last + 1) * feed.len())
    }
}
