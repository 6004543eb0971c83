//! Excel workbooks. A sheet is spelled out as text, so that it gets the same care as a CSV file.

use std::fmt::Write;

use calamine::{DataRef, Reader, Xlsx};

use super::npz::Archive;
use crate::input::{Input, Stream};
use crate::names::{list, quote};
use crate::raw::Raw;
use crate::text::{self, Cells};
use crate::{Decimal, Format, Result, Separator};

pub(crate) fn read(input: &Input, archive: Archive) -> Result<Raw> {
    let sheet = choose(input, archive)?;
    let mut raw = text::parse(input, &sheet.text, Some(Separator::Tab), Format::Xlsx)?;
    (raw.reading.separator, raw.reading.decimal) = (None, None);
    raw.reading.sheet = Some(sheet.name);
    Ok(raw)
}

pub(crate) fn read_cells(input: &Input, archive: Archive) -> Result<Vec<Cells>> {
    text::split_cells(
        input,
        &choose(input, archive)?.text,
        Some(Separator::Tab),
        false,
    )
}

struct Sheet {
    name: String,
    text: String,
    numbers: usize,
}

/// The sheet asked for, or else the only one with numbers, or else the only one with anything.
fn choose(input: &Input, archive: Archive) -> Result<Sheet> {
    let mut book =
        Xlsx::new(archive.into_checked_stream(input)?).map_err(|error| input.damaged(error))?;
    let names = book.sheet_names();
    if let Some(wanted) = &input.options.sheet {
        let by_index = || names.get(wanted.parse::<usize>().ok()?);
        let Some(name) = names.iter().find(|name| *name == wanted).or_else(by_index) else {
            return Err(input.error(format!(
                "it has no sheet {}; it has {}",
                quote(wanted),
                list(&names)
            )));
        };
        return spell(input, &mut book, name);
    }
    let worksheets = book
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
    let names: Vec<_> = worksheets.map(|sheet| sheet.name.clone()).collect();
    let several = || {
        input.error(format!(
            "it has several sheets ({}); choose one with {}",
            list(&names),
            input.flag("sheet")
        ))
    };
    let (mut with_numbers, mut with_text, mut texts) = (None, None, 0);
    for name in &names {
        let sheet = spell(input, &mut book, name)?;
        if sheet.numbers > 0 {
            if with_numbers.replace(sheet).is_some() {
                return Err(several());
            }
        } else if !sheet.text.trim().is_empty() {
            (with_text, texts) = (Some(sheet), texts + 1);
        }
    }
    match with_numbers {
        None if texts > 1 => Err(several()),
        sheet => sheet
            .or(with_text)
            .ok_or_else(|| input.error("the workbook is empty")),
    }
}

/// A sheet as tab-separated text in which every cell keeps its row and column.
fn spell(input: &Input, book: &mut Xlsx<Box<dyn Stream>>, name: &str) -> Result<Sheet> {
    let mut cells = book
        .worksheet_cells_reader(name)
        .map_err(|error| input.damaged(error))?;
    let (mut text, mut numbers) = (String::new(), 0);
    // Each row's end in `text` and its last column, to pad the rows once the width is known.
    let mut ends: Vec<(usize, usize)> = Vec::new();
    while let Some(cell) = cells.next_cell().map_err(|error| input.damaged(error))? {
        if matches!(cell.get_value(), DataRef::Empty) {
            continue;
        }
        let (row, column) = (
            cell.get_position().0 as usize,
            cell.get_position().1 as usize,
        );
        let out_of_order = ends
            .last()
            .is_some_and(|&(_, last)| (row + 1, column) <= (ends.len(), last));
        if out_of_order || row >= 1 << 20 || column >= 1 << 14 {
            return Err(input.damaged("a cell is out of place"));
        }
        ends.resize(row + 1, (text.len(), 0));
        text.extend(std::iter::repeat_n('\t', column - ends[row].1));
        numbers += usize::from(spell_cell(
            cell.get_value(),
            input.options.decimal,
            &mut text,
        ));
        ends[row] = (text.len(), column);
        input.afford(text.len(), 3)?;
    }
    let width = ends.iter().map(|&(_, last)| last).max().unwrap_or(0);
    input.afford(ends.len(), 8 * width)?;
    let (mut padded, mut start) = (String::new(), 0);
    for (end, last) in ends {
        padded.push_str(&text[start..end]);
        padded.extend(std::iter::repeat_n('\t', width - last));
        padded.push('\n');
        start = end;
    }
    Ok(Sheet {
        name: name.into(),
        text: padded,
        numbers,
    })
}

/// Appends a cell, and says whether it is a number.
fn spell_cell(value: &DataRef, decimal: Option<Decimal>, text: &mut String) -> bool {
    let words = match value {
        DataRef::Int(number) => return write!(text, "{number}").is_ok(),
        // The option is for numbers stored as text, and must leave real ones their value.
        DataRef::Float(number) if decimal == Some(Decimal::Comma) => {
            return text
                .write_str(&number.to_string().replace('.', ","))
                .is_ok();
        }
        DataRef::Float(number) => return write!(text, "{number}").is_ok(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::String(words) | DataRef::DateTimeIso(words) | DataRef::DurationIso(words) => {
            words.clone()
        }
        DataRef::SharedString(words) => (*words).into(),
        DataRef::DateTime(date) => {
            let (year, month, day, hour, minute, second, _) = date.to_ymd_hms_milli();
            let time = format!(" {hour:02}:{minute:02}:{second:02}");
            format!(
                "{year}-{month:02}-{day:02}{}",
                if time == " 00:00:00" { "" } else { &time }
            )
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    };
    // Quoting also marks a number stored as text, which suggests a name.
    let words = words.replace(['\n', '\r', '\t'], " ");
    if words.starts_with('#') && !words.contains('"') {
        text.push_str(&words);
    } else {
        text.extend(["\"", &words.replace('"', "\"\""), "\""]);
    }
    false
}
