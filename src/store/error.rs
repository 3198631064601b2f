//! Why the store could not do what was asked.

use super::Status;

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("there is no job {0:?}")]
    NoJob(String),
    #[error("there is no model {0:?}")]
    NoModel(String),
    #[error("model {model:?} has no version {number}")]
    NoVersion { model: String, number: i64 },
    #[error("model {model:?} has no alias {alias:?}")]
    NoAlias { model: String, alias: String },
    #[error("the alias {alias:?} points to version {number}; move or delete the alias first")]
    Aliased { alias: String, number: i64 },
    #[error("the queue is full: {0} jobs are waiting")]
    QueueFull(i64),
    #[error("Idempotency-Key: expected the same request as made job {0}, got another")]
    KeyReused(String),
    #[error("expected a queued or running job, got one that has {}", .0.as_str())]
    Ended(Status),
    #[error("the training data of job {0} is no longer kept")]
    DataGone(String),
    #[error("what is stored cannot be read: {0}")]
    Damaged(String),
    #[error("the database does not answer")]
    Unreachable,
    #[error("the queue failed: {0}")]
    Queue(Box<dyn std::error::Error + Send + Sync>),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

impl StoreError {
    pub fn is_disk_full(&self) -> bool {
        const SQLITE_FULL: &str = "13";
        const POSTGRES_DISK_FULL: &str = "53100";
        let Self::Database(sqlx::Error::Database(error)) = self else { return false };
        matches!(error.code().as_deref(), Some(SQLITE_FULL | POSTGRES_DISK_FULL))
    }
}
