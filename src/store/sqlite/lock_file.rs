//! A file beside the database that a process keeps locked for as long as it lives, paused or not.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use super::beside;
use crate::store::ProcessId;

const INFIX: &str = "-process-";

pub(in crate::store) struct LockFile {
    database: PathBuf,
    process: ProcessId,
    /// Where the system has no locks, or no room, a long pause passes for a death.
    _held: Option<File>,
}

impl LockFile {
    /// Also removes the files of processes that were killed. The folder's lock must be held.
    pub fn hold(database: &Path, process: ProcessId) -> Self {
        let prefix = beside(database, INFIX).into_os_string().into_encoded_bytes();
        let files = database.parent().and_then(|folder| folder.read_dir().ok());
        for path in files.into_iter().flatten().flatten().map(|entry| entry.path()) {
            let id = path.as_os_str().as_encoded_bytes().strip_prefix(&prefix[..]);
            if id.is_some_and(|id| id.iter().all(u8::is_ascii_digit)) && !is_locked(&path) {
                std::fs::remove_file(path).ok();
            }
        }
        let file = File::create(path_of(database, process)).ok();
        let _held = file.filter(|file| file.try_lock().is_ok());
        Self { database: database.to_owned(), process, _held }
    }

    /// Whether another process holds its own.
    pub fn is_held_by(&self, process: ProcessId) -> bool {
        is_locked(&path_of(&self.database, process))
    }

    pub fn remove(&self) {
        std::fs::remove_file(path_of(&self.database, self.process)).ok();
    }
}

fn path_of(database: &Path, process: ProcessId) -> PathBuf {
    beside(database, &format!("{INFIX}{}", process.0))
}

fn is_locked(path: &Path) -> bool {
    File::open(path)
        .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
