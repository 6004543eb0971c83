//! Collecting the files of a result before they are published together.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use super::lock::Lock;
use super::publish::{self, STAGING};
use super::{OpenArray, OpenFile, SUMMARY, Summary, is_plain_name};
use crate::names::quote;
use crate::{Error, NpyElement, Result, write_npy};

/// Writes a result folder so that it holds one whole result, whatever happens.
///
/// Create it before the solve, stage each file, then [`publish`](Self::publish). Dropping it
/// earlier leaves the folder as it was. Files that no earlier result wrote are never removed.
#[derive(Debug)]
pub struct ResultWriter {
    given: PathBuf,
    folder: PathBuf,
    /// The folders made for this result, innermost first.
    created: Vec<PathBuf>,
    files: Vec<String>,
    /// Where the files are that were opened and not closed.
    open: Vec<PathBuf>,
    /// Staged files on their way to the disk. Waiting for each in turn would take longer than a
    /// small solve.
    syncing: Vec<(String, JoinHandle<io::Result<()>>)>,
    lock: Option<Lock>,
}

impl ResultWriter {
    /// Makes the folder if needed, checks that it can be written, and reserves it against other
    /// runs. It also tidies up after a run that was killed.
    ///
    /// `inputs` are the files that this run reads; it is an error if publishing would replace one.
    pub fn create(folder: impl AsRef<Path>, inputs: &[&Path]) -> Result<Self> {
        let given = folder.as_ref();
        Self::reserve(given, inputs).map_err(|cause| Error::Destination {
            path: given.into(),
            problem: cause.to_string(),
        })
    }

    fn reserve(given: &Path, inputs: &[&Path]) -> io::Result<Self> {
        let absolute = std::path::absolute(given)?;
        if absolute.exists() && !absolute.is_dir() {
            return Err(io::Error::other("it is not a folder"));
        }
        let created = absolute
            .ancestors()
            .take_while(|path| !path.exists())
            .map(Into::into)
            .collect();
        fs::create_dir_all(&absolute)?;
        let folder = fs::canonicalize(&absolute)?;
        let lock = Some(Lock::take(&folder)?);
        let writer = Self {
            given: given.into(),
            folder,
            created,
            files: Vec::new(),
            open: Vec::new(),
            syncing: Vec::new(),
            lock,
        };

        publish::recover(&writer.folder)?;
        check_replaceable(&writer.folder, inputs)?;
        let staging = writer.folder.join(STAGING);
        fs::create_dir(&staging)?;
        // An empty folder can be made on a disk that has no room for data.
        fs::write(staging.join(SUMMARY), b"\n")?;
        Ok(writer)
    }

    /// The folder, as it was given.
    pub fn path(&self) -> &Path {
        &self.given
    }

    /// Stages the file `name`, such as `report.html`, with what `contents` writes.
    pub fn write_file(
        &mut self,
        name: &str,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let mut file = self.open_file(name)?;
        file.write_with(contents)?;
        self.close_file(file)
    }

    /// Starts the file `name`, in place of any staged under that name. Several may be open at once.
    pub fn open_file(&mut self, name: &str) -> Result<OpenFile> {
        if !is_plain_name(name) || name == SUMMARY {
            return Err(Error::Invalid(format!(
                "{} cannot name a file of a result",
                quote(name)
            )));
        }
        self.files.retain(|file| file != name);
        // The caller may go on to publish without this file.
        let _ = fs::remove_file(self.folder.join(STAGING).join(name));
        self.begin(name)
    }

    /// Stages `file`. One that is never closed is not published.
    pub fn close_file(&mut self, file: OpenFile) -> Result<()> {
        let name = file.name.clone();
        self.stage(file)?;
        self.files.retain(|file| *file != name);
        self.files.push(name);
        Ok(())
    }

    /// Starts `<name>.npy`, a matrix of `f64` whose number of rows is not yet known.
    pub fn open_array(&mut self, name: &str, columns: usize) -> Result<OpenArray> {
        OpenArray::start(self.open_file(&format!("{name}.npy"))?, columns)
    }

    /// Stages `array` with the rows that it was given.
    pub fn close_array(&mut self, array: OpenArray) -> Result<()> {
        self.close_file(array.finish()?)
    }

    /// Stages `<name>.npy` with row-major `values` of the given `shape`.
    pub fn write_array<T: NpyElement>(
        &mut self,
        name: &str,
        values: &[T],
        shape: &[usize],
    ) -> Result<()> {
        self.write_file(&format!("{name}.npy"), |out| write_npy(out, values, shape))
    }

    /// Puts the staged files and `summary` in place of the earlier result, if there is one.
    ///
    /// Returns the summary as written, with its list of files.
    pub fn publish(mut self, summary: &Summary) -> Result<Summary> {
        let summary = Summary {
            files: self.files.clone(),
            ..summary.clone()
        };
        let json = summary.to_json()?;
        let mut file = self.begin(SUMMARY)?;
        file.write_with(|out| out.write_all(json.as_bytes()))?;
        self.stage(file)?;
        for part in self.open.iter().filter(|part| part.exists()) {
            fs::remove_file(part).map_err(|cause| Error::write(&self.given, cause))?;
        }
        // Some file systems report a full disk only at this point.
        for (name, sync) in std::mem::take(&mut self.syncing) {
            sync.join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                .map_err(|cause| Error::write(&self.given.join(name), cause))?;
        }
        publish::publish(&self.folder).map_err(|cause| Error::write(&self.given, cause))?;
        Ok(summary)
    }

    fn begin(&mut self, name: &str) -> Result<OpenFile> {
        let file = OpenFile::create(&self.folder.join(STAGING), name, self.given.join(name))?;
        self.open.push(file.part.to_path_buf());
        Ok(file)
    }

    fn stage(&mut self, file: OpenFile) -> Result<()> {
        let name = file.name.clone();
        let Some(at) = self.open.iter().position(|part| **part == *file.part) else {
            let problem = format!("{} was opened for another result", quote(&name));
            return Err(Error::Invalid(problem));
        };
        self.open.swap_remove(at);
        let path = self.folder.join(STAGING).join(&name);
        let sync = file
            .finish(&path)
            .and_then(|file| thread::Builder::new().spawn(move || file.sync_all()))
            .map_err(|cause| {
                // The caller may go on to publish without this file.
                let _ = fs::remove_file(&path);
                self.files.retain(|file| *file != name);
                Error::write(&self.given.join(&name), cause)
            })?;
        self.syncing.push((name, sync));
        Ok(())
    }
}

impl Drop for ResultWriter {
    fn drop(&mut self) {
        // Whatever cannot be removed now is removed by the next run.
        let _ = fs::remove_dir_all(self.folder.join(STAGING));
        self.lock = None;
        for folder in &self.created {
            // This succeeds only if the folder is still empty.
            let _ = fs::remove_dir(folder);
        }
    }
}

/// Fails if publishing would replace one of `inputs`, or a file that only looks like a result's.
fn check_replaceable(folder: &Path, inputs: &[&Path]) -> io::Result<()> {
    let earlier = publish::earlier_files(folder);
    if earlier.is_empty() {
        let taken = |name: &&str| folder.join(name).symlink_metadata().is_ok();
        if let Some(name) = [SUMMARY, "report.html"].into_iter().find(taken) {
            return Err(io::Error::other(format!(
                "its {name} is not part of an earlier result"
            )));
        }
    }
    let inputs: Vec<_> = inputs
        .iter()
        .filter_map(|path| fs::canonicalize(path).ok())
        .collect();
    let mut replaced = earlier
        .iter()
        .map(String::as_str)
        .chain(publish::STANDARD_FILES);
    if let Some(name) = replaced.find(|name| inputs.contains(&folder.join(name))) {
        return Err(io::Error::other(format!(
            "that would replace the input {}",
            quote(name)
        )));
    }

    Ok(())
}
