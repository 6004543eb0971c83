//! Reserving a folder against other runs.
//!
//! The lock is on a file, since Windows and NFS cannot lock a folder. The system releases it however
//! the process ends, so a file that a killed run left behind reserves nothing.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

pub(super) const LOCK: &str = ".ucoot-lock";

#[derive(Debug)]
pub(super) struct Lock {
    path: PathBuf,
    file: Option<File>,
}

impl Lock {
    pub(super) fn take(folder: &Path) -> io::Result<Self> {
        let path = folder.join(LOCK);
        let busy = || io::Error::other("another run is writing there");
        let file = open(&path)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => Err(busy()),
            Ok(()) if was_removed(&file, &path)? => Err(busy()),
            // A file system without locks still takes results.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Self {
                path,
                file: Some(file),
            }),
        }
    }
}

impl Drop for Lock {
    /// Unix must remove the file while it is locked. Windows removes it once nobody has it open.
    fn drop(&mut self) {
        self.file.take_if(|_| cfg!(windows));
        let _ = fs::remove_file(&self.path);
    }
}

fn open(path: &Path) -> io::Result<File> {
    if path.is_symlink() {
        return Err(io::Error::other(format!("its {LOCK} is a link")));
    }
    let mut options = File::options();
    // Others may read and write it, but not delete it.
    #[cfg(windows)]
    std::os::windows::fs::OpenOptionsExt::share_mode(&mut options, 0x1 | 0x2);
    options.write(true).create(true).truncate(false).open(path)
}

/// Whether a run that was just ending removed the file between its opening and its locking here.
#[cfg(unix)]
fn was_removed(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let held = file.metadata()?.ino();
    Ok(!fs::metadata(path).is_ok_and(|named| named.ino() == held))
}

#[cfg(not(unix))]
fn was_removed(_: &File, _: &Path) -> io::Result<bool> {
    Ok(false)
}
