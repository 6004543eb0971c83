//! An alignment as a rule for rows that it has not seen.

mod file;
mod part;
mod placed;

use std::path::Path;

use serde::{Deserialize, Serialize};
use ucoot::{Axis, Side, Verdict};
use ucoot_io::results::Summary;
use ucoot_io::{Matrix, Preparation, ReadOptions, Reading};

pub use file::FILE_NAME;
use part::Part;
pub use placed::Placed;

use crate::alignment::Alignment;
use crate::error::{Error, Result, refuse};
use crate::memory::Budget;
use crate::options::{PlacingOptions, Size};
use crate::show;

/// A model that is further than this from its own fit says so.
const TOLERATED: f64 = 0.02;

/// Places new rows of either table of an [`Alignment`], without solving again.
///
/// ```
/// use ucoot_align::{Job, Matrix, Side, Table, options::PlacingOptions};
///
/// let source = Table::new(vec![0., 1., 4., 2., 7., 9.], 3, 2)?;
/// let target = Table::new(vec![9., 7., 2., 4., 1., 0.], 3, 2)?;
/// let model = Job::new(source, target).run()?.model()?;
///
/// let new = Matrix::dense(vec![7.1, 8.8, 80., -90.], 2, 2)?;
/// let placed = model.place(Side::Source, new, &PlacingOptions::default())?;
/// let rows: Vec<_> = placed.matches().collect();
/// assert!(rows[0].partner_index == Some(0) && rows[1].kept < 1e-6);
/// # Ok::<(), ucoot_align::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Model(Contents);

// Saved models hold the names of these fields, and of their fields.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Contents {
    rule: ucoot::Model,
    tables: [Fitted; 2],
    class_names: Vec<String>,
    /// The fixed fields of the fit's `summary.json`, and its verdict.
    summary: String,
    /// Those of the fit's doubts that hold for new rows too.
    doubts: Vec<String>,
    caveat: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Fitted {
    preparation: Preparation,
    part: Part,
    row_names: Option<Vec<String>>,
}

impl Alignment {
    /// What places new rows. It fails, with the reason, for a method that has no rule for them.
    pub fn model(&self) -> Result<Model> {
        let (setup, solution) = (&self.setup, self.solution());
        let [source, target] = Side::BOTH.map(|side| setup.data.side(side));
        let labels = [source.classes.as_deref(), target.classes.as_deref()];
        let rule = ucoot::Model::with_labels(&setup.problem, solution, labels)?;
        let fitted = |side: Side| {
            let own = setup.data.side(side);
            Some(Fitted {
                preparation: own.preparation.clone()?,
                part: Part::new(own.reading.as_ref()?, setup.reading.table(side).read),
                row_names: setup.data.items(side, Axis::Samples).names.clone(),
            })
        };
        let tables = fitted(Side::Source).zip(fitted(Side::Target));
        let deviation = rule.deviation(&setup.problem, solution)?;
        let mut summary = self.summary();
        summary
            .extra
            .retain(|key, _| ["verdict", "approximate", "landmarks"].contains(&key.as_str()));
        summary.warnings.clear();
        Ok(Model(Contents {
            rule,
            tables: tables.expect("a bare cost has no model").into(),
            class_names: setup.data.class_names.clone(),
            summary: summary.to_json()?,
            doubts: doubts(self),
            caveat: (deviation > TOLERATED).then(|| caveat(self, deviation)),
        }))
    }
}

fn doubts(run: &Alignment) -> Vec<String> {
    let verdict = run.verdict();
    let unconverged =
        (!run.solution().converged()).then(|| "the model's fit did not converge".into());
    let untrusted = matches!(verdict, Verdict::Ambiguous | Verdict::Chance).then(|| {
        format!(
            "the verdict on the model's fit is {verdict}: {}",
            run.check.reason
        )
    });
    unconverged.into_iter().chain(untrusted).collect()
}

fn caveat(run: &Alignment, deviation: f64) -> String {
    let cause = match run.setup.problem.linear_cost(Axis::Samples) {
        Some(_) => "a sample cost or supervision steered them, which new rows do not have",
        None => "the solve had not settled; lower --tol, or use --precision f64",
    };
    format!(
        "the model projects the fitted rows {} of their spread away from where the plan does, since {cause}",
        show::percent(deviation)
    )
}

impl Model {
    /// The rows and the columns of the table that `side` was fitted on.
    pub fn dims(&self, side: Side) -> [usize; 2] {
        self.0.rule.dims(side)
    }

    /// The names of that table's samples or features, if it had any.
    pub fn names(&self, side: Side, axis: Axis) -> Option<&[String]> {
        let table = &self.0.tables[side as usize];
        match axis {
            Axis::Samples => table.row_names.as_deref(),
            Axis::Features => table.preparation.column_names(),
        }
    }

    /// Whether rows of `side` receive labels, which they do if the other table had some.
    pub fn predicts_labels(&self, side: Side) -> bool {
        self.0.rule.highest_label(side).is_some()
    }

    /// Why it does not give the fitted rows their own places again, if it does not.
    pub fn caveat(&self) -> Option<&str> {
        self.0.caveat.as_deref()
    }

    /// The doubts about its fit, and any [`caveat`](Self::caveat).
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.0
            .doubts
            .iter()
            .map(String::as_str)
            .chain(self.caveat())
    }

    /// Places `rows` of `side`. Their columns are matched by name, or by position if either has none.
    pub fn place(&self, side: Side, rows: Matrix, options: &PlacingOptions) -> Result<Placed<'_>> {
        let preparation = &self.0.tables[side as usize].preparation;
        match preparation.table_of(rows, &read_options(options)?)? {
            Some(table) => Placed::new(self, side, table),
            None => refuse!("--missing drop-rows leaves none of the new rows"),
        }
    }

    /// [`place`](Self::place) for a file, whose rows `sink` gets a chunk at a time. Damage may be found
    /// after some have been handed over.
    pub fn place_file(
        &self,
        side: Side,
        path: &Path,
        options: &PlacingOptions,
        mut sink: impl FnMut(Placed<'_>) -> Result<()>,
    ) -> Result<Reading> {
        let (fitted, mut options) = (&self.0.tables[side as usize], read_options(options)?);
        fitted.part.choose_in(path, &mut options);
        let place = |table| sink(Placed::new(self, side, table)?);
        fitted.preparation.read_chunks(path, &options, place)
    }

    pub(crate) fn summary(&self) -> Result<Summary> {
        serde_json::from_str(&self.0.summary)
            .map_err(|cause| Error::Input(format!("its summary: {cause}")))
    }

    /// Fails with the cause if the parts of a model from outside do not fit together.
    fn check(&self) -> Result<()> {
        for (side, table) in Side::BOTH.into_iter().zip(&self.0.tables) {
            table.preparation.check()?;
            let ([rows, columns], highest) = (self.dims(side), self.0.rule.highest_label(side));
            if table.preparation.columns() != columns
                || table
                    .row_names
                    .as_ref()
                    .is_some_and(|names| names.len() != rows)
                || highest.is_some_and(|label| label >= self.0.class_names.len())
            {
                refuse!("the names of the {side} do not fit its table");
            }
        }
        self.summary().map(drop)
    }
}

fn read_options(options: &PlacingOptions) -> Result<ReadOptions> {
    let reading = &options.reading;
    if reading.normalize.is_some() || reading.top_features.is_some() {
        refuse!(
            "new rows take neither --normalize nor --top-features: they get the columns and the \
             normalisation that the model was fitted with"
        );
    }
    let left = Budget::new(options.max_memory.map(Size::get))?.left();
    Ok(reading.for_companion("", left))
}
