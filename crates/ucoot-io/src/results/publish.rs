//! Swapping a staged result for the earlier one, and finishing a swap that was interrupted.
//!
//! A folder that holds nothing but a result is exchanged with the staged one in a single step, where
//! the system can. Any other folder keeps its identity, and its files move in an order that never
//! shows two runs at once:
//!
//! 1. `STAGING` becomes `READY`. From here on the new result is the folder's result.
//! 2. The earlier files move to `EARLIER`, the summary first.
//! 3. `READY` becomes `ARRIVING`, and its files move into the folder, the summary last.
//! 4. `EARLIER` and `ARRIVING` are removed.
//!
//! The names present tell [`recover`] where to go on, and a reader where to look.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::lock::LOCK;
use super::{SUMMARY, is_plain_name};
use crate::write::sync_folder;

pub(super) const STAGING: &str = ".ucoot-staging";
const READY: &str = ".ucoot-ready";
const ARRIVING: &str = ".ucoot-arriving";
const EARLIER: &str = ".ucoot-earlier";

pub(super) const STANDARD_FILES: [&str; 8] = [
    "sample_plan.npy",
    "feature_plan.npy",
    "sample_matches.csv",
    "feature_matches.csv",
    "source_gradient.npy",
    "target_gradient.npy",
    "report.html",
    "model.ucoot",
];

/// Where the file `name` of the folder's result is, even midway through a swap.
pub(super) fn locate(folder: &Path, name: &str) -> PathBuf {
    let arriving = folder.join(ARRIVING).join(name);
    if folder.join(READY).is_dir() {
        folder.join(READY).join(name)
    } else if arriving.exists() {
        arriving
    } else {
        folder.join(name)
    }
}

/// The files in `folder` that an earlier run wrote, the summary first.
pub(super) fn earlier_files(folder: &Path) -> Vec<String> {
    let mut names = claimed_by(&folder.join(SUMMARY)).unwrap_or_else(|| {
        // A result whose summary was lost or damaged is still known by its match tables.
        let is_result =
            ["sample_matches.csv", "sample_plan.npy"].map(|name| folder.join(name).exists());
        if is_result == [true; 2] {
            with_summary(STANDARD_FILES)
        } else {
            Vec::new()
        }
    });
    names.retain(|name| is_file(&folder.join(name)));
    names
}

fn claimed_by(summary: &Path) -> Option<Vec<String>> {
    let bytes = summary.is_file().then(|| fs::read(summary).ok())??;
    let json: serde_json::Value = serde_json::from_slice(&bytes).ok()?;
    json.get("format_version").and(json.get("transport_cost"))?;
    Some(match json["files"].as_array() {
        Some(files) => with_summary(files.iter().filter_map(|name| name.as_str())),
        None => with_summary(STANDARD_FILES),
    })
}

fn with_summary<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let others = names
        .into_iter()
        .filter(|&name| is_plain_name(name) && name != SUMMARY);
    [SUMMARY]
        .into_iter()
        .chain(others)
        .map(Into::into)
        .collect()
}

fn is_file(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|about| !about.is_dir())
}

fn entries(folder: &Path) -> io::Result<Vec<std::ffi::OsString>> {
    fs::read_dir(folder)?
        .map(|entry| Ok(entry?.file_name()))
        .collect()
}

pub(super) fn publish(folder: &Path) -> io::Result<()> {
    sync_folder(&folder.join(STAGING));
    #[cfg(any(target_os = "linux", target_vendor = "apple"))]
    if exchange(folder)? {
        return Ok(());
    }
    // An exchange that was given up may have left its link.
    let _ = fs::remove_file(folder.join(STAGING).join(LOCK));
    fs::rename(folder.join(STAGING), folder.join(READY))?;
    finish_in_place(folder)
}

/// Completes an interrupted swap and removes what a killed run left behind.
pub(super) fn recover(folder: &Path) -> io::Result<()> {
    finish_in_place(folder)?;
    clear_twin(folder);
    remove_if_present(&folder.join(STAGING))
}

fn finish_in_place(folder: &Path) -> io::Result<()> {
    let [ready, arriving, earlier] = [READY, ARRIVING, EARLIER].map(|name| folder.join(name));
    if ready.is_dir() {
        fs::create_dir_all(&earlier)?;
        sync_folder(folder);
        for name in claimed_by(&earlier.join(SUMMARY)).unwrap_or_else(|| earlier_files(folder)) {
            if is_file(&folder.join(&name)) {
                fs::rename(folder.join(&name), earlier.join(&name))?;
            }
        }
        fs::rename(&ready, &arriving)?;
        sync_folder(folder);
    }
    if arriving.is_dir() {
        let mut names = entries(&arriving)?;
        names.sort_by_key(|name| name == SUMMARY);
        for name in names {
            let target = folder.join(&name);
            step_aside(&target)?;
            fs::rename(arriving.join(&name), target)?;
        }
        sync_folder(folder);
        fs::remove_dir(&arriving)?;
    }
    remove_if_present(&earlier)
}

/// Renames a file of the user's that has the name of a result file to `<name>.<n>.bak`.
fn step_aside(path: &Path) -> io::Result<()> {
    let is_free = |path: &Path| path.symlink_metadata().is_err();
    if is_free(path) {
        return Ok(());
    }
    let mut names = (1..u32::MAX).map(|n| path.with_added_extension(format!("{n}.bak")));
    fs::rename(
        path,
        names
            .find(|name| is_free(name))
            .ok_or(io::ErrorKind::AlreadyExists)?,
    )
}

fn remove_if_present(folder: &Path) -> io::Result<()> {
    if folder.is_dir() {
        fs::remove_dir_all(folder)
    } else {
        Ok(())
    }
}

/// The hidden sibling that a folder is exchanged with.
fn twin(folder: &Path) -> Option<PathBuf> {
    let mut name = std::ffi::OsString::from(".ucoot-swap-");
    name.push(folder.file_name()?);
    Some(folder.with_file_name(name))
}

/// Removes the result in the twin. A file that someone added during the exchange goes back.
/// What fails here is tried again by the next run, and does not affect the folder's result.
fn clear_twin(folder: &Path) {
    let is_folder = |twin: &PathBuf| twin.symlink_metadata().is_ok_and(|about| about.is_dir());
    let Some(twin) = twin(folder).filter(is_folder) else {
        return;
    };
    // The summary goes last, since it says which files these are.
    for name in earlier_files(&twin).iter().rev() {
        if fs::remove_file(twin.join(name)).is_err() {
            return;
        }
    }
    let _ = fs::remove_file(twin.join(LOCK));
    for name in entries(&twin).unwrap_or_default() {
        if folder.join(&name).symlink_metadata().is_err() {
            let _ = fs::rename(twin.join(&name), folder.join(&name));
        }
    }
    let _ = fs::remove_dir(twin);
}

/// Publishes in one step if that is possible, and says whether it was.
#[cfg(any(target_os = "linux", target_vendor = "apple"))]
fn exchange(folder: &Path) -> io::Result<bool> {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    use std::os::unix::fs::MetadataExt;

    let staging = folder.join(STAGING);
    let earlier = earlier_files(folder);
    let (old, new) = (fs::metadata(folder)?, fs::metadata(&staging)?);
    let only_a_result = entries(folder)?
        .iter()
        .all(|name| name == STAGING || name == LOCK || earlier.iter().any(|file| name == &**file));
    // Exchanging the working directory would leave the user's shell in a deleted folder.
    let in_use = std::env::current_dir().is_ok_and(|current| current == folder);
    let Some(twin) = twin(folder) else {
        return Ok(false);
    };
    if !only_a_result
        || in_use
        || (old.uid(), old.gid()) != (new.uid(), new.gid())
        || fs::set_permissions(&staging, old.permissions()).is_err()
        // The staged folder must be reserved from the moment that it takes the other's place.
        || fs::hard_link(folder.join(LOCK), staging.join(LOCK)).is_err()
        // This fails for a mount point and under a read-only parent.
        || fs::rename(&staging, &twin).is_err()
    {
        return Ok(false);
    }
    if renameat_with(CWD, &twin, CWD, folder, RenameFlags::EXCHANGE).is_err() {
        fs::rename(&twin, &staging)?;
        return Ok(false);
    }
    folder.parent().inspect(|parent| sync_folder(parent));
    clear_twin(folder);
    Ok(true)
}
