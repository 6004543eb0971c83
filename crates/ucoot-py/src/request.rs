//! A job, as `ucoot._request.Request` describes it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pyo3::prelude::*;
use serde_json::{Map, Value};
use ucoot_align::options::Grid;
use ucoot_align::{Job, Options};

use crate::error::{OrRaise, parse};
use crate::names;
use crate::table::GivenTable;

#[derive(FromPyObject)]
pub struct Request {
    values: String,
    paths: BTreeMap<String, PathBuf>,
    tables: BTreeMap<String, GivenTable>,
    grid: Option<String>,
}

impl Request {
    /// The job, and the grid to tune it over if there is one.
    pub fn into_job(self) -> PyResult<(Job, Option<Grid>)> {
        let mut job: Job = with_values(&self.values)?;
        for (keyword, path) in self.paths {
            job.set_words(&names::flag(&keyword), &[path.as_os_str()])
                .or_raise()?;
        }
        for (keyword, table) in self.tables {
            table.add_to(&mut job, &keyword)?;
        }
        Ok((job, self.grid.as_deref().map(with_values).transpose()?))
    }
}

/// Options from a JSON object of keywords.
pub fn with_values<T: Options>(json: &str) -> PyResult<T> {
    let mut options = T::default();
    for (keyword, value) in parse::<Map<String, Value>>(json)? {
        options.set(&names::flag(&keyword), value).or_raise()?;
    }
    Ok(options)
}
