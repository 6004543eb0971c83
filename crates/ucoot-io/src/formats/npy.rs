//! NumPy's `.npy` format.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::element::{Element, Kind};
use super::item::{Stored, count};
use crate::input::{Input, Source};
use crate::names::{label, quote};
use crate::raw::{PartSink, Raw, matrix_shape, transposed};
use crate::{Format, Result};

pub(crate) fn read(input: &Input, source: Source) -> Result<Raw> {
    let (mut stream, length) = source.into_stream(input)?;
    Header::read(input, &mut stream, length)?.matrix(input, &mut stream)
}

pub(super) fn is_row_major(input: &Input, mut head: &[u8]) -> bool {
    Header::read(input, &mut head, u64::MAX).is_ok_and(|header| !header.column_major)
}

/// Hands over an array of either order in parts.
pub(super) fn stream(input: &Input, source: Source, sink: PartSink) -> Result<()> {
    let (mut from, length) = source.into_stream(input)?;
    let header = Header::read(input, &mut from, length)?;
    let (height, start) = (
        matrix_shape(input, &header.shape)?.0,
        length - header.available,
    );
    header.in_parts(input, sink, |element, rows, columns| {
        if !header.column_major {
            return element.read(input, &mut from, rows.len() * columns);
        }
        let mut values = input.room(rows.len() * columns)?;
        for j in 0..columns {
            let at = start + ((j * height + rows.start) * element.size()) as u64;
            from.seek(SeekFrom::Start(at))
                .map_err(|cause| input.unreadable(cause))?;
            values.extend(element.read(input, &mut from, rows.len())?);
        }
        transposed(input, &values, columns, rows.len())
    })
}

/// The same for a row-major array in a stream that cannot seek.
pub(super) fn stream_in_order(input: &Input, from: &mut dyn Read, sink: PartSink) -> Result<()> {
    Header::read(input, from, u64::MAX)?.in_parts(input, sink, |element, rows, columns| {
        element.read(input, from, rows.len() * columns)
    })?;
    // The checksum of gzipped data is compared only when its end is read.
    io::copy(from, &mut io::sink()).map_err(|cause| input.unreadable(cause))?;
    Ok(())
}

pub(crate) struct Header {
    pub(crate) shape: Vec<usize>,
    descr: String,
    column_major: bool,
    /// The bytes that follow the header.
    available: u64,
}

impl Header {
    /// Reads the header of a stream of `length` bytes, leaving the stream at the data.
    pub(crate) fn read(input: &Input, from: &mut dyn Read, length: u64) -> Result<Self> {
        let mut take = |count: usize| {
            let mut bytes = vec![0; count];
            from.read_exact(&mut bytes)
                .map(|()| bytes)
                .map_err(|cause| input.unreadable(cause))
        };
        let width = match take(8)?[..] {
            [0x93, b'N', b'U', b'M', b'P', b'Y', 1, _] => 2,
            [0x93, b'N', b'U', b'M', b'P', b'Y', 2 | 3, _] => 4,
            _ => return Err(input.damaged("no NumPy header")),
        };
        let size = take(width)?
            .iter()
            .rev()
            .fold(0, |size, &byte| size << 8 | usize::from(byte));
        if size > 1 << 20 {
            return Err(input.damaged("its NumPy header is too long"));
        }
        let available = length.saturating_sub((8 + width + size) as u64);
        Self::parse(&String::from_utf8_lossy(&take(size)?), available)
            .ok_or_else(|| input.damaged("its NumPy header is not valid"))
    }

    fn parse(text: &str, available: u64) -> Option<Self> {
        let text = text.replace('"', "'");
        let value = |key: &str| {
            Some(
                text.rsplit_once(key)?
                    .1
                    .trim_start()
                    .strip_prefix(':')?
                    .trim_start(),
            )
        };
        let descr = match value("'descr'")? {
            fields if fields.starts_with('[') => "records",
            quoted => quoted.strip_prefix('\'')?.split_once('\'')?.0,
        };
        let column_major = match value("'fortran_order'")? {
            order if order.starts_with("True") => true,
            order if order.starts_with("False") => false,
            _ => return None,
        };
        let sizes = value("'shape'")?
            .strip_prefix('(')?
            .split_once(')')?
            .0
            .split(',');
        // Python 2 wrote long integers as `3L`.
        let sizes = sizes
            .map(|size| size.trim().trim_end_matches('L'))
            .filter(|size| !size.is_empty());
        let shape = sizes.map(|size| size.parse().ok()).collect::<Option<_>>()?;
        Some(Self {
            shape,
            descr: descr.into(),
            column_major,
            available,
        })
    }

    fn element(&self) -> Option<Element> {
        match Stored::from_numpy(&self.descr)? {
            Stored::Number(element) => Some(element),
            Stored::Flag => Element::new(Kind::Unsigned, 1, false),
            _ => None,
        }
    }

    pub(super) fn is_numeric(&self) -> bool {
        self.element().is_some()
    }

    /// The number of items, once it is known that they fit the limit and the file holds them.
    fn count(&self, input: &Input, stored_size: usize, size_in_memory: usize) -> Result<usize> {
        let count = count(&self.shape);
        input.afford(count, size_in_memory)?;
        if (count as u64).saturating_mul(stored_size as u64) > self.available {
            return Err(input.damaged(format!(
                "too few bytes for an array of shape {:?}",
                self.shape
            )));
        }
        Ok(count)
    }

    pub(super) fn matrix(&self, input: &Input, from: &mut dyn Read) -> Result<Raw> {
        matrix_shape(input, &self.shape)?;
        self.raw(input, self.numbers(input, from)?, &self.shape)
    }

    fn raw(&self, input: &Input, values: Vec<f64>, shape: &[usize]) -> Result<Raw> {
        let mut raw = Raw::from_array(input, Format::Npy, values, shape)?;
        raw.is_boolean = Stored::from_numpy(&self.descr) == Some(Stored::Flag);
        Ok(raw)
    }

    /// Hands over what `read` gives for each range of rows and the number of columns.
    fn in_parts(
        &self,
        input: &Input,
        sink: PartSink,
        mut read: impl FnMut(Element, Range<usize>, usize) -> Result<Vec<f64>>,
    ) -> Result<()> {
        let ((rows, columns), element) = (matrix_shape(input, &self.shape)?, self.number(input)?);
        if self.count(input, element.size(), 0)? == 0 {
            return sink(self.raw(input, Vec::new(), &self.shape)?);
        }
        let step = input.chunk_rows(columns);
        (0..rows).step_by(step).try_for_each(|top| {
            let height = step.min(rows - top);
            let values = read(element, top..top + height, columns)?;
            sink(self.raw(input, values, &[height, columns])?)
        })
    }

    fn number(&self, input: &Input) -> Result<Element> {
        self.element()
            .ok_or_else(|| self.unsupported(input, "array.astype(float)"))
    }

    /// The values in row-major order.
    pub(crate) fn numbers(&self, input: &Input, from: &mut dyn Read) -> Result<Vec<f64>> {
        let element = self.number(input)?;
        let values = element.read(input, from, self.count(input, element.size(), 8)?)?;
        if !self.column_major {
            return Ok(values);
        }
        let (rows, columns) = matrix_shape(input, &self.shape)?;
        transposed(input, &values, columns, rows)
    }

    /// The items as labels, whether they are numbers or text.
    pub(crate) fn labels(&self, input: &Input, from: &mut dyn Read) -> Result<Vec<Option<String>>> {
        let stored = Stored::from_numpy(&self.descr)
            .ok_or_else(|| self.unsupported(input, "array.astype(str)"))?;
        let count = self.count(input, stored.size(), 64 + 2 * stored.size())?;
        let (mut bytes, mut texts) = (vec![0; count * stored.size()], Vec::<String>::new());
        from.read_exact(&mut bytes)
            .map_err(|cause| input.unreadable(cause))?;
        stored.unpack(&bytes, &mut texts);
        Ok(texts.iter().map(|text| label(text)).collect())
    }

    fn unsupported(&self, input: &Input, conversion: &str) -> crate::Error {
        let holds = match self
            .descr
            .trim_start_matches(['<', '>', '|', '='])
            .chars()
            .next()
        {
            Some('O') => "pickled Python objects, which are never loaded".into(),
            Some('c') => "complex numbers".into(),
            Some('U' | 'S') => "text".into(),
            Some('r') => "records with named fields".into(),
            _ => format!("the type {}", quote(&self.descr)),
        };
        input.error(format!(
            "the array holds {holds}; save a plain array, such as {conversion}"
        ))
    }
}
