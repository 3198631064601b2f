//! Training data and model files, stored in parts.

use futures_util::TryStreamExt;

use super::Result;
use super::session::{Session, Value, values};

/// The drivers copy a value several times, and both databases refuse one of a gigabyte.
const PART: usize = 1 << 20;

impl Session {
    pub async fn write_file(&mut self, id: &str, bytes: &[u8]) -> Result<()> {
        for (part, bytes) in bytes.chunks(PART).enumerate() {
            let insert = "INSERT INTO files (id, part, bytes) VALUES ($1, $2, $3)";
            self.execute(insert, values![id, part as i64, Value::Bytes(Some(bytes))]).await?;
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
