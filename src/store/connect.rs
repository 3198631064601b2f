//! Opens a database, and brings its tables up to date.

use std::str::FromStr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::migrate::{MigrateError, Migrator};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection};

use super::silence::still_answers;
use super::{Pools, Result, Store, StoreError};

/// How long a starting process waits for PostgreSQL, which may be starting too.
const START_PATIENCE: Duration = Duration::from_secs(60);
/// One more listens for events.
const POSTGRES_CONNECTIONS: u32 = 7;
const SQLITE_READERS: u32 = 4;

/// Where the database is.
#[derive(Clone)]
pub(crate) enum Location {
    Sqlite(Box<SqliteConnectOptions>),
    Postgres(Box<PgConnectOptions>),
}

impl FromStr for Location {
    type Err = String;

    /// The URL may hold a password, so no message repeats it.
    fn from_str(url: &str) -> Result<Self, String> {
        let location = match url.split_once(':') {
            Some(("sqlite", path)) if path.contains(":memory:") || path.contains("mode=memory") => {
                return Err("expected a file, since jobs must outlive the process".to_owned());
            }
            Some(("sqlite", "" | "//")) => return Err("expected a path after sqlite://".to_owned()),
            Some(("sqlite", _)) => url.parse().map(Box::new).map(Self::Sqlite),
            Some(("postgres" | "postgresql", _)) => url.parse().map(Box::new).map(Self::Postgres),
            _ => return Err("expected sqlite://PATH or postgres://USER@HOST/NAME".to_owned()),
        };
        location.map_err(|error| error.to_string())
    }
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Sqlite(file) => write!(f, "sqlite://{}", file.get_filename().display()),
            Self::Postgres(server) => {
                let name = server.get_database().unwrap_or_default();
                write!(f, "postgres://{}:{}/{name}", server.get_host(), server.get_port())
            }
        }
    }
}

impl Store {
    /// Creates whatever is missing. On PostgreSQL, any number of processes may do so at once.
    pub async fn open(location: &Location) -> Result<Self> {
        let pools = match location.clone() {
            Location::Sqlite(options) => open_sqlite(*options).await?,
            Location::Postgres(options) => open_postgres(*options).await?,
        };
        let (events, _) = tokio::sync::broadcast::channel(256);
        Ok(Self { pools, events, writable: Arc::new(true.into()) })
    }

    /// Waits for statements under way. SQLite then folds its log into the one file.
    pub async fn close(&self) {
        match &self.pools {
            Pools::Sqlite { readers, writer } => {
                readers.close().await;
                writer.close().await;
            }
            Pools::Postgres(pool) => pool.close().await,
        }
    }
}

async fn open_sqlite(options: SqliteConnectOptions) -> Result<Pools> {
    let options = options
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full)
        .busy_timeout(Duration::from_secs(5))
        // `keep_up` makes the checkpoints, so that a request seldom waits for one.
        .pragma("wal_autocheckpoint", "8192")
        .pragma("journal_size_limit", "67108864")
        .disable_statement_logging();
    // Not the queue's own `setup`, which would turn `synchronous` off.
    let mut connection = options.connect().await?;
    apalis_sqlite::SqliteStorage::migrations().run(&mut connection).await?;
    ours(sqlx::migrate!("migrations/sqlite")).run(&mut connection).await?;
    connection.close().await?;

    let pool = || SqlitePoolOptions::new().test_before_acquire(false).max_lifetime(None);
    // Only `Store::write` waits for the disk, and asks for that itself. The queue's heartbeats and
    // claims need not: losing them to a power cut loses no job.
    let writer = pool().max_connections(1).idle_timeout(None).after_release(|connection, _| {
        Box::pin(async move {
            sqlx::raw_sql("PRAGMA synchronous = NORMAL").execute(connection).await?;
            Ok(true)
        })
    });
    Ok(Pools::Sqlite {
        writer: writer.connect_with(options.clone()).await?,
        readers: pool().max_connections(SQLITE_READERS).connect_with(options).await?,
    })
}

async fn open_postgres(options: PgConnectOptions) -> Result<Pools> {
    // A machine that vanishes in mid-transaction must not keep its locks.
    let options = options
        .options([("idle_in_transaction_session_timeout", "15s")])
        .disable_statement_logging();
    let pool = PgPoolOptions::new()
        .max_connections(POSTGRES_CONNECTIONS)
        .acquire_timeout(Duration::from_secs(5))
        .test_before_acquire(false)
        .before_acquire(still_answers)
        .after_release(still_answers)
        .connect_lazy_with(options);
    let start = Instant::now();
    let mut connection = loop {
        match pool.acquire().await {
            Err(sqlx::Error::PoolTimedOut) if start.elapsed() < START_PATIENCE => {
                tracing::warn!("waiting for the database to accept connections");
            }
            connection => break connection?.detach(),
        }
    };
    // Each migrator holds an advisory lock while it runs.
    apalis_postgres::PostgresStorage::migrations().run(&mut connection).await?;
    ours(sqlx::migrate!("migrations/postgres")).run(&mut connection).await?;
    connection.close().await?;
    Ok(Pools::Postgres(pool))
}

/// The queue's migrations are recorded under sqlx's default name, so these need another.
fn ours(mut migrator: Migrator) -> Migrator {
    migrator.dangerous_set_table_name("trmv_migrations");
    migrator
}

impl From<MigrateError> for StoreError {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(_) => {
                Self::Damaged("a later release of trmv has upgraded this database".to_owned())
            }
            MigrateError::Execute(error) => error.into(),
            error => Self::Database(error.into()),
        }
    }
}
