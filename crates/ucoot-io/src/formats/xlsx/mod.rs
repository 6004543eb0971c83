//! Excel workbooks. A sheet is spelled out as text, so that it gets the same care as a CSV file.

mod sheet;

use calamine::{Reader, Xlsx};

use super::npz::Archive;
use crate::input::Input;
use crate::names::{list, quote};
use crate::raw::Raw;
use crate::text::{self, Cells};
use crate::{Error, Format, Result, Separator};
use sheet::{Book, Sheet, UNSAVED};

pub(crate) fn read(input: &Input, archive: Archive) -> Result<Raw> {
    let sheet = choose(input, archive, true)?;
    // Formulas without values do no harm in a column that is dropped.
    if input.options.drop_columns.is_empty() {
        sheet.check_saved(input)?;
    }
    let parsed = text::parse(input, &sheet.text, Some(Separator::Tab), Format::Xlsx);
    if shows_unsaved(&parsed) {
        sheet.check_saved(input)?;
    }
    let mut raw = parsed?;
    (raw.reading.separator, raw.reading.decimal) = (None, None);
    raw.reading.sheet = Some(sheet.name);
    Ok(raw)
}

/// Whether a formula without a value was taken for a number, a name or a label.
fn shows_unsaved(parsed: &Result<Raw>) -> bool {
    match parsed {
        Err(Error::Content { problem, .. }) => problem.contains(UNSAVED),
        Err(_) => false,
        Ok(raw) => {
            let names = raw.row_names.iter().chain(&raw.column_names).flatten();
            let labels = raw.labels.iter().flatten().flatten();
            names
                .chain(labels)
                .chain(&raw.reading.warnings)
                .any(|text| text.contains(UNSAVED))
        }
    }
}

pub(crate) fn read_cells(input: &Input, archive: Archive) -> Result<Vec<Cells>> {
    let sheet = choose(input, archive, false)?;
    sheet.check_saved(input)?;
    text::split_cells(input, &sheet.text, Some(Separator::Tab), false)
}

/// The sheet asked for, or else the only one with numbers, or else the only one with anything.
fn choose(input: &Input, mut archive: Archive, is_table: bool) -> Result<Sheet> {
    let settings = archive
        .bytes_of(input, "xl/workbook.xml")?
        .unwrap_or_default();
    let mut book = Book {
        file: Xlsx::new(archive.into_checked_stream(input)?)
            .map_err(|error| input.damaged(error))?,
        recalculates: String::from_utf8_lossy(&settings).contains("fullCalcOnLoad=\"1\""),
        has_comments: is_table,
    };
    let names = book.file.sheet_names();
    if let Some(wanted) = &input.options.sheet {
        let by_index = || names.get(wanted.parse::<usize>().ok()?);
        let Some(name) = names.iter().find(|name| *name == wanted).or_else(by_index) else {
            return Err(input.error(format!(
                "it has no sheet {}; it has {}",
                quote(wanted),
                list(&names)
            )));
        };
        return book.spell(input, name);
    }
    let worksheets = book
        .file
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
        let sheet = book.spell(input, name)?;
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
