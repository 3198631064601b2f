//! Training data and model files, stored in parts.

use futures_util::TryStreamExt;

use super::session::{Session, Value, values};
use super::{Result, Store, StoreError, now};

/// The drivers copy a value several times, and both databases refuse one of a gigabyte.
const PART: usize = 1 << 20;
/// The most that one transaction writes. A long one would hold up SQLite's other writers, and
/// workers whose heartbeats it held up would be taken for dead.
pub(super) const BATCH: usize = 8 * PART;

impl Store {
    /// Writes a large file ahead of the transaction that is to refer to it.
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

    /// Deletes a staged file, unless it has been adopted.
    pub(super) async fn discard_staged_file(&self, id: &str) -> Result<()> {
        let mut session = self.write_lazily().await?;
        if session.unstage(id).await? {
            session.delete_file(id).await?;
        }
        session.commit().await
    }
}

impl Session {
    pub async fn write_file(&mut self, id: &str, bytes: &[u8]) -> Result<()> {
        self.write_parts(id, 0, bytes).await
    }

    /// Keeps a staged file, once it is sure that no parts were lost to a crash of the database.
    pub async fn adopt_file(&mut self, id: &str, size: usize) -> Result<()> {
        let count = "SELECT COUNT(*) AS parts FROM files WHERE id = $1";
        self.unstage(id).await?;
        if self.row(count, values![id]).await?.get::<i64>("parts")? != size.div_ceil(PART) as i64 {
            return Err(StoreError::Database(sqlx::Error::RowNotFound));
        }
        Ok(())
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

    /// One statement reads all the parts, so a file that is being deleted is whole or absent.
    pub async fn read_file(&mut self, id: &str) -> Result<Option<Vec<u8>>> {
        let select = "SELECT bytes FROM files WHERE id = $1 ORDER BY part";
        let (mut parts, mut file) = (self.stream(select, values![id]), Vec::new());
        while let Some(part) = parts.try_next().await? {
            file.extend_from_slice(part.get("bytes")?);
        }
        Ok((!file.is_empty()).then_some(file))
    }

    pub async fn delete_file(&mut self, id: &str) -> Result<()> {
        self.execute("DELETE FROM files WHERE id = $1", values![id]).await.map(drop)
    }

    /// A job's file has the job's own id.
    pub async fn delete_training_data(&mut self, job: &str) -> Result<()> {
        self.execute("UPDATE training_jobs SET file = NULL WHERE id = $1", values![job]).await?;
        self.delete_file(job).await
    }
}
