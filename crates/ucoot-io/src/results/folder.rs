//! Loading a result folder.

use std::fs;
use std::path::{Path, PathBuf};

use super::publish::locate;
use super::{FORMAT_VERSION, SUMMARY, Summary, is_plain_name};
use crate::formats::npy;
use crate::input::Input;
use crate::names::{printable, quote};
use crate::{Error, ReadOptions, Result};

/// An array of a result, widened to `f64`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Array {
    /// The values in row-major order. Infinities are kept, as potentials may hold them.
    pub values: Vec<f64>,
    /// The length of each dimension.
    pub shape: Vec<usize>,
}

/// A result on disk. The summary is read at once, and arrays on request.
#[derive(Debug, Clone)]
pub struct ResultFolder {
    path: PathBuf,
    summary: Summary,
    options: ReadOptions,
}

impl ResultFolder {
    /// Reads the folder's summary. Changes nothing on disk, even after an interrupted run.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let path = locate(folder, SUMMARY);
        if folder.exists() && !path.is_file() {
            return Err(Error::content(
                folder,
                "this is not a result folder: it has no summary.json",
            ));
        }
        let bytes = fs::read(&path).map_err(|cause| Error::read(&path, cause))?;
        let damaged = |error: serde_json::Error| {
            let error = error.to_string();
            Error::content(
                &path,
                format!("this is not a result's summary: {}", printable(&error)),
            )
        };
        // The version comes first, since a newer layout may have changed any other field.
        let json: serde_json::Value = serde_json::from_slice(&bytes).map_err(damaged)?;
        if let Some(version) = json["format_version"]
            .as_u64()
            .filter(|&v| v > FORMAT_VERSION.into())
        {
            let problem = format!(
                "its format_version is {version}, and this version of ucoot reads up to \
                 {FORMAT_VERSION}; upgrade ucoot to load it"
            );
            return Err(Error::content(&path, problem));
        }
        let summary = serde_json::from_value(json).map_err(damaged)?;
        Ok(Self {
            path: folder.into(),
            summary,
            options: ReadOptions::default(),
        })
    }

    /// Sets the most bytes that one array may take, in place of [`crate::DEFAULT_MAX_MEMORY`].
    #[must_use]
    pub fn with_max_memory(mut self, bytes: u64) -> Self {
        self.options.max_memory = Some(bytes);
        self
    }

    /// The folder, as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The contents of `summary.json`.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Where the file `name` is, such as `model.ucoot`, if the folder has it.
    pub fn file(&self, name: &str) -> Option<PathBuf> {
        is_plain_name(name)
            .then(|| locate(&self.path, name))
            .filter(|path| path.is_file())
    }

    /// Whether the folder has `<name>.npy`.
    pub fn has_array(&self, name: &str) -> bool {
        is_plain_name(name) && self.array_path(name).is_file()
    }

    /// Reads `<name>.npy`, such as `sample_plan`.
    pub fn array(&self, name: &str) -> Result<Array> {
        if !self.has_array(name) {
            return Err(Error::content(
                &self.path,
                format!("this result has no array {}", quote(name)),
            ));
        }
        let path = self.array_path(name);
        let input = Input::new(&path, &self.options);
        let (mut stream, length) = input.open()?.into_stream(&input)?;
        let header = npy::Header::read(&input, &mut stream, length)?;
        let values = header.numbers(&input, &mut stream)?;
        if values.iter().any(|value| value.is_nan()) {
            return Err(input.error("the array holds NaN, which no result does"));
        }
        Ok(Array {
            values,
            shape: header.shape,
        })
    }

    fn array_path(&self, name: &str) -> PathBuf {
        locate(&self.path, &format!("{name}.npy"))
    }
}
