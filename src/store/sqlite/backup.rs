//! Copies a database that may be in use, and that the user may only read.

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::SystemTime;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection};

use super::beside;
use crate::store::Result;

/// Writes to an empty file what the database held at one moment, while others go on writing.
pub(crate) async fn back_up(source: &SqliteConnectOptions, copy: &Path) -> Result<()> {
    let path = source.get_filename().canonicalize()?;
    let name = copy.to_str().ok_or_else(|| io::Error::other("expected a path in Unicode"))?;
    loop {
        // SQLite's locks need a log. One who may only read cannot make it, or makes one that the
        // service cannot write. So a closed database is read with no locks, and must not change.
        let closed = closed_since(&path)?;
        let options = source.clone().read_only(true).immutable(closed.is_some());
        let mut connection = options.disable_statement_logging().connect().await?;
        let copied = sqlx::query("VACUUM INTO $1").bind(name).execute(&mut connection).await;
        connection.close().await?;
        if closed.is_none() || closed_since(&path)? == closed {
            return Ok(copied.map(drop)?);
        }
        File::create(copy)?;
    }
}

/// When it was last written, unless it has a log.
fn closed_since(database: &Path) -> io::Result<Option<SystemTime>> {
    if beside(database, "-wal").try_exists()? {
        return Ok(None);
    }
    database.metadata()?.modified().map(Some)
}
