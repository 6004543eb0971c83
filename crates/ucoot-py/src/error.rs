//! Errors as exceptions.

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

use crate::names;

/// A result whose error has an exception.
pub trait OrRaise<T> {
    /// `ValueError` if the input is at fault, and otherwise `RuntimeError`.
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for ucoot::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| match error.is_bad_input() {
            true => PyValueError::new_err(error.to_string()),
            false => PyRuntimeError::new_err(error.to_string()),
        })
    }
}

impl<T> OrRaise<T> for ucoot_align::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| {
            let text = names::with_keywords(&error.to_string());
            match error {
                ucoot_align::Error::Input(_) => PyValueError::new_err(text),
                ucoot_align::Error::Interrupted => PyKeyboardInterrupt::new_err(text),
                _ => PyRuntimeError::new_err(text),
            }
        })
    }
}

impl<T> OrRaise<T> for Result<T, ucoot_io::Error> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(ucoot_align::Error::from).or_raise()
    }
}

/// Reads the JSON that the Python side has made of its arguments.
pub fn parse<T: DeserializeOwned>(json: &str) -> PyResult<T> {
    // By way of a value, so that no message has a position in text that the user never saw.
    let parsed = serde_json::from_str(json).and_then(serde_json::from_value);
    parsed.map_err(|cause| match cause.to_string() {
        text if text.starts_with("unknown field") => PyTypeError::new_err(text),
        text => PyValueError::new_err(text),
    })
}
