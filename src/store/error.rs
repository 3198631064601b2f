//! Why the store could not do what was asked.

use sqlx::error::DatabaseError;
use sqlx::sqlite::SqliteError;

use super::{Kind, Status};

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
    #[error("no advice for {0:?} is on record")]
    NoAdvice(String),
    #[error("model {0:?} has no policy")]
    NoPolicy(String),
    #[error("the model has no {} {id:?}", .kind.as_str())]
    NoEntry { kind: Kind, id: String },
    #[error("version {number} of {model:?} is still learning the model's observations")]
    CatchingUp { model: String, number: i64 },
    #[error("min_revision: expected at most the model's revision, {latest}, got {wanted}")]
    NoRevision { wanted: i64, latest: i64 },
    #[error("the alias {alias:?} points to version {number}; move or delete the alias first")]
    Aliased { alias: String, number: i64 },
    #[error(
        "if_version: expected {alias:?} at version {expected}, but it is now at version {number}"
    )]
    AliasMoved { alias: String, expected: i64, number: i64 },
    #[error("the queue is full: {0} jobs are waiting")]
    QueueFull(i64),
    #[error("Idempotency-Key: expected the same request as made job {0}, got another")]
    KeyReused(String),
    #[error("expected a queued or running job, got one that has {}", .0.as_str())]
    Ended(Status),
    #[error("expected a job that has failed, got one whose status is {}", .0.as_str())]
    NotFailed(Status),
    #[error("the training data of job {0} is no longer kept")]
    DataGone(String),
    #[error(
        "version {number} of {model:?} was imported, or its training data has expired; train again from the data"
    )]
    CannotRetrain { model: String, number: i64 },
    #[error("what is stored cannot be read: {0}")]
    Damaged(String),
    /// The database cannot be used as it is, and the text says what to do.
    #[error("{0}")]
    Unsuitable(String),
    #[error("the database does not answer")]
    Unreachable,
    #[error("the queue failed: {0}")]
    Queue(Box<dyn std::error::Error + Send + Sync>),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

impl From<std::io::Error> for StoreError {
    fn from(error: std::io::Error) -> Self {
        Self::Database(error.into())
    }
}

impl StoreError {
    /// Whether the same request may work later, as after an outage or once there is room.
    pub fn may_pass(&self) -> bool {
        use sqlx::Error::{ColumnDecode, ColumnNotFound, Database, Decode, Encode, RowNotFound};
        match self {
            Self::Database(Database(error)) => !is_lasting(&**error),
            Self::Database(
                ColumnDecode { .. } | ColumnNotFound(_) | Decode(_) | Encode(_) | RowNotFound,
            ) => false,
            Self::Database(_) | Self::Queue(_) | Self::Unreachable => true,
            _ => false,
        }
    }

    pub fn is_disk_full(&self) -> bool {
        const SQLITE_FULL: &str = "13";
        const POSTGRES_DISK_FULL: &str = "53100";
        let Self::Database(sqlx::Error::Database(error)) = self else { return false };
        matches!(error.code().as_deref(), Some(SQLITE_FULL | POSTGRES_DISK_FULL))
    }
}

/// Whether the fault lies in the statement, its values or what is stored.
fn is_lasting(error: &(dyn DatabaseError + 'static)) -> bool {
    /// ERROR, CORRUPT, TOOBIG, CONSTRAINT, MISMATCH and RANGE.
    const SQLITE_CODES: [u32; 6] = [1, 11, 18, 19, 20, 25];
    /// The classes of SQLSTATE for features, data, constraints, syntax and rights, limits,
    /// triggers, and corruption.
    const POSTGRES_CLASSES: [&str; 7] = ["0A", "22", "23", "42", "54", "P0", "XX"];
    let code = error.code().unwrap_or_default();
    match error.try_downcast_ref::<SqliteError>() {
        // The higher bytes only refine it.
        Some(_) => code.parse().is_ok_and(|code: u32| SQLITE_CODES.contains(&(code & 0xff))),
        None => POSTGRES_CLASSES.iter().any(|class| code.starts_with(class)),
    }
}
