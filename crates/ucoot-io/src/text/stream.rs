//! Reading delimited text in parts, with the layout that its first rows show.

use std::io::Read;

use super::blocks::Blocks;
use super::body::Body;
use super::layout::Layout;
use super::records::Records;
use super::sample::Sample;
use super::{first_records, geo};
use crate::input::Input;
use crate::raw::PartSink;
use crate::{Format, Result};

pub(crate) fn stream(input: &Input, from: &mut dyn Read, sink: PartSink) -> Result<()> {
    let (mut blocks, mut text) = (Blocks::open(input, from)?, String::new());
    blocks.append_to(&mut text)?;
    while blocks.has_more() && (geo::is_series_matrix(input, &text) || !shows_layout(input, &text)?)
    {
        blocks.append_to(&mut text)?;
    }
    if geo::is_series_matrix(input, &text) {
        let mut raw = input.for_transposed(|input| geo::read(input, &text))?;
        blocks.decoder.report(input, &mut raw.reading);
        raw.reading.note_read_whole("this format");
        return sink(raw);
    }
    let mut records = first_records(input, &text, input.options.separator);
    let layout = Layout::find(input, &records, Format::Text)?;
    let mut body = Body::new(input, &layout);
    while blocks.has_more() {
        body.fill(&mut records, true)?;
        if let Some(mut part) = body.take_part()? {
            blocks.decoder.report(input, &mut part.reading);
            sink(part)?;
        }
        let (line, separator) = (records.line(), records.separator);
        text = records.rest().to_owned();
        blocks.append_to(&mut text)?;
        records = Records::from_line(&text, line, separator);
    }
    body.fill(&mut records, false)?;
    let mut last = body.finish(records.separator)?;
    blocks.decoder.report(input, &mut last.reading);
    sink(last)
}

/// Whether `text` holds all the rows from which the layout is judged.
fn shows_layout(input: &Input, text: &str) -> Result<bool> {
    let records = first_records(input, text, input.options.separator);
    let sample = Sample::take(input, records.clone());
    match sample.error {
        Some(error) if !records.may_yet_close(input, &error) => Err(error),
        _ => Ok(sample.is_full),
    }
}
