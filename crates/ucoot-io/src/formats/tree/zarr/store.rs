//! The files of a Zarr store.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs;

use crate::formats::npz::Archive;
use crate::input::{Input, Source};
use crate::{Error, Result};

pub(super) enum Store {
    /// The input's own path.
    Folder,
    /// An archive, and the store's path in it.
    Zip(RefCell<Archive>, String),
}

pub(super) fn key(path: &str, name: &str) -> String {
    format!("{path}/{name}").trim_start_matches('/').into()
}

impl Store {
    /// The file `name` of the node at `path`, if there is one.
    pub(super) fn get(&self, input: &Input, path: &str, name: &str) -> Result<Option<Vec<u8>>> {
        let key = key(path, name);
        // Paths come from the store's own attributes, and must not lead out of it.
        if key.split(['/', '\\']).any(|part| part == "..") {
            return Ok(None);
        }
        match self {
            Self::Zip(archive, root) => archive
                .borrow_mut()
                .bytes_of(input, &format!("{root}{key}")),
            Self::Folder => {
                let file = input.path.join(key);
                if !file.starts_with(input.path) || !file.is_file() {
                    return Ok(None);
                }
                let unreadable = |cause| Error::read(&file, cause);
                let opened = fs::File::open(&file).map_err(unreadable)?;
                let length = opened.metadata().map_err(unreadable)?.len();
                Source::File(opened, length).into_bytes(input).map(Some)
            }
        }
    }

    pub(super) fn folders_in(&self, input: &Input, path: &str) -> Result<Vec<String>> {
        match self {
            Self::Zip(archive, root) => {
                let (archive, start) = (archive.borrow(), format!("{root}{}", key(path, "")));
                let folder =
                    |name: &String| Some(name.strip_prefix(&start)?.split_once('/')?.0.to_owned());
                let names: BTreeSet<_> = archive.names().iter().filter_map(folder).collect();
                Ok(names.into_iter().collect())
            }
            Self::Folder => {
                let folder = input.path.join(key(path, ""));
                let entries = fs::read_dir(&folder).map_err(|cause| Error::read(&folder, cause))?;
                let folders = entries.flatten().filter(|entry| entry.path().is_dir());
                Ok(folders
                    .map(|entry| entry.file_name().to_string_lossy().into())
                    .collect())
            }
        }
    }
}
