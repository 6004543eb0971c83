//! The part of a file that a table was taken from.

use std::path::Path;

use serde::{Deserialize, Serialize};
use ucoot_io::{ReadOptions, Reading};

/// Another layer has the same columns, so nothing else would show that new rows came from the wrong one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    extension: Option<String>,
    modality: Option<String>,
    feature_type: Option<String>,
    layer: Option<String>,
    obsm: Option<String>,
}

fn extension(path: &Path) -> Option<String> {
    Some(path.extension()?.to_string_lossy().to_lowercase())
}

impl Part {
    pub fn new(reading: &Reading, options: ReadOptions) -> Self {
        Self {
            extension: extension(reading.file.as_ref()),
            modality: options.modality,
            feature_type: options.feature_type,
            layer: options.layer,
            obsm: options.obsm,
        }
    }

    /// Chooses the same part of a file of the same kind, as far as `options` do not choose.
    pub fn choose_in(&self, path: &Path, options: &mut ReadOptions) {
        if extension(path) != self.extension {
            return;
        }
        if options.modality.is_none() {
            options.modality.clone_from(&self.modality);
        }
        if options.layer.is_none() && options.obsm.is_none() && options.array.is_none() {
            (options.layer, options.obsm) = (self.layer.clone(), self.obsm.clone());
        }
        if options.feature_type.is_none() && options.obsm.is_none() {
            options.feature_type.clone_from(&self.feature_type);
        }
    }
}
