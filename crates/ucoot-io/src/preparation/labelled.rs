//! Giving chunks the labels of a label file.

use super::Preparation;
use super::chunks::{self, Census, Sink};
use crate::input::Input;
use crate::read::labels_in_file;
use crate::{Reading, Result, Table};

/// How a label file is understood depends on the number and the names of all the rows, so with one
/// the table is read twice. A pipe cannot be, and its chunks are held instead.
pub(super) fn read(preparation: &Preparation, input: &Input, sink: Sink) -> Result<Reading> {
    let options = preparation.own_options(input)?;
    let own = preparation.input(input.path, &options);
    let Some(path) = &options.label_file else {
        return chunks::read(preparation, &own, None, sink);
    };
    let is_pipe = !(input.path.is_file() || input.path.is_dir());
    let (mut census, mut held, mut cells) = (Census::default(), Vec::new(), 0);
    let mut reading = chunks::read(preparation, &own, Some(&mut census), &mut |table| {
        if is_pipe {
            cells += table.values.len();
            held.push(table);
        }
        input.afford(cells, 8)
    })?;
    let found = census.with_roster(|samples| labels_in_file(input, path, samples))?;
    let mut labels = found.noted_in(&mut reading, path).into_iter();
    let changed = || input.error("it changed while it was read");
    let mut label = |mut table: Table| {
        table.reading.labels.clone_from(&reading.labels);
        let own = labels.by_ref().take(table.rows).collect();
        sink(table.with_labels(own).map_err(|_| changed())?)
    };
    if is_pipe {
        held.into_iter().try_for_each(label)?;
        reading.note_read_whole("a pipe with a label file");
    } else {
        chunks::read(preparation, &own, None, &mut label)?;
    }
    labels.next().map_or(Ok(reading), |_| Err(changed()))
}
