//! Making chunks of the parts that a reader gives, and one record of how they were read.

use super::Preparation;
use crate::input::Input;
use crate::raw::{NewRows, Raw, none_left};
use crate::{Kept, Reading, Result, Roster, Table, formats, read};

pub(super) type Sink<'a> = &'a mut dyn FnMut(Table) -> Result<()>;

/// All the rows of a file, for matching a label file to them.
#[derive(Default)]
pub(super) struct Census {
    names: Option<Vec<String>>,
    total: usize,
    kept: Vec<usize>,
}

impl Census {
    pub(super) fn with_roster<T>(self, then: impl FnOnce(Roster) -> T) -> T {
        if self.kept.len() == self.total {
            return then(Roster::new(self.names.as_deref(), self.total));
        }
        let left = self.names.as_ref();
        let left = left.map(|names| crate::roster::pick(names, &self.kept));
        let (count, kept) = (
            self.kept.len(),
            Kept::new(self.total, self.kept, self.names),
        );
        then(Roster::new(left.as_deref(), count).with_kept(Some(&kept)))
    }

    /// Adds the `rows` of a piece, of which `table` is left.
    fn add(&mut self, rows: usize, names: Option<&[String]>, table: Option<&Table>) {
        if let Some(names) = names {
            self.names.get_or_insert_default().extend_from_slice(names);
        }
        let is_kept = |&i: &usize| table.is_some_and(|table| table.samples().position(i).is_some());
        self.kept
            .extend((0..rows).filter(is_kept).map(|i| self.total + i));
        self.total += rows;
    }
}

pub(super) fn read(
    preparation: &Preparation,
    input: &Input,
    census: Option<&mut Census>,
    sink: Sink,
) -> Result<Reading> {
    let mut chunks = Chunks {
        preparation,
        input,
        census,
        reading: Reading::default(),
        rows: 0,
        kept: 0,
    };
    formats::stream(input, &mut |part| chunks.take(part, sink))?;
    match (chunks.rows, chunks.kept) {
        (0, _) => Err(input.error("it has no rows of data")),
        (_, 0) => Err(none_left(input, "sample")),
        _ => Ok(chunks.reading),
    }
}

struct Chunks<'a> {
    preparation: &'a Preparation,
    input: &'a Input<'a>,
    census: Option<&'a mut Census>,
    reading: Reading,
    /// The rows read so far, and how many of them were handed over.
    rows: usize,
    kept: usize,
}

impl Chunks<'_> {
    fn take(&mut self, mut part: Raw, sink: Sink) -> Result<()> {
        let (input, wanted) = (self.input, &self.preparation.columns);
        // Dropping a row of totals can empty the last part, which still has something to report.
        if part.rows == 0 && self.rows > 0 {
            self.note(&part.reading);
            return Ok(());
        }
        read::warn_of_unused_options(input, &mut part);
        let new = NewRows::new(input, wanted, part, self.rows)?;
        self.note(new.reading());
        let step = input.chunk_rows(wanted.count);
        for top in (0..new.rows()).step_by(step) {
            let rows = top..new.rows().min(top + step);
            let table = self.finish(new.piece(rows.clone())?)?;
            if let Some(census) = &mut self.census {
                let names = new.row_names().map(|names| &names[rows.clone()]);
                census.add(rows.len(), names, table.as_ref());
            }
            table.map(&mut *sink).transpose()?;
        }
        Ok(())
    }

    fn finish(&mut self, mut piece: Raw) -> Result<Option<Table>> {
        let indices = self.rows..self.rows + piece.rows;
        self.rows = indices.end;
        piece
            .row_names
            .get_or_insert_with(|| indices.map(|i| i.to_string()).collect());
        let table = self.preparation.finish(self.input, &mut piece)?;
        let (all, own) = (&mut self.reading, piece.reading);
        all.missing_values += own.missing_values;
        all.missing = all.missing.or(own.missing);
        all.dropped_rows.extend(own.dropped_rows);
        if let Some(table) = &table {
            self.kept += table.rows;
            all.normalize = table.reading.normalize;
            all.normalizations.clone_from(&table.reading.normalizations);
        }
        Ok(table)
    }

    /// Takes what the first part says of the file, and what a later one adds.
    fn note(&mut self, part: &Reading) {
        let all = &mut self.reading;
        if self.rows == 0 {
            all.clone_from(part);
            all.warnings.clear();
        }
        all.encoding.clone_from(&part.encoding);
        (all.decimal, all.skipped_lines) = (part.decimal, part.skipped_lines);
        for warning in &part.warnings {
            if !all.warnings.contains(warning) {
                all.warnings.push(warning.clone());
            }
        }
    }
}
