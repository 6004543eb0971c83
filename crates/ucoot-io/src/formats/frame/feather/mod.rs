//! Feather 2, which is Arrow's file format, and Arrow's stream format.

mod batch;
mod schema;

use polars_arrow_format::ipc::planus::{self, ReadAsRoot};
use polars_arrow_format::ipc::{Endianness, FooterRef, MessageHeaderRef, MessageRef, SchemaRef};

use super::values::Values;
use super::{Frame, Holds};
use crate::formats::codecs::word;
use crate::formats::item::{Item, look_up};
use crate::input::Input;
use crate::{Format, Result};
use batch::Batch;
use schema::{Column, Place};

const MAGIC: &[u8] = b"ARROW1";

pub(crate) struct Feather<'a> {
    input: &'a Input<'a>,
    columns: Vec<Column>,
    pandas: Option<&'a str>,
    /// In the file's order.
    parts: Vec<Part<'a>>,
}

enum Part<'a> {
    Rows(Batch<'a>),
    /// Categories for the rows that follow, which replace the earlier ones unless they add to them.
    Dictionary {
        id: i64,
        adds: bool,
        batch: Batch<'a>,
    },
}

/// Why the description of the data cannot be read.
struct Malformed(String);

impl From<planus::Error> for Malformed {
    fn from(error: planus::Error) -> Self {
        Self(error.to_string())
    }
}

impl From<&str> for Malformed {
    fn from(why: &str) -> Self {
        Self(why.into())
    }
}

/// A message's header and its body.
type Message<'a> = (MessageHeaderRef<'a>, &'a [u8]);

impl<'a> Feather<'a> {
    pub(crate) fn open(input: &'a Input<'a>, bytes: &'a [u8]) -> Result<Self> {
        Self::parse(input, bytes).map_err(|Malformed(why)| input.damaged(why))
    }

    fn parse(input: &'a Input<'a>, bytes: &'a [u8]) -> Result<Self, Malformed> {
        let (schema, messages) = if bytes.starts_with(MAGIC) {
            file_messages(bytes)?
        } else {
            stream_messages(bytes)?
        };
        if schema.endianness()? == Endianness::Big {
            return Err("it is big-endian".into());
        }
        let mut pandas = None;
        for entry in schema.custom_metadata()?.into_iter().flatten() {
            let entry = entry?;
            pandas = if entry.key()? == Some("pandas") {
                entry.value()?
            } else {
                pandas
            };
        }
        let part = |(header, body): Message<'a>| match header {
            MessageHeaderRef::RecordBatch(batch) => {
                Ok(Part::Rows(Batch::parse(input, batch, body)?))
            }
            MessageHeaderRef::DictionaryBatch(dictionary) => Ok(Part::Dictionary {
                id: dictionary.id()?,
                adds: dictionary.is_delta()?,
                batch: Batch::parse(
                    input,
                    dictionary.data()?.ok_or("a dictionary is empty")?,
                    body,
                )?,
            }),
            _ => Err(Malformed::from("a message is out of place")),
        };
        Ok(Self {
            input,
            columns: schema::columns(schema, bytes.len())?,
            pandas,
            parts: messages.into_iter().map(part).collect::<Result<_, _>>()?,
        })
    }
}

/// A file ends in its schema and the places of its messages.
fn file_messages(bytes: &[u8]) -> Result<(SchemaRef<'_>, Vec<Message<'_>>), Malformed> {
    let cut = "its footer is missing";
    let (rest, length) = bytes
        .strip_suffix(MAGIC)
        .and_then(<[u8]>::split_last_chunk)
        .ok_or(cut)?;
    let start = rest
        .len()
        .checked_sub(u32::from_le_bytes(*length) as usize)
        .ok_or(cut)?;
    let footer = FooterRef::read_as_root(&rest[start..])?;
    let mut messages = Vec::new();
    for block in footer
        .dictionaries()?
        .into_iter()
        .chain(footer.record_batches()?)
        .flatten()
    {
        let mut rest = bytes.get(block.offset() as usize..).unwrap_or_default();
        messages.push(next_message(&mut rest)?.ok_or("a message is missing")?);
    }
    Ok((footer.schema()?.ok_or("it has no schema")?, messages))
}

fn stream_messages(mut bytes: &[u8]) -> Result<(SchemaRef<'_>, Vec<Message<'_>>), Malformed> {
    let Some((MessageHeaderRef::Schema(schema), _)) = next_message(&mut bytes)? else {
        return Err("it has no schema".into());
    };
    let messages = std::iter::from_fn(|| next_message(&mut bytes).transpose());
    Ok((schema, messages.collect::<Result<_, _>>()?))
}

/// Takes a message from the start of `bytes`. `None` at the mark that ends a stream, without which
/// one that was cut between two batches would pass for whole.
fn next_message<'a>(bytes: &mut &'a [u8]) -> Result<Option<Message<'a>>, Malformed> {
    let cut = "a message is incomplete";
    let rest = bytes.strip_prefix(&[0xff; 4]).unwrap_or(bytes);
    let length = word(rest, 0).map_err(|_| cut)?;
    if length == 0 {
        return Ok(None);
    }
    let (head, rest) = rest[4..].split_at_checked(length).ok_or(cut)?;
    let message = MessageRef::read_as_root(head)?;
    let (body, rest) = rest
        .split_at_checked(message.body_length()? as usize)
        .ok_or(cut)?;
    *bytes = rest;
    Ok(Some((message.header()?.ok_or(cut)?, body)))
}

impl Frame for Feather<'_> {
    const FORMAT: Format = Format::Feather;

    fn rows(&self) -> usize {
        self.parts.iter().fold(0, |rows, part| match part {
            Part::Rows(batch) => rows.saturating_add(batch.rows),
            Part::Dictionary { .. } => rows,
        })
    }

    fn columns(&self) -> Vec<(String, Holds)> {
        self.columns
            .iter()
            .map(|column| (column.name.clone(), column.holds()))
            .collect()
    }

    fn pandas(&self) -> Option<&str> {
        self.pandas
    }

    fn values<T: Item>(&self, j: usize) -> Result<Values<T>> {
        let column = &self.columns[j];
        let (mut values, mut categories) = (
            Values::<T>::new(column.holds() == Holds::Lists),
            Values::new(false),
        );
        let mut bytes = 0;
        for part in &self.parts {
            let earlier = values.items.len();
            match (part, &column.codes) {
                (Part::Rows(batch), None) => {
                    batch.append(&column.layout, column.place, &mut values)?
                }
                (Part::Rows(batch), Some((_, layout))) => {
                    let mut codes = Values::new(false);
                    batch.append(layout, column.place, &mut codes)?;
                    values
                        .items
                        .extend(look_up(self.input, &codes.items, &categories.items)?);
                }
                (Part::Dictionary { id, adds, batch }, Some((own, _))) if id == own => {
                    categories.items.retain(|_| *adds);
                    batch.append(&column.layout, Place::default(), &mut categories)?;
                }
                (Part::Dictionary { .. }, _) => {}
            }
            bytes += values.items[earlier..]
                .iter()
                .map(|item| T::BYTES + item.text_bytes())
                .sum::<usize>();
            self.input.afford(bytes, 1)?;
        }
        Ok(values)
    }
}
