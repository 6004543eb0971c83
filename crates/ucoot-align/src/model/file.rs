//! `model.ucoot`: a signature, a version, a checksum, and then MessagePack.

use std::io::{self, Write};
use std::path::Path;

use ucoot_io::results::ResultFolder;

use super::Model;
use crate::error::{Error, Result, refuse};
use crate::show;

pub const FILE_NAME: &str = "model.ucoot";

const SIGNATURE: &[u8; 12] = b"ucoot model\n";
/// The version that is written, and the newest that is read.
const VERSION: u32 = 1;

impl Model {
    /// Reads the model of a result folder, or a model's own file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let mut path = path.as_ref().to_owned();
        if path.is_dir() {
            let Some(file) = ResultFolder::load(&path)?.file(FILE_NAME) else {
                refuse!(
                    "{} holds no model; align again with --save-model",
                    show::path(&path)
                )
            };
            path = file;
        }
        let about =
            |cause: &dyn std::fmt::Display| Error::Input(format!("{}: {cause}", show::path(&path)));
        let bytes = std::fs::read(&path).map_err(|cause| about(&cause))?;
        Self::from_bytes(&bytes).map_err(|cause| about(&cause))
    }

    /// Writes the model's file, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Ok(ucoot_io::write_atomic(path.as_ref(), |out| {
            self.write(out)
        })?)
    }

    /// Writes the contents of that file. They are numbers and names, and nothing in them is run.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let body = rmp_serde::to_vec_named(&self.0).map_err(io::Error::other)?;
        let numbers = [VERSION, crc32fast::hash(&body)].map(u32::to_le_bytes);
        [SIGNATURE, numbers.as_flattened(), &body]
            .into_iter()
            .try_for_each(|part| out.write_all(part))
    }

    /// Reads what [`write`](Self::write) gave, and checks it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let damaged = |cause: &dyn std::fmt::Display| {
            let cause = show::clipped(&cause.to_string(), 200);
            Error::Input(format!("the model is damaged: {cause}"))
        };
        let Some(rest) = bytes.strip_prefix(SIGNATURE) else {
            refuse!("it is not a model of ucoot, or its start is damaged")
        };
        let cut_short = || damaged(&"it is cut short");
        let (version, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
        let (checksum, body) = rest.split_first_chunk().ok_or_else(cut_short)?;
        let version = u32::from_le_bytes(*version);
        if !(1..=VERSION).contains(&version) {
            refuse!(
                "the model has version {version}, and this ucoot reads up to {VERSION}: upgrade ucoot, \
                 unless the file is damaged"
            );
        }
        if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
            return Err(damaged(
                &"its checksum is wrong, so it was changed or cut short",
            ));
        }
        let model = Self(rmp_serde::from_slice(body).map_err(|cause| damaged(&cause))?);
        model.check().map_err(|cause| damaged(&cause))?;
        Ok(model)
    }
}
