//! A whole job, from `ucoot-align`.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use ucoot_align::cluster::Cluster;
use ucoot_align::options::{Declaration, Grid};
use ucoot_align::{Event, Folder, Job, Observer, Options, Saved};
use ucoot_io::results::{ResultWriter, Summary};

use crate::arrays::Array;
use crate::cluster::Remote;
use crate::error::{OrRaise, parse};
use crate::model::Model;
use crate::names;
use crate::plan::Plan;
use crate::request::Request;
use crate::worker::{self, Link};

/// The keyword and the help of each option of a job, or of a grid. One that only repeats another for
/// one file has no help.
#[pyfunction]
pub fn options(of_grid: bool) -> Vec<(String, Option<String>)> {
    let describe = |option: Declaration| {
        let default = option.default.map(|value| format!(" [default: {value}]"));
        let help = option.help.to_owned() + &default.unwrap_or_default();
        (
            names::keyword(&option.name),
            (!option.is_variant).then_some(help),
        )
    };
    let declared = if of_grid {
        Grid::declared()
    } else {
        Job::declared()
    };
    declared.into_iter().map(describe).collect()
}

fn observer(link: &Link) -> impl Observer {
    let (mut tried, mut planned) = (0, 0);
    move |event: Event<'_>| {
        match event {
            Event::Warning(text) => link.warn(names::with_keywords(text)),
            Event::Note(text) => link.note(names::with_keywords(text)),
            Event::Started { trials, .. } => planned = trials.unwrap_or_default(),
            Event::Iteration { progress, done, .. } if planned == 0 => {
                link.show_iteration(Some(done), progress)
            }
            Event::Trial { measure, score, .. } => {
                tried += 1;
                let text = format!("trial {tried} of {planned}: {}", measure.describe(score));
                link.show(Some(tried as f64 / planned as f64), text);
            }
            Event::Solved => link.show(Some(1.0), "checking the result".into()),
            _ => {}
        }
        link.flow()
    }
}

/// Runs the job, or tunes it, with the help of any `cluster`. With `out` it keeps a checkpoint there, and
/// saves the result.
#[pyfunction]
#[pyo3(signature = (request, out, cluster, watcher))]
pub fn align(
    request: Request,
    out: Option<PathBuf>,
    cluster: Option<Py<PyAny>>,
    watcher: &Bound<'_, PyAny>,
) -> PyResult<Alignment> {
    worker::run_watched(watcher, move |link| {
        let remote = cluster.map(|cluster| Remote {
            link,
            cluster: cluster.into(),
        });
        let cluster = remote.as_ref().map(|remote| remote as &dyn Cluster);
        let alignment = run(request.into_job()?, out, cluster, link).or_raise()?;
        Ok(Alignment(alignment.into()))
    })
}

fn run(
    (job, grid): (Job, Option<Grid>),
    out: Option<PathBuf>,
    cluster: Option<&dyn Cluster>,
    link: &Link,
) -> ucoot_align::Result<ucoot_align::Alignment> {
    job.check()?;
    let mut folder = out
        .map(|out| Folder::reserve(out, &job.files()))
        .transpose()?;
    let alignment = match (grid, cluster, &mut folder) {
        (Some(grid), Some(cluster), _) => job.tune_on(cluster, &grid, observer(link))?.alignment,
        (Some(grid), None, Some(folder)) => job.tune_in(&grid, folder, observer(link))?.alignment,
        (Some(grid), None, None) => job.tune_with(&grid, observer(link))?.alignment,
        (None, _, folder) => job.run_on(cluster, folder.as_mut(), observer(link))?,
    };
    if let Some(folder) = folder {
        whole(alignment.save_in(folder, observer(link))?)?;
    }
    Ok(alignment)
}

/// The folder, unless a file that was asked for is missing from it.
fn whole(saved: Saved) -> ucoot_align::Result<PathBuf> {
    saved.failure.map_or(Ok(saved.folder), Err)
}

/// Publishes the files of a saved result, with its `summary.json`, as a result folder.
#[pyfunction]
pub fn save_files(
    py: Python<'_>,
    path: PathBuf,
    summary: &str,
    files: Vec<(String, PyBackedBytes)>,
) -> PyResult<PathBuf> {
    let summary: Summary = parse(summary)?;
    worker::run(py, move || {
        let mut writer = ResultWriter::create(&path, &[]).or_raise()?;
        for (name, bytes) in &files {
            writer
                .write_file(name, |out| out.write_all(bytes))
                .or_raise()?;
        }
        writer.publish(&summary).or_raise()?;
        Ok(path)
    })
}

/// A finished job.
#[pyclass(frozen, module = "ucoot._core")]
pub struct Alignment(Arc<ucoot_align::Alignment>);

/// The label that each sample receives, its confidence, and the sample's own label.
type Labels = (Vec<Option<String>>, Array, Vec<Option<String>>);

impl Alignment {
    fn work<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&ucoot_align::Alignment) -> PyResult<T> + Send + 'static,
    ) -> PyResult<T> {
        let alignment = Arc::clone(&self.0);
        worker::run(py, move || work(&alignment))
    }
}

#[pymethods]
impl Alignment {
    fn text(&self, py: Python<'_>) -> PyResult<String> {
        self.work(py, |run| Ok(run.to_string()))
    }

    fn summary(&self, py: Python<'_>) -> PyResult<String> {
        self.work(py, |run| run.summary().to_json().or_raise())
    }

    fn report(&self, py: Python<'_>) -> PyResult<String> {
        self.work(py, |run| run.report().or_raise())
    }

    fn names(&self, side: &str, axis: &str) -> PyResult<Option<&[String]>> {
        Ok(self.0.names(names::side(side)?, names::axis(axis)?))
    }

    /// For each item: the index of its best match, that match's share, and how much it kept.
    fn matches(&self, side: &str, axis: &str) -> PyResult<(Array, Array, Array)> {
        let rows: Vec<_> = self
            .0
            .matches(names::side(side)?, names::axis(axis)?)
            .collect();
        Ok((
            Array::indices(rows.iter().map(|row| row.partner_index)),
            Array::vector(rows.iter().map(|row| row.share)),
            Array::vector(rows.iter().map(|row| row.kept)),
        ))
    }

    fn outliers(&self, side: &str, axis: &str) -> PyResult<Array> {
        let outliers = self.0.outliers(names::side(side)?, names::axis(axis)?);
        Ok(Array::indices(outliers.iter().copied().map(Some)))
    }

    fn predicted_labels(&self, side: &str) -> PyResult<Option<Labels>> {
        let rows = self.0.predicted_labels(names::side(side)?);
        Ok(rows.map(Vec::from_iter).map(|rows| {
            (
                rows.iter().map(|row| row.label.map(Into::into)).collect(),
                Array::vector(rows.iter().map(|row| row.confidence)),
                rows.iter()
                    .map(|row| row.given_label.map(Into::into))
                    .collect(),
            )
        }))
    }

    fn plan(&self, axis: &str) -> PyResult<Option<Plan>> {
        Ok(self.0.solution().plan(names::axis(axis)?).map(Plan::from))
    }

    fn table(&self, py: Python<'_>, side: &str) -> PyResult<Option<Array>> {
        let side = names::side(side)?;
        self.work(py, move |run| {
            run.table(side).cloned().map(Array::of).transpose()
        })
    }

    fn model(&self, py: Python<'_>) -> PyResult<Model> {
        self.work(py, |run| run.model().map(Model::from).or_raise())
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<PathBuf> {
        self.work(py, |run| run.save(path).and_then(whole).or_raise())
    }
}
