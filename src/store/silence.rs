//! Gives up on a PostgreSQL connection that a failover has left behind.
//!
//! A failover or a firewall can cut a connection and tell neither end. sqlx has no keep-alive and
//! no time limit on a statement, so whoever was waiting for a reply would wait for ever.

use std::io::{self, ErrorKind};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use sqlx::pool::PoolConnectionMetadata;
use sqlx::{Connection, PgConnection};

/// Longer than a statement can wait for the locks of a machine that has vanished.
pub(super) const STATEMENT_PATIENCE: Duration = Duration::from_secs(30);
/// Giving up too soon costs only a new connection.
const PING_PATIENCE: Duration = Duration::from_secs(1);

/// The reply to a statement, or an error if none comes.
pub(super) async fn in_time<T, E: From<sqlx::Error>>(
    reply: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    within(STATEMENT_PATIENCE, reply).await
}

/// For a connection that leaves the pool, whose own ping has no time limit.
pub(super) fn still_answers(
    connection: &mut PgConnection,
    _: PoolConnectionMetadata,
) -> BoxFuture<'_, sqlx::Result<bool>> {
    async { within(PING_PATIENCE, connection.ping()).await.map(|()| true) }.boxed()
}

/// For a connection that returns. One to a demoted primary is closed, so that the next finds the new one.
pub(super) fn takes_writes(
    connection: &mut PgConnection,
    _: PoolConnectionMetadata,
) -> BoxFuture<'_, sqlx::Result<bool>> {
    let select = "SELECT current_setting('transaction_read_only') = 'off'";
    within(PING_PATIENCE, sqlx::query_scalar(select).fetch_one(connection)).boxed()
}

async fn within<T, E: From<sqlx::Error>>(
    patience: Duration,
    reply: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    tokio::time::timeout(patience, reply).await.unwrap_or_else(|_| {
        let silence = io::Error::new(ErrorKind::TimedOut, format!("no reply in {patience:?}"));
        Err(sqlx::Error::Io(silence).into())
    })
}
