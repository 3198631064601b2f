//! All SQL. The same statements run on SQLite and on PostgreSQL.

mod aliases;
mod awake;
mod copy;
mod error;
mod events;
mod files;
mod jobs;
mod location;
mod log;
mod models;
mod postgres;
mod presence;
mod queue;
mod runs;
mod schema;
mod session;
mod sqlite;
#[cfg(test)]
pub(crate) mod tests;
mod upkeep;
mod versions;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use sqlx::{PgPool, SqlitePool};
use tokio::sync::broadcast;

pub(crate) use self::awake::sleep_awake;
pub(crate) use self::error::StoreError;
pub(crate) use self::events::{Event, Events};
pub(crate) use self::jobs::{Idempotency, Job, JobFilter, JobPage, NewJob, Status};
pub(crate) use self::location::Location;
pub(crate) use self::log::{
    Entry, EntryFilter, Head, Kind, Listed, LogPage, NewAdvice, Outcome, Position, RecordedAdvice,
    StoredCheckpoint, Written, most_expendable,
};
pub(crate) use self::models::{Changes, ModelSummary, PRODUCTION, Revision, Routes};
use self::presence::ProcessId;
pub(crate) use self::presence::{Predecessor, WorkerState};
pub(crate) use self::runs::{Claim, Failure};
pub(crate) use self::sqlite::back_up;
pub(crate) use self::upkeep::Retention;
pub(crate) use self::versions::{NewVersion, VersionSummary, Versions};

type Result<T, E = StoreError> = std::result::Result<T, E>;

/// The database. Clones share its connections.
#[derive(Clone)]
pub(crate) struct Store {
    pools: Pools,
    process: ProcessId,
    events: broadcast::Sender<Event>,
    /// Whether the last trial write worked.
    writable: Arc<AtomicBool>,
}

#[derive(Clone)]
enum Pools {
    /// SQLite takes one writer at a time, and a pool of one makes them wait in turn, not by polling.
    Sqlite {
        readers: SqlitePool,
        writer: SqlitePool,
        identity: Arc<sqlite::FileIdentity>,
        lock: Arc<sqlite::LockFile>,
    },
    Postgres {
        pool: PgPool,
        _tunnel: Option<Arc<postgres::Tunnel>>,
    },
}

impl Store {
    /// Creates whatever is missing. Any number of processes may do so at once.
    pub async fn open(location: &Location) -> Result<Self> {
        let process = ProcessId::new();
        let pools = match location {
            Location::Sqlite(options) => sqlite::open(*options.clone(), process).await?,
            Location::Postgres(server) => postgres::open(server).await?,
        };
        let (events, _) = broadcast::channel(256);
        Ok(Self { pools, process, events, writable: Arc::new(true.into()) })
    }

    /// Waits for statements under way. SQLite then folds its log into the one file.
    pub async fn close(&self) {
        match &self.pools {
            Pools::Sqlite { readers, writer, lock, .. } => {
                readers.close().await;
                writer.close().await;
                lock.remove();
            }
            Pools::Postgres { pool, .. } => pool.close().await,
        }
    }
}

/// A moment, in milliseconds since 1970, which is written as in RFC 3339.
#[derive(Debug, Clone, Copy, PartialEq, Eq, utoipa::ToSchema)]
#[schema(value_type = String, format = DateTime, description = "A moment, in UTC.")]
pub(crate) struct Timestamp(i64);

impl serde::Serialize for Timestamp {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let moment =
            jiff::Timestamp::from_millisecond(self.0).map_err(serde::ser::Error::custom)?;
        serializer.collect_str(&format_args!("{moment:.3}"))
    }
}

fn now() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

fn new_id() -> String {
    uuid::Uuid::now_v7().to_string()
}

fn to_json(value: &(impl serde::Serialize + ?Sized)) -> String {
    serde_json::to_string(value).expect("stored values have text keys")
}
