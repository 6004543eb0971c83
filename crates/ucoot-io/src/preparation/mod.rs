//! What was done to a fitted table, to be done again to new rows.

mod chunks;
mod labelled;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::input::Input;
use crate::names::quote;
use crate::raw::{NewRows, Raw};
use crate::rescale::Step;
use crate::wanted::Wanted;
use crate::{Error, Matrix, Normalizations, ReadOptions, Reading, Result, Table, matrix, read};

/// The columns and the normalisation of a fitted table, which it gives to new rows.
///
/// Columns are matched by name, in any order, and others are ignored whatever they hold. Where
/// either side has no names, they are matched by position.
///
/// ```
/// use ucoot_io::{Matrix, Normalize, Preparation, ReadOptions, Table};
///
/// let names = |names: &[&str]| names.iter().map(|&name| name.into()).collect();
/// let mut table = Table::new(vec![1.0, -4.0], 1, 2)?.with_column_names(names(&["a", "b"]))?;
/// let preparation = Preparation::fit(&mut table, &Normalize::Max.into())?;
///
/// let new = Matrix::dense(vec![8.0, f64::NAN, 2.0], 1, 3)?;
/// let new = new.with_column_names(names(&["b", "c", "a"]))?;
/// let new = preparation.table_of(new, &ReadOptions::default())?.unwrap();
/// assert_eq!(new.values(), [0.5, 2.0]);
/// # Ok::<(), ucoot_io::Error>(())
/// ```
// Saved models hold the names of these fields, and of their fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Preparation {
    columns: Wanted,
    /// Each column's mean before the first step.
    means: Vec<f64>,
    steps: Vec<Step>,
}

impl Preparation {
    /// Normalises `table` as [`Table::normalize_in_turn`] does, and records how.
    pub fn fit(table: &mut Table, steps: &Normalizations) -> Result<Self> {
        let means = means(table);
        let steps = steps.steps().iter().map(|&how| table.fit_step(how));
        Ok(Self {
            steps: steps.collect::<Result<_>>()?,
            means,
            columns: Wanted {
                count: table.columns,
                names: table.column_names.clone(),
                places: table.places.clone(),
            },
        })
    }

    /// The number of columns that the fitted table had.
    pub fn columns(&self) -> usize {
        self.columns.count
    }

    /// Their names. Those chosen from a file without names are named by their index there.
    pub fn column_names(&self) -> Option<&[String]> {
        self.columns.names.as_deref()
    }

    /// Fails if the parts do not agree, as after deserialising damaged data.
    pub fn check(&self) -> Result<()> {
        let count = self.columns();
        let fault = if !self.columns.is_valid() {
            "columns"
        } else if self.means.len() != count || !self.means.iter().all(|mean| mean.is_finite()) {
            "means"
        } else if !self.steps.iter().all(|step| step.is_valid(count)) {
            "normalisations"
        } else {
            return Ok(());
        };
        Err(Error::Invalid(format!(
            "the model is damaged: its table's {fault} are not valid"
        )))
    }

    /// New rows with the fitted columns in their order, normalised with the fitted statistics.
    ///
    /// `None` if [`Missing::DropRows`](crate::Missing::DropRows) leaves no row. A missing value's
    /// mean is the fitted one, and [`ReadOptions::top_features`] is ignored.
    pub fn table_of(&self, matrix: Matrix, options: &ReadOptions) -> Result<Option<Table>> {
        let name = matrix::name_in_messages(options);
        let input = Input::new(Path::new(&name), options);
        let options = self.own_options(&input)?;
        let own = self.input(input.path, &options);
        let mut raw = matrix.0;
        read::warn_of_unused_options(&own, &mut raw);
        let new = NewRows::new(&own, &self.columns, raw, 0)?;
        let mut table = self.finish(&own, &mut new.piece(0..new.rows())?)?;
        if let Some((table, path)) = table.as_mut().zip(options.label_file.as_ref()) {
            let labels = read::labels_in_file(&input, path, table.samples())?;
            table.labels = Some(labels.noted_in(&mut table.reading, path));
        }
        Ok(table)
    }

    /// Like [`table_of`](Self::table_of) for a file, which `sink` gets a chunk of rows at a time.
    ///
    /// Rows without names are named by their index in the file. The result describes the whole
    /// file. Damage may be found after chunks have been handed over, so on an error discard them.
    pub fn read_chunks<E: From<Error>>(
        &self,
        path: &Path,
        options: &ReadOptions,
        mut sink: impl FnMut(Table) -> Result<(), E>,
    ) -> Result<Reading, E> {
        // The readers take a panic for damage to the file, so the sink's failures go around them.
        let mut failure = None;
        let mut pass_on = |table| match catch_unwind(AssertUnwindSafe(|| sink(table))) {
            Ok(Ok(())) => Ok(()),
            failed => {
                failure = Some(failed);
                Err(Error::Invalid("reading was stopped".into()))
            }
        };
        let reading = labelled::read(self, &Input::new(path, options), &mut pass_on);
        if let Some(failed) = failure {
            failed.unwrap_or_else(|panic| resume_unwind(panic))?;
        }
        Ok(reading?)
    }

    fn own_options(&self, input: &Input) -> Result<ReadOptions> {
        self.check()?;
        let mut options = input.options.clone();
        options.top_features = None;
        read::own_options(&Input::new(input.path, &options))
    }

    fn input<'a>(&'a self, path: &'a Path, options: &'a ReadOptions) -> Input<'a> {
        Input {
            wanted: Some(&self.columns),
            ..Input::new(path, options)
        }
    }

    /// Settles missing values and normalises. Only the reading of `piece` is left afterwards.
    fn finish(&self, input: &Input, piece: &mut Raw) -> Result<Option<Table>> {
        let Some(mut table) = piece.settled(input, &self.means)? else {
            return Ok(None);
        };
        for step in &self.steps {
            table.repeat_step(step)?;
        }
        // Fitted statistics do not bound the values of other rows.
        let is_bounded = |value: &f64| self.steps.is_empty() || value.is_finite();
        match table.values.iter().position(|value| !is_bounded(value)) {
            None => Ok(Some(table)),
            Some(at) => Err(input.error(format!(
                "sample {}, feature {} is too far from the fitted values to be normalised",
                quote(&table.row_name(at / table.columns)),
                quote(&table.column_name(at % table.columns))
            ))),
        }
    }
}

/// Each column's mean. A value that is not finite adds nothing, so that the means can be stored.
fn means(table: &Table) -> Vec<f64> {
    let (mut means, rows) = (vec![0.0; table.columns], table.rows as f64);
    for row in table.values.chunks_exact(table.columns) {
        for (mean, &value) in means.iter_mut().zip(row) {
            // Dividing first keeps the sum in range.
            *mean += if value.is_finite() { value / rows } else { 0.0 };
        }
    }
    means
}
