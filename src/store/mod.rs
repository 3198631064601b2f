//! All SQL. The same statements run on SQLite and on PostgreSQL.

mod aliases;
mod connect;
mod error;
mod events;
mod files;
mod jobs;
mod location;
mod models;
mod queue;
mod runs;
mod session;
mod silence;
mod sqlite_file;
#[cfg(test)]
pub(crate) mod tests;
mod upkeep;
mod versions;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use sqlx::{PgPool, SqlitePool};
use tokio::sync::broadcast;

pub(crate) use self::error::StoreError;
pub(crate) use self::events::{Event, Events};
pub(crate) use self::jobs::{Idempotency, Job, JobFilter, JobPage, NewJob, Status};
pub(crate) use self::location::Location;
pub(crate) use self::models::{Changes, ModelSummary, Revision, Routes};
pub(crate) use self::runs::Claim;
pub(crate) use self::upkeep::back_up;
pub(crate) use self::versions::{NewVersion, VersionSummary};

type Result<T, E = StoreError> = std::result::Result<T, E>;

/// The database. Clones share its connections.
#[derive(Clone)]
pub(crate) struct Store {
    pools: Pools,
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
        file: Arc<sqlite_file::SqliteFile>,
    },
    Postgres(PgPool),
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
