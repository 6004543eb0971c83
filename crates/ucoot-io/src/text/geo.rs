//! Series matrices of the Gene Expression Omnibus: lines about the samples, then a table of probes
//! x samples between two markers.

use std::collections::BTreeMap;

use super::records::{Record, Records};
use crate::input::Input;
use crate::names::{label, list, quote};
use crate::raw::Raw;
use crate::{Choice, Decimal, Format, Result, Separator};

const BEGIN: &str = "!series_matrix_table_begin";
const END: &str = "!series_matrix_table_end";

/// One who skips lines reads the file as plain text.
pub(super) fn is_series_matrix(input: &Input, text: &str) -> bool {
    let start = text.trim_start().trim_start_matches('"');
    input.options.skip_lines == 0 && (start.starts_with("!Series_") || start.starts_with(BEGIN))
}

pub(super) fn read(input: &Input, text: &str) -> Result<Raw> {
    let absent = |marker| input.damaged(format!("it has no line {marker}"));
    let begin = text.find(BEGIN).ok_or_else(|| absent(BEGIN))?;
    let end = begin + text[begin..].rfind(END).ok_or_else(|| absent(END))?;
    let table = text[begin..end].trim_end_matches('"');
    if table
        .split(['\n', '\r'])
        .filter(|line| !line.is_empty())
        .nth(2)
        .is_none()
    {
        return Err(input.error(
            "its table has no rows; the values of a sequencing series are in its supplementary files",
        ));
    }
    let (lines, mut traits) = sample_traits(input, &text[..begin])?;
    let mut options = input.options.clone();
    options.skip_lines = lines + 1;
    (options.header, options.row_names) = (Some(true), Some(true));
    options.decimal.get_or_insert(Decimal::Point);
    let wanted = options.label_column.take();
    let plain = Input {
        options: &options,
        ..*input
    };
    let mut raw = super::parse(
        &plain,
        &text[..begin + table.len()],
        Some(Separator::Tab),
        Format::GeoSeries,
    )?;
    raw.turn_upright(input, "the GSM columns")?;
    let names: Vec<_> = traits.keys().cloned().collect();
    if let Some(name) = wanted.as_ref().map(|column| column.as_str()) {
        let accessions = traits.get("geo_accession").cloned();
        let key = name.trim_start_matches('!').trim_start_matches("Sample_");
        let values = traits.remove(key).ok_or_else(|| {
            input.error(format!(
                "its samples have no {}; they have {}",
                quote(name),
                list(&names)
            ))
        })?;
        raw.labels = Some(labels(
            &values,
            accessions.as_deref(),
            raw.row_names.as_deref(),
        ));
        raw.reading.labels = Some(name.into());
    }
    raw.reading
        .choices
        .extend(Choice::among("label-column", names));
    Ok(raw)
}

/// The value of each sample in `names`, which may be fewer than the file describes.
fn labels(
    values: &[String],
    accessions: Option<&[String]>,
    names: Option<&[String]>,
) -> Vec<Option<String>> {
    let Some((accessions, names)) = accessions
        .zip(names)
        .filter(|(all, _)| all.len() == values.len())
    else {
        return values.iter().map(|value| label(value)).collect();
    };
    let by_name: BTreeMap<_, _> = accessions.iter().zip(values).collect();
    names.iter().map(|name| label(by_name.get(name)?)).collect()
}

/// The number of whole lines in `text`, and what its `!Sample_` lines say of each sample. A
/// characteristic such as `tissue: liver` goes under its own name, whichever line it is in.
fn sample_traits(input: &Input, text: &str) -> Result<(usize, BTreeMap<String, Vec<String>>)> {
    let text = &text[..text.rfind(['\n', '\r']).map_or(0, |last| last + 1)];
    let (mut lines, mut count, mut traits) = (Records::new(text), 0, BTreeMap::new());
    while !lines.rest().is_empty() {
        count += 1;
        // Free text may leave a quote open, which must not swallow the next line.
        let (mut line, mut record) = (Records::new(lines.skip_line()), Record::default());
        line.separator = Separator::Tab;
        if let Ok(true) = line.next(input, &mut record)
            && let Some(key) = record.cells[0].text.strip_prefix("!Sample_")
        {
            let cells = &record.cells[1..];
            for (k, text) in cells.iter().map(|cell| cell.name()).enumerate() {
                let own = text
                    .split_once(": ")
                    .filter(|_| key.starts_with("characteristics"));
                input.afford(traits.len(), 24 * cells.len())?;
                for (key, value) in own.into_iter().chain([(key, &*text)]) {
                    let values: &mut Vec<String> = traits.entry(key.to_owned()).or_default();
                    values.resize(values.len().max(cells.len()), String::new());
                    if values[k].is_empty() {
                        values[k] = value.into();
                    }
                }
            }
        }
    }
    Ok((count, traits))
}
