//! What is particular to SQLite.

mod backup;
mod identity;
mod lock_file;

use std::ffi::c_int;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, SqliteConnection};

pub(crate) use self::backup::back_up;
pub(super) use self::identity::FileIdentity;
pub(super) use self::lock_file::LockFile;
use super::{Pools, ProcessId, Result, schema};

const READERS: u32 = 4;

pub(super) async fn open(options: SqliteConnectOptions, process: ProcessId) -> Result<Pools> {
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
    schema::upgrade(&mut connection, sqlx::migrate!("migrations/sqlite")).await?;
    connection.close().await?;

    let pool = || {
        let pool = SqlitePoolOptions::new().test_before_acquire(false).max_lifetime(None);
        pool.after_connect(|connection, _| Box::pin(keep_plans(connection)))
    };
    // Only `Store::write` waits for the disk, and asks for that itself. The queue's heartbeats and
    // claims need not: losing them to a power cut loses no job.
    let writer = pool().max_connections(1).idle_timeout(None).after_release(|connection, _| {
        Box::pin(async move {
            sqlx::raw_sql("PRAGMA synchronous = NORMAL").execute(connection).await?;
            Ok(true)
        })
    });
    // A connection that opened later would find whatever file has the name by then.
    let readers = pool().min_connections(READERS).max_connections(READERS).idle_timeout(None);
    let options = options.create_if_missing(false);
    let path = options.get_filename().canonicalize()?;
    Ok(Pools::Sqlite {
        identity: Arc::new(FileIdentity::new(&path)?),
        lock: Arc::new(LockFile::hold(&path, process)),
        writer: writer.connect_with(options.clone()).await?,
        readers: readers.connect_with(options).await?,
    })
}

/// Otherwise SQLite compiles a statement anew whenever a bound value might change its plan, which takes
/// longer than running it.
async fn keep_plans(connection: &mut SqliteConnection) -> sqlx::Result<()> {
    use libsqlite3_sys::{SQLITE_DBCONFIG_ENABLE_QPSG as STABLE_PLANS, sqlite3_db_config};
    let mut locked = connection.lock_handle().await?;
    let (database, unread) = (locked.as_raw_handle().as_ptr(), std::ptr::null_mut::<c_int>());
    // SAFETY: the handle is locked, and this option takes an `int` and an optional pointer to one.
    unsafe { sqlite3_db_config(database, STABLE_PLANS, 1 as c_int, unread) };
    Ok(())
}

/// sqlx takes no lock for SQLite's migrations, so two processes that start together would both run them.
/// The lock is not on the file, since closing that would drop SQLite's own locks.
async fn lock_folder_of(file: &Path) -> Option<File> {
    let folder = File::open(std::path::absolute(file).ok()?.parent()?).ok()?;
    let lock = tokio::task::spawn_blocking(move || folder.lock().ok().map(|()| folder));
    // Some other program may hold that lock for good.
    tokio::time::timeout(Duration::from_secs(10), lock).await.ok()?.ok()?
}

/// The file whose name is the database's and then `suffix`.
fn beside(database: &Path, suffix: &str) -> std::path::PathBuf {
    let mut name = database.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
