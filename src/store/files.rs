//! Training data and model files, which are written and removed a few parts at a time.

use std::time::Instant;

use futures_util::TryStreamExt;
use futures_util::future::BoxFuture;

use super::session::{Session, Value, values};
use super::{Result, Store, StoreError, now};

/// The drivers copy a value several times, and both databases refuse one of a gigabyte.
const PART: usize = 1 << 20;
/// The most that one transaction writes or removes. A long one would hold up SQLite's other writers.
pub(super) const BATCH: usize = 8 * PART;

impl Store {
    /// Runs `transaction`, which may call [`Session::keep_file`]. A large file is written ahead of it.
    pub(super) async fn with_file<T>(
        &self,
        id: &str,
        bytes: &[u8],
        transaction: BoxFuture<'_, Result<T>>,
    ) -> Result<T> {
        if bytes.len() <= BATCH {
            return transaction.await;
        }
        let ended = match self.stage_file(id, bytes).await {
            Ok(()) => transaction.await,
            Err(error) => Err(error),
        };
        // If this fails too, `tidy` will do it.
        self.discard_staged_file(id).await.ok();
        ended
    }

    pub(super) async fn stage_file(&self, id: &str, bytes: &[u8]) -> Result<()> {
        for (batch, bytes) in bytes.chunks(BATCH).enumerate() {
            let mut session = self.write_lazily().await?;
            let insert = "INSERT INTO staged_files VALUES ($1, $2) ON CONFLICT DO NOTHING";
            session.execute(insert, values![id, now()]).await?;
            session.write_parts(id, batch * BATCH / PART, bytes).await?;
            session.commit().await?;
        }
        Ok(())
    }

    /// Discards a staged file, unless it has been kept.
    pub(super) async fn discard_staged_file(&self, id: &str) -> Result<()> {
        let mut session = self.write_lazily().await?;
        if session.unstage(id).await? {
            session.discard_file(id).await?;
        }
        session.commit().await
    }

    /// Frees the room of all discarded files and logs.
    pub(super) async fn sweep(&self) -> Result<()> {
        loop {
            let start = Instant::now();
            if !(self.sweep_one_batch().await? || self.sweep_one_log_batch().await?) {
                return Ok(());
            }
            // Other processes poll for SQLite's lock, and must find it free.
            tokio::time::sleep(start.elapsed()).await;
        }
    }

    /// Returns whether there was anything to remove.
    pub(super) async fn sweep_one_batch(&self) -> Result<bool> {
        let select = "SELECT id FROM discarded_files LIMIT 1";
        let Some(row) = self.read().await?.find(select, &[]).await? else { return Ok(false) };
        let (id, mut session) = (row.get::<&str>("id")?, self.write_lazily().await?);
        let delete = "
            DELETE FROM files WHERE id = $1
            AND part IN (SELECT part FROM files WHERE id = $1 ORDER BY part LIMIT $2)";
        session.execute(delete, values![id, (BATCH / PART) as i64]).await?;
        let forget = "
            DELETE FROM discarded_files
            WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM files WHERE id = $1)";
        if session.execute(forget, values![id]).await? == 1 {
            // A job's file has the job's own id.
            let update = "UPDATE training_jobs SET file = NULL WHERE id = $1";
            session.execute(update, values![id]).await?;
        }
        session.commit().await.map(|()| true)
    }
}

impl Session {
    /// Within [`Store::with_file`].
    pub async fn keep_file(&mut self, id: &str, bytes: &[u8]) -> Result<()> {
        if bytes.len() <= BATCH {
            return self.write_parts(id, 0, bytes).await;
        }
        self.unstage(id).await?;
        // Staged parts can be lost to a crash of the database, or tidied away during a long pause.
        let count = "
            SELECT COUNT(*) AS parts FROM files
            WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM discarded_files WHERE id = $1)";
        let parts: i64 = self.row(count, values![id]).await?.get("parts")?;
        if parts == bytes.len().div_ceil(PART) as i64 {
            Ok(())
        } else {
            Err(StoreError::Unreachable)
        }
    }

    async fn unstage(&mut self, id: &str) -> Result<bool> {
        Ok(self.execute("DELETE FROM staged_files WHERE id = $1", values![id]).await? == 1)
    }

    async fn write_parts(&mut self, id: &str, first: usize, bytes: &[u8]) -> Result<()> {
        for (part, bytes) in (first as i64..).zip(bytes.chunks(PART)) {
            let insert = "INSERT INTO files (id, part, bytes) VALUES ($1, $2, $3)";
            self.execute(insert, values![id, part, Value::Bytes(Some(bytes))]).await?;
        }
        Ok(())
    }

    /// One statement reads all the parts, so a file that is being removed is whole or absent.
    pub async fn read_file(&mut self, id: &str) -> Result<Option<Vec<u8>>> {
        let select = "
            SELECT bytes FROM files
            WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM discarded_files WHERE id = $1)
            ORDER BY part";
        let (mut parts, mut file) = (self.stream(select, values![id]), Vec::new());
        while let Some(part) = parts.try_next().await? {
            file.extend_from_slice(part.get("bytes")?);
        }
        Ok((!file.is_empty()).then_some(file))
    }

    /// From now on it cannot be read. [`Store::sweep`] frees its room.
    pub async fn discard_file(&mut self, id: &str) -> Result<()> {
        let insert = "INSERT INTO discarded_files VALUES ($1) ON CONFLICT DO NOTHING";
        self.execute(insert, values![id]).await.map(drop)
    }
}
