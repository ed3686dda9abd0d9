//! Keeps two runs from one journal.
//!
//! A lock on an open file would live on in every worker that the user's program forks. On Unix the lock is therefore
//! the process's own, which no child inherits, and a list keeps the runs of one process apart.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// Each with its process, since a child inherits the list.
static FOLDERS: Mutex<Vec<(u32, PathBuf)>> = Mutex::new(Vec::new());

/// A folder that no other run of this process uses. It must be claimed before its journal is opened and until that is
/// closed, since closing a file ends the process's lock on it.
pub struct Claim((u32, PathBuf));

impl Claim {
    pub fn new(folder: &Path) -> Option<Self> {
        let entry = (std::process::id(), folder.canonicalize().unwrap_or_else(|_| folder.to_owned()));
        let mut folders = FOLDERS.lock().unwrap_or_else(PoisonError::into_inner);
        (!folders.contains(&entry)).then(|| {
            folders.push(entry.clone());
            Self(entry)
        })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        FOLDERS.lock().unwrap_or_else(PoisonError::into_inner).retain(|entry| *entry != self.0);
    }
}

/// False if another process has the file. Some cluster file systems have no locks, which must not stop a run.
pub fn lock(file: &File) -> bool {
    // Earlier versions hold this kind of lock.
    if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        return false;
    }
    #[cfg(unix)]
    {
        use rustix::fs::{FlockOperation, fcntl_lock};
        use rustix::io::Errno;
        let _ = file.unlock();
        !matches!(fcntl_lock(file, FlockOperation::NonBlockingLockExclusive), Err(Errno::AGAIN | Errno::ACCESS))
    }
    #[cfg(not(unix))]
    true
}
