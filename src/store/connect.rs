//! Opens a database, and brings its tables up to date.

use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::migrate::{MigrateError, Migrator};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection};

use super::silence::{in_time, still_answers, takes_writes};
use super::sqlite_file::SqliteFile;
use super::{Location, Pools, Result, Store, StoreError};

/// How long a starting process waits for PostgreSQL, which may be starting too.
const START_PATIENCE: Duration = Duration::from_secs(60);
/// One more listens for events.
const POSTGRES_CONNECTIONS: u32 = 7;
const SQLITE_READERS: u32 = 4;

impl Store {
    /// Creates whatever is missing. Any number of processes may do so at once.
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
            Pools::Sqlite { readers, writer, .. } => {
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
    let _alone = lock_folder_of(options.get_filename()).await;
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
        file: Arc::new(SqliteFile::new(options.get_filename()).map_err(sqlx::Error::Io)?),
        writer: writer.connect_with(options.clone()).await?,
        readers: pool().max_connections(SQLITE_READERS).connect_with(options).await?,
    })
}

/// sqlx takes no lock for SQLite's migrations, so two processes that start together would both run them.
/// The lock is not on the file, since closing that would drop SQLite's own locks.
async fn lock_folder_of(file: &Path) -> Option<File> {
    let folder = File::open(std::path::absolute(file).ok()?.parent()?).ok()?;
    let lock = tokio::task::spawn_blocking(move || folder.lock().ok().map(|()| folder));
    // Some other program may hold that lock for good.
    tokio::time::timeout(Duration::from_secs(10), lock).await.ok()?.ok()?
}

async fn open_postgres(options: PgConnectOptions) -> Result<Pools> {
    // A machine that vanishes in mid-transaction must not keep its locks.
    let options = options
        .options([("idle_in_transaction_session_timeout", "15s")])
        .disable_statement_logging();
    let mut connection = await_postgres(&options).await?;
    let pool = PgPoolOptions::new()
        .max_connections(POSTGRES_CONNECTIONS)
        .acquire_timeout(Duration::from_secs(5))
        .test_before_acquire(false)
        .before_acquire(still_answers)
        .after_release(takes_writes)
        .connect_lazy_with(options);
    // Each migrator holds an advisory lock while it runs.
    apalis_postgres::PostgresStorage::migrations().run(&mut connection).await?;
    ours(sqlx::migrate!("migrations/postgres")).run(&mut connection).await?;
    connection.close().await?;
    Ok(Pools::Postgres(pool))
}

/// Tries again while the server, or its name, may be yet to come.
async fn await_postgres(options: &PgConnectOptions) -> sqlx::Result<sqlx::PgConnection> {
    let may_pass = |error: &sqlx::Error| match error {
        // That is how a certificate is refused.
        sqlx::Error::Io(error) => error.kind() != ErrorKind::InvalidData,
        sqlx::Error::Database(error) => error.is_transient_in_connect_phase(),
        _ => false,
    };
    let start = Instant::now();
    loop {
        match in_time(options.connect()).await {
            Err(error) if may_pass(&error) && start.elapsed() < START_PATIENCE => {
                tracing::warn!(%error, "waiting for the database to accept connections");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            connection => return connection,
        }
    }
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
