//! MATLAB files of versions 5 to 7, streamed so that only the chosen variables are decompressed.

use std::io::{self, Read, SeekFrom};

use flate2::read::ZlibDecoder;

use super::element::{Element, Kind};
use super::item;
use super::members::{Member, choose_labels, choose_table, note_others};
use crate::input::{Input, Source, Stream};
use crate::names::{flag_label, label, number_label, quote};
use crate::raw::{Raw, decompress, matrix_shape, transposed};
use crate::{Format, Result};

// Types of data element.
const UINT8: u32 = 2;
const DOUBLE: u32 = 9;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;

// Classes of variable.
const CELL: u32 = 1;
const CHAR: u32 = 4;
const SPARSE: u32 = 5;
const OPAQUE: u32 = 17;

/// A variable's class, and whether its numbers are booleans.
#[derive(Clone, Copy)]
struct Class {
    code: u32,
    logical: bool,
}

pub(crate) fn read(input: &Input, source: Source) -> Result<Raw> {
    let (mut stream, length) = source.into_stream(input)?;
    let mut header = [0; 128];
    stream
        .read_exact(&mut header)
        .map_err(|cause| input.unreadable(cause))?;
    let mut file = MatFile {
        input,
        stream,
        big_endian: header.ends_with(b"MI"),
    };

    let (mut members, mut offsets) = (Vec::new(), Vec::new());
    let mut offset = 128;
    while offset < length {
        let (mut reader, size) = file.variable_at(offset)?;
        let member = reader.head()?.0;
        // MATLAB keeps the contents of objects in a variable without a name.
        if !member.name.is_empty() {
            members.push(member);
            offsets.push(offset);
        }
        offset += 8 + size;
    }
    if offset > length {
        return Err(input.damaged("its last variable is incomplete"));
    }

    let (table, labels) = (
        choose_table(input, &members)?,
        choose_labels(input, &members)?,
    );
    let mut raw = file.whole(offsets[table], |reader| reader.matrix())?;
    raw.reading.format = Format::Mat;
    raw.reading.array = Some(members[table].name.clone());
    if let Some(k) = labels {
        raw.labels = Some(file.whole(offsets[k], |reader| reader.labels(true))?);
        raw.reading.labels = Some(members[k].name.clone());
    }
    raw.reading
        .notes
        .extend(note_others(&members, [Some(table), labels]));
    Ok(raw)
}

struct MatFile<'a> {
    input: &'a Input<'a>,
    stream: Box<dyn Stream>,
    big_endian: bool,
}

impl MatFile<'_> {
    /// A reader of the variable at `offset`, and the bytes that it takes in the file.
    fn variable_at(&mut self, offset: u64) -> Result<(Reader<'_>, u64)> {
        let (input, big_endian) = (self.input, self.big_endian);
        self.stream
            .seek(SeekFrom::Start(offset))
            .map_err(|cause| input.unreadable(cause))?;
        let mut outer = Reader {
            input,
            big_endian,
            from: Box::new(&mut self.stream),
        };
        let (mut kind, size) = (outer.word()?, u64::from(outer.word()?));
        let mut reader = Reader {
            input,
            big_endian,
            from: Box::new(outer.from.take(size)),
        };
        if kind == COMPRESSED {
            reader.from = Box::new(io::BufReader::new(ZlibDecoder::new(reader.from)));
            (kind, _) = (reader.word()?, reader.word()?);
        }
        if kind == MATRIX {
            Ok((reader, size))
        } else {
            Err(input.damaged("expected a variable"))
        }
    }

    /// Reads a variable and then the padding after it, which has the checksum compared.
    fn whole<T>(&mut self, offset: u64, read: impl FnOnce(&mut Reader) -> Result<T>) -> Result<T> {
        let input = self.input;
        let mut reader = self.variable_at(offset)?.0;
        let value = read(&mut reader)?;
        let rest = io::copy(&mut reader.from.take(64), &mut io::sink());
        match rest.map_err(|cause| input.unreadable(cause))? {
            0..8 => Ok(value),
            _ => Err(input.damaged("a variable is longer than its contents")),
        }
    }
}

struct Reader<'a> {
    input: &'a Input<'a>,
    from: Box<dyn Read + 'a>,
    big_endian: bool,
}

impl Reader<'_> {
    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.from
            .read_exact(&mut bytes)
            .map_err(|cause| self.input.unreadable(cause))?;
        Ok(if self.big_endian {
            u32::from_be_bytes(bytes)
        } else {
            u32::from_le_bytes(bytes)
        })
    }

    /// The next data element's type and values, of which there may be `most`.
    fn element(&mut self, most: usize) -> Result<(u32, Vec<f64>)> {
        let tag = self.tag()?;
        Ok((tag.0, self.values(tag, most)?))
    }

    /// A data element's type, its size, and the multiple that it is padded to.
    fn tag(&mut self) -> Result<(u32, usize, usize)> {
        // Up to four bytes of data share their tag's eight, with the size in the upper half.
        Ok(match self.word()? {
            tag if tag >> 16 != 0 => (tag & 0xffff, tag as usize >> 16, 4),
            tag => (tag, self.word()? as usize, 8),
        })
    }

    fn values(
        &mut self,
        (kind, size, alignment): (u32, usize, usize),
        most: usize,
    ) -> Result<Vec<f64>> {
        let (number, width) = match kind {
            1 => (Kind::Signed, 1),
            UINT8 | UTF8 => (Kind::Unsigned, 1),
            3 => (Kind::Signed, 2),
            4 | 17 => (Kind::Unsigned, 2),
            5 => (Kind::Signed, 4),
            6 | 18 => (Kind::Unsigned, 4),
            7 => (Kind::Float, 4),
            DOUBLE => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => (Kind::Float, 0),
        };
        let element = Element::new(number, width, self.big_endian)
            .filter(|_| size % width == 0 && size / width <= most)
            .ok_or_else(|| self.input.damaged("a data element is not valid"))?;
        let values = element.read(self.input, &mut self.from, size / width)?;
        let padding = &mut [0; 8][..size.next_multiple_of(alignment) - size];
        self.from
            .read_exact(padding)
            .map_err(|cause| self.input.unreadable(cause))?;
        Ok(values)
    }

    /// The values of a logical sparse matrix with `stored` entries and room for `most`. MATLAB
    /// writes a byte for each under a tag that says double; other programs write what they say.
    fn flags(&mut self, stored: usize, most: usize) -> Result<Vec<f64>> {
        let (kind, size, alignment) = self.tag()?;
        let are_bytes = kind == DOUBLE && (size == most || size < stored.saturating_mul(8));
        let values = self.values(
            (if are_bytes { UINT8 } else { kind }, size, alignment),
            most,
        )?;
        Ok(values.into_iter().map(|x| f64::from(x != 0.0)).collect())
    }

    fn numbers(&mut self, most: usize) -> Result<Vec<f64>> {
        Ok(self.element(most)?.1)
    }

    /// What precedes a variable's data, and its class.
    fn head(&mut self) -> Result<(Member, Class)> {
        let flags = self.numbers(2)?.first().map_or(0, |&flags| flags as u32);
        let (class, complex) = (flags & 0xff, flags & 0x800 != 0);
        let shape = if class == OPAQUE {
            Vec::new()
        } else {
            self.numbers(64)?
        };
        let shape = shape.into_iter().map(|n| n as usize).collect();
        let name: Vec<_> = self
            .numbers(4096)?
            .into_iter()
            .map(|byte| byte as i16 as u8)
            .collect();
        let numeric = (SPARSE..=15).contains(&class) && !complex;
        Ok((
            Member {
                name: String::from_utf8_lossy(&name).into(),
                shape,
                numeric,
            },
            Class {
                code: class,
                logical: flags & 0x200 != 0,
            },
        ))
    }

    fn matrix(&mut self) -> Result<Raw> {
        let (input, (member, class)) = (self.input, self.head()?);
        if !member.numeric {
            return Err(input.error(format!(
                "{} is not an array of real numbers",
                quote(&member.name)
            )));
        }
        let (rows, columns) = matrix_shape(input, &member.shape)?;
        if class.code == SPARSE {
            let indices = self.numbers(usize::MAX)?;
            input.afford(indices.len(), 32)?;
            let pointers = self.numbers(columns + 1)?;
            let values = match pointers.last() {
                Some(&stored) if class.logical => self.flags(stored as usize, indices.len())?,
                _ => self.numbers(indices.len())?,
            };
            return decompress(
                input,
                [&pointers, &indices, &values],
                (rows, columns),
                false,
            );
        }
        let count = rows.saturating_mul(columns);
        input.afford(count, 16)?;
        let values = self.numbers(count)?;
        if values.len() != count {
            return Err(input.damaged("the number of values does not match the shape"));
        }
        let values = transposed(input, &values, columns, rows)?;
        let mut raw = Raw::from_array(input, Format::Mat, values, &[rows, columns])?;
        raw.is_boolean = class.logical;
        Ok(raw)
    }

    /// Labels from numbers, from the rows of a character matrix, or from a cell array of either.
    fn labels(&mut self, top_level: bool) -> Result<Vec<Option<String>>> {
        let (member, class) = self.head()?;
        let count = item::count(&member.shape);
        self.input.afford(count, 64)?;
        match class.code {
            CELL if top_level => (0..count).map(|_| self.cell()).collect(),
            CHAR => {
                let (kind, codes) = self.element(4 * count)?;
                let units: Vec<u16> = if kind == UTF8 {
                    let bytes: Vec<_> = codes.into_iter().map(|code| code as u8).collect();
                    String::from_utf8_lossy(&bytes).encode_utf16().collect()
                } else {
                    codes.into_iter().map(|code| code as u16).collect()
                };
                let rows = member
                    .shape
                    .first()
                    .map_or(0, |&rows| rows.min(units.len()));
                let row = |i| units[i..].iter().step_by(rows).copied().collect::<Vec<_>>();
                Ok((0..rows)
                    .map(|i| label(String::from_utf16_lossy(&row(i)).trim_end_matches('\0')))
                    .collect())
            }
            _ if member.numeric && class.code != SPARSE => {
                let spell = if class.logical {
                    flag_label
                } else {
                    number_label
                };
                Ok(self.numbers(count)?.into_iter().map(spell).collect())
            }
            _ => Err(self
                .input
                .error("the labels are not numbers or text; save cellstr(labels)")),
        }
    }

    fn cell(&mut self) -> Result<Option<String>> {
        match (self.word()?, self.word()?) {
            (MATRIX, 0) => Ok(None),
            (MATRIX, _) => match self.labels(false)? {
                labels if labels.len() > 1 => {
                    Err(self.input.error("a cell holds more than one label"))
                }
                mut labels => Ok(labels.pop().flatten()),
            },
            _ => Err(self.input.damaged("expected a cell")),
        }
    }
}
