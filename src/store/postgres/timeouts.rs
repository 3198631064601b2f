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

use crate::store::sleep_awake;

/// Longer than a statement can wait for the locks of a machine that has vanished.
pub(in crate::store) const STATEMENT_PATIENCE: Duration = Duration::from_secs(6);
/// For what may wait on a disk, a standby or a pooler.
const LONG_PATIENCE: Duration = Duration::from_secs(15);
/// Giving up too soon costs only a new connection.
const PING_PATIENCE: Duration = Duration::from_secs(1);

/// The reply to a statement, or an error if none comes.
pub(in crate::store) fn in_time<T, E: From<sqlx::Error>>(
    reply: impl Future<Output = Result<T, E>>,
) -> impl Future<Output = Result<T, E>> {
    within(STATEMENT_PATIENCE, reply).map(|reply| reply.map_err(sqlx::Error::Io)?)
}

/// The same for a new connection or a durable commit, which may be slow on a sound server.
pub(in crate::store) fn in_ample_time<T, E: From<io::Error>>(
    reply: impl Future<Output = Result<T, E>>,
) -> impl Future<Output = Result<T, E>> {
    within(LONG_PATIENCE, reply).map(|reply| reply?)
}

/// For a connection that leaves the pool, whose own ping has no time limit.
pub(super) fn still_answers(
    connection: &mut PgConnection,
    _: PoolConnectionMetadata,
) -> BoxFuture<'_, sqlx::Result<bool>> {
    async { within(PING_PATIENCE, connection.ping()).await?.map(|()| true) }.boxed()
}

/// For a connection that returns. One to a demoted primary is closed, so that the next finds the new one.
pub(super) fn takes_writes(
    connection: &mut PgConnection,
    _: PoolConnectionMetadata,
) -> BoxFuture<'_, sqlx::Result<bool>> {
    let select = "SELECT current_setting('transaction_read_only') = 'off'";
    async move { within(PING_PATIENCE, sqlx::query_scalar(select).fetch_one(connection)).await? }
        .boxed()
}

fn within<T>(
    patience: Duration,
    reply: impl Future<Output = T>,
) -> impl Future<Output = io::Result<T>> {
    // The driver's futures are large, and every caller's would hold a copy.
    let reply = Box::pin(reply);
    async move {
        tokio::select! {
            biased;
            reply = reply => Ok(reply),
            () = sleep_awake(patience) => {
                Err(io::Error::new(ErrorKind::TimedOut, format!("no reply in {patience:?}")))
            }
        }
    }
}
