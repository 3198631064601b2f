//! What is particular to PostgreSQL.

mod server;
#[cfg(test)]
mod tests;
mod timeouts;
mod tls;
mod tunnel;
mod verifier;

use std::time::{Duration, Instant};

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, PgConnection, Row};

pub(crate) use self::server::Server;
pub(super) use self::timeouts::{STATEMENT_PATIENCE, in_ample_time, in_time};
use self::timeouts::{still_answers, takes_writes};
pub(super) use self::tunnel::Tunnel;
use super::{Pools, Result, StoreError, schema};

/// How long a starting process waits for PostgreSQL, which may be starting too.
const START_PATIENCE: Duration = Duration::from_secs(60);
/// One more listens for events.
const CONNECTIONS: u32 = 7;

/// What the store's statements rely on, whatever the server's defaults are. These are not start-up
/// parameters, which PgBouncer refuses.
///
/// A process that freezes or vanishes in mid-transaction loses its locks before those who wait for
/// them lose patience.
const SESSION_SETTINGS: &str = "
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '4s';
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'";

pub(super) async fn open(server: &Server) -> Result<Pools> {
    let (options, tunnel) = server.route().await?;
    let mut connection = await_server(&options).await?;
    check_encoding(&mut connection).await?;
    check_pooling(&mut connection, &options).await?;
    configure(&mut connection).await?;
    // Each migrator holds an advisory lock while it runs.
    apalis_postgres::PostgresStorage::migrations().run(&mut connection).await?;
    schema::upgrade(&mut connection, sqlx::migrate!("migrations/postgres")).await?;
    connection.close().await?;
    let pool = PgPoolOptions::new()
        .max_connections(CONNECTIONS)
        .acquire_timeout(Duration::from_secs(5))
        .test_before_acquire(false)
        .after_connect(|connection, _| Box::pin(configure(connection)))
        .before_acquire(still_answers)
        .after_release(takes_writes)
        .connect_lazy_with(options);
    Ok(Pools::Postgres { pool, _tunnel: tunnel.map(Into::into) })
}

async fn configure(connection: &mut PgConnection) -> sqlx::Result<()> {
    in_time(sqlx::raw_sql(SESSION_SETTINGS).execute(connection)).await.map(drop)
}

/// Tries again while the server, or its name, may be yet to come.
async fn await_server(options: &PgConnectOptions) -> Result<PgConnection> {
    let may_pass = |error: &sqlx::Error| match error {
        sqlx::Error::Io(_) => true,
        sqlx::Error::Database(error) => error.is_transient_in_connect_phase(),
        _ => false,
    };
    let start = Instant::now();
    loop {
        match in_ample_time(options.connect()).await {
            Err(error) if may_pass(&error) && start.elapsed() < START_PATIENCE => {
                tracing::warn!(%error, "waiting for the database to accept connections");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            Err(sqlx::Error::Database(refusal)) => {
                return Err(StoreError::Unsuitable(refusal.message().to_owned()));
            }
            connection => return Ok(connection?),
        }
    }
}

async fn check_encoding(connection: &mut PgConnection) -> Result<()> {
    let encoding = ask(connection, "SHOW server_encoding").await?;
    // SQL_ASCII stores whatever bytes it is given.
    if ["UTF8", "SQL_ASCII"].contains(&&*encoding) {
        return Ok(());
    }
    Err(StoreError::Unsuitable(format!(
        "expected a database in the encoding UTF8, got {encoding}, which cannot hold every label; \
         make one with `createdb --encoding UTF8 --template template0 --locale C`, and move any \
         data into it with pg_dump"
    )))
}

/// A pooler that shares sessions gives two idle clients the same one, or one client several.
async fn check_pooling(first: &mut PgConnection, options: &PgConnectOptions) -> Result<()> {
    const SESSION: &str = "SELECT pg_backend_pid()::text";
    let mut second = await_server(options).await?;
    let session = ask(first, SESSION).await?;
    let is_shared =
        ask(&mut second, SESSION).await? == session || ask(first, SESSION).await? != session;
    second.close().await?;
    if is_shared {
        return Err(StoreError::Unsuitable(
            "expected a session for each connection, got a pooler that shares them; give this \
             database `pool_mode=session` in PgBouncer, or connect to PostgreSQL directly"
                .to_owned(),
        ));
    }
    Ok(())
}

/// With no prepared statement, which would not survive such a pooler.
async fn ask(connection: &mut PgConnection, query: &'static str) -> sqlx::Result<String> {
    in_ample_time(sqlx::raw_sql(query).fetch_one(connection)).await?.try_get(0)
}
