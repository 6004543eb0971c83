//! One sheet as tab-separated text in which every cell keeps its row and column.

use std::ops::Range;

use calamine::{DataRef, Dimensions, Xlsx};

use crate::input::{Input, Stream};
use crate::{Decimal, Result};

/// Stands for a formula that has no saved value. It looks like an error value, and so is no comment.
pub(super) const UNSAVED: &str = "#UNSAVED!";

pub(super) struct Book {
    pub(super) file: Xlsx<Box<dyn Stream>>,
    /// The program that wrote it leaves the formulas for Excel to work out.
    pub(super) recalculates: bool,
    /// A lone cell that starts with `#` is a comment, as it is not in a list.
    pub(super) has_comments: bool,
}

pub(super) struct Sheet {
    pub(super) name: String,
    pub(super) text: String,
    /// How many cells are numbers or formulas.
    pub(super) numbers: usize,
    /// The row and column of the first formula without a value.
    unsaved: Option<(usize, usize)>,
}

impl Sheet {
    pub(super) fn check_saved(&self, input: &Input) -> Result<()> {
        let problem = "this formula has no saved value; open the workbook in a spreadsheet \
                       program and save it, or export the values";
        match self.unsaved {
            Some((row, column)) => Err(input.error_at(row + 1, Some(column), problem)),
            None => Ok(()),
        }
    }
}

/// The cells that hold anything, by row and then column.
#[derive(Default)]
struct Grid {
    /// Their spellings, end to end.
    text: String,
    cells: Vec<Cell>,
}

#[derive(Clone)]
struct Cell {
    /// The row and the column.
    place: (u32, u32),
    text: Range<usize>,
}

impl Grid {
    fn store(&mut self, text: &str) -> Range<usize> {
        self.text.push_str(text);
        self.text.len() - text.len()..self.text.len()
    }

    fn text_of(&self, cell: &Cell) -> &str {
        &self.text[cell.text.clone()]
    }

    fn afford(&self, input: &Input, more_cells: usize) -> Result<()> {
        input.afford(
            (self.cells.len() + more_cells) * size_of::<Cell>() + 2 * self.text.len(),
            1,
        )
    }

    /// Gives a cell that is merged down a column to each row with anything in it that it spans.
    fn spread_merged(&mut self, input: &Input, regions: &[Dimensions]) -> Result<()> {
        let mut copies = Vec::new();
        for Dimensions { start, end } in regions
            .iter()
            .filter(|region| region.start.1 == region.end.1)
        {
            let Ok(top) = self.cells.binary_search_by_key(start, |cell| cell.place) else {
                continue;
            };
            let rows = self.cells[top..]
                .chunk_by(|a, b| a.place.0 == b.place.0)
                .skip(1);
            let rows = rows
                .map(|row| row[0].place.0)
                .take_while(|&row| row <= end.0);
            copies.extend(rows.map(|row| Cell {
                place: (row, start.1),
                ..self.cells[top].clone()
            }));
            self.afford(input, copies.len())?;
        }
        // Going first, a copy wins over whatever the merge hides.
        self.cells.splice(..0, copies);
        self.cells.sort_by_key(|cell| cell.place);
        self.cells.dedup_by_key(|cell| cell.place);
        Ok(())
    }

    fn lay_out(&self, input: &Input, has_comments: bool) -> Result<String> {
        let rows = self
            .cells
            .last()
            .map_or(0, |cell| cell.place.0 as usize + 1);
        let last = self
            .cells
            .iter()
            .map(|cell| cell.place.1)
            .max()
            .unwrap_or(0);
        input.afford(rows, 8 * last as usize)?;
        input.afford(self.cells.iter().map(|cell| cell.text.len()).sum(), 2)?;
        let (mut text, mut rest) = (String::new(), &self.cells[..]);
        for row in 0..rows as u32 {
            let (cells, below) = rest.split_at(rest.partition_point(|cell| cell.place.0 == row));
            rest = below;
            let mut at = 0;
            for cell in cells {
                text.extend((at..cell.place.1).map(|_| '\t'));
                let spelled = self.text_of(cell);
                let is_comment = has_comments && cells.len() == 1 && spelled.starts_with("\"#");
                text.push_str(if is_comment {
                    spelled.trim_matches('"')
                } else {
                    spelled
                });
                at = cell.place.1;
            }
            text.extend((at..last).map(|_| '\t').chain(['\n']));
        }
        Ok(text)
    }
}

impl Book {
    pub(super) fn spell(&mut self, input: &Input, name: &str) -> Result<Sheet> {
        let (mut grid, numbers) = self.cells(input, name)?;
        let merged = self.file.merge_cells_by_sheet_name(name);
        grid.spread_merged(input, &merged.map_err(|error| input.damaged(error))?)?;
        let unsaved = grid.cells.iter().find(|cell| {
            grid.text_of(cell) == UNSAVED && cell.place.0 as usize >= input.options.skip_lines
        });
        Ok(Sheet {
            name: name.into(),
            text: grid.lay_out(input, self.has_comments)?,
            numbers,
            unsaved: unsaved.map(|cell| (cell.place.0 as usize, cell.place.1 as usize)),
        })
    }

    /// A sheet's cells, and how many are numbers or formulas.
    fn cells(&mut self, input: &Input, name: &str) -> Result<(Grid, usize)> {
        let damaged = |error| input.damaged(error);
        let mut cells = self.file.worksheet_cells_reader(name).map_err(damaged)?;
        let (mut grid, mut numbers) = (Grid::default(), 0);
        let (mut zeros, mut has_results) = (Vec::new(), false);
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            let (place, is_formula) = (cell.pos, cell.formula.is_some());
            let text = match &cell.value {
                DataRef::Empty if is_formula => UNSAVED.into(),
                DataRef::Empty => continue,
                value => spell(value, input.options.decimal),
            };
            let out_of_order = grid.cells.last().is_some_and(|last| place <= last.place);
            if out_of_order || place.0 >= 1 << 20 || place.1 >= 1 << 14 {
                return Err(input.damaged("a cell is out of place"));
            }
            zeros.extend((is_formula && text == "0").then_some(grid.cells.len()));
            has_results |= is_formula && text != "0";
            numbers += usize::from(
                is_formula || matches!(cell.value, DataRef::Int(_) | DataRef::Float(_)),
            );
            let text = grid.store(&text);
            grid.cells.push(Cell { place, text });
            grid.afford(input, 0)?;
        }
        // XlsxWriter saves 0 in place of every result.
        if self.recalculates && !has_results {
            let unsaved = grid.store(UNSAVED);
            zeros
                .into_iter()
                .for_each(|k| grid.cells[k].text = unsaved.clone());
        }
        Ok((grid, numbers))
    }
}

fn spell(value: &DataRef, decimal: Option<Decimal>) -> String {
    let words = match value {
        DataRef::Int(number) => return number.to_string(),
        // The option is for numbers stored as text, and must leave real ones their value.
        DataRef::Float(number) if decimal == Some(Decimal::Comma) => {
            return number.to_string().replace('.', ",");
        }
        DataRef::Float(number) => return number.to_string(),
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
    format!(
        "\"{}\"",
        words.replace(['\n', '\r', '\t'], " ").replace('"', "\"\"")
    )
}
