//! Notices that SQLite's files were removed or replaced. It would go on writing to the old ones,
//! and all of that would be lost.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

pub(in crate::store) struct FileIdentity {
    path: PathBuf,
    identity: (u64, u64),
    log: PathBuf,
    log_identity: OnceLock<Option<(u64, u64)>>,
}

impl FileIdentity {
    pub fn new(path: &Path) -> io::Result<Self> {
        let (path, log) = (path.to_owned(), super::beside(path, "-wal"));
        Ok(Self { identity: identity(&path)?, path, log, log_identity: OnceLock::new() })
    }

    /// Only within a transaction, since there is no log while no connection is open.
    pub fn check(&self) -> io::Result<()> {
        let log = identity(&self.log).ok();
        if identity(&self.path).ok() != Some(self.identity)
            || log != *self.log_identity.get_or_init(|| log)
        {
            let path = self.path.display();
            return Err(io::Error::other(format!(
                "{path} or its log was removed or replaced; restart the service"
            )));
        }
        Ok(())
    }
}

#[cfg(unix)]
fn identity(path: &Path) -> io::Result<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    path.metadata().map(|file| (file.dev(), file.ino()))
}

/// Windows lets nobody remove an open file.
#[cfg(not(unix))]
fn identity(path: &Path) -> io::Result<(u64, u64)> {
    path.metadata().map(|_| (0, 0))
}
