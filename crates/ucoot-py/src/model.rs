//! What places new rows.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use ucoot_align::Placed;

use crate::arrays::Array;
use crate::error::OrRaise;
use crate::names;
use crate::request::with_values;
use crate::table::GivenTable;
use crate::worker::{self, Link};

/// New rows.
#[derive(FromPyObject)]
enum Rows {
    File(PathBuf),
    Memory(GivenTable),
}

/// The answers for rows, as they grow.
#[derive(Default)]
struct Gathered {
    names: Vec<String>,
    partners: Vec<Option<usize>>,
    shares: Vec<f64>,
    kept: Vec<f64>,
    labels: Vec<Option<String>>,
    confidences: Vec<f64>,
    projection: Vec<f64>,
}

impl Gathered {
    fn push(&mut self, placed: &Placed<'_>, projects: bool) -> ucoot_align::Result<()> {
        self.names
            .extend_from_slice(placed.names().unwrap_or_default());
        for row in placed.matches() {
            self.partners.push(row.partner_index);
            self.shares.push(row.share);
            self.kept.push(row.kept);
        }
        for row in placed.predicted_labels().into_iter().flatten() {
            self.labels.push(row.label.map(Into::into));
            self.confidences.push(row.confidence);
        }
        if projects {
            self.projection.extend(placed.projected_values()?);
        }
        Ok(())
    }
}

/// The rows' names if they have any, their matches, the labels that they receive, and their projections.
type Answers = (
    Vec<String>,
    (Array, Array, Array),
    (Vec<Option<String>>, Array),
    Array,
);

/// A model of `ucoot-align`.
#[pyclass(frozen, module = "ucoot._core")]
pub struct Model(Arc<ucoot_align::Model>);

impl From<ucoot_align::Model> for Model {
    fn from(model: ucoot_align::Model) -> Self {
        Self(model.into())
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, contents: PyBackedBytes) -> PyResult<Self> {
        worker::run(py, move || {
            ucoot_align::Model::from_bytes(&contents)
                .map(Self::from)
                .or_raise()
        })
    }

    fn __getnewargs__(&self, py: Python<'_>) -> PyResult<(Vec<u8>,)> {
        let (model, mut contents) = (Arc::clone(&self.0), Vec::new());
        worker::run(py, move || {
            Ok(model.write(&mut contents).map(|()| (contents,))?)
        })
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        worker::run(py, || {
            ucoot_align::Model::load(path).map(Self::from).or_raise()
        })
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        let model = Arc::clone(&self.0);
        worker::run(py, move || model.save(path).or_raise())
    }

    fn shape(&self, side: &str) -> PyResult<(usize, usize)> {
        Ok(self.0.dims(names::side(side)?).into())
    }

    fn names(&self, side: &str, axis: &str) -> PyResult<Option<&[String]>> {
        Ok(self.0.names(names::side(side)?, names::axis(axis)?))
    }

    fn predicts_labels(&self, side: &str) -> PyResult<bool> {
        Ok(self.0.predicts_labels(names::side(side)?))
    }

    fn caveat(&self) -> Option<String> {
        self.0.caveat().map(names::with_keywords)
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().map(names::with_keywords).collect()
    }

    fn place(
        &self,
        side: &str,
        rows: Rows,
        options: &str,
        watcher: &Bound<'_, PyAny>,
    ) -> PyResult<Answers> {
        let (model, side) = (Arc::clone(&self.0), names::side(side)?);
        let options: ucoot_align::options::PlacingOptions = with_values(options)?;
        worker::run_watched(watcher, move |link: &Link| {
            let mut all = Gathered::default();
            let warnings = match rows {
                Rows::Memory(table) => {
                    let placed = model
                        .place(side, table.into_matrix()?, &options)
                        .or_raise()?;
                    all.push(&placed, options.projections).or_raise()?;
                    placed.warnings().to_vec()
                }
                Rows::File(path) => {
                    let reading = model.place_file(side, &path, &options, |placed| {
                        all.push(&placed, options.projections)?;
                        link.show(None, format!("{} rows placed", all.kept.len()));
                        link.flow()
                            .continue_value()
                            .ok_or(ucoot_align::Error::Interrupted)
                    });
                    reading.or_raise()?.warnings
                }
            };
            warnings
                .iter()
                .for_each(|text| link.warn(names::with_keywords(text)));
            Ok((
                all.names,
                (
                    Array::indices(all.partners),
                    Array::vector(all.shares),
                    Array::vector(all.kept),
                ),
                (all.labels, Array::vector(all.confidences)),
                Array::vector(all.projection),
            ))
        })
    }
}
