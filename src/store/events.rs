//! Tells whoever is waiting that something has changed, here and on other machines.
//!
//! An event is only a hint to look again. It may be lost, so every listener also polls.

use std::io::ErrorKind;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sqlx::postgres::{PgListener, PgPoolOptions};
use tokio::sync::broadcast;
use tokio::sync::broadcast::error::RecvError;

use super::postgres::in_time;
use super::session::{Session, values};
use super::{Pools, Result, Store, to_json};

const CHANNEL: &str = "trmv";
/// After this long with no event, the listener makes sure that its connection lives.
const QUIET: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Event {
    /// A job is waiting for a worker.
    Queued,
    /// The job with this id has ended.
    Ended(String),
    /// A version or an alias has come, moved or gone.
    Catalog,
    /// A model's log has changed.
    Log,
}

/// The events since [`Store::events`] was called.
pub(crate) struct Events(broadcast::Receiver<Event>);

impl Events {
    /// Waits until `wanted` has happened, or may have.
    pub async fn wait_for(&mut self, wanted: &Event) {
        loop {
            match self.0.recv().await {
                Ok(event) if event != *wanted => {}
                Ok(_) | Err(RecvError::Lagged(_)) => return,
                Err(RecvError::Closed) => std::future::pending().await,
            }
        }
    }

    /// The same, but for no longer than `patience`.
    pub async fn wait_at_most(&mut self, patience: Duration, wanted: &Event) {
        tokio::time::timeout(patience, self.wait_for(wanted)).await.ok();
    }
}

impl Store {
    pub fn events(&self) -> Events {
        Events(self.events.subscribe())
    }

    pub(super) async fn commit_with(&self, mut session: Session, events: &[Event]) -> Result<()> {
        if matches!(self.pools, Pools::Postgres { .. }) {
            let notify = "SELECT pg_notify($1, $2)";
            session.execute(notify, values![CHANNEL, &to_json(events)]).await?;
        }
        session.commit().await?;
        self.announce(events);
        Ok(())
    }

    /// Passes on the events of other processes, for ever. Its connection also holds the lock that
    /// shows this process to be alive.
    pub(super) async fn relay_events(&self) {
        let Pools::Postgres { pool, .. } = &self.pools else { return };
        loop {
            let Err(error) = self.listen(pool).await;
            tracing::warn!(%error, "not hearing from other replicas");
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    async fn listen(&self, pool: &sqlx::PgPool) -> sqlx::Result<std::convert::Infallible> {
        // A listener never gives a silent connection back, so it has a pool of its own.
        let options = pool.connect_options().as_ref().clone();
        let pool = PgPoolOptions::new().max_connections(1).connect_lazy_with(options);
        let mut listener = in_time(PgListener::connect_with(&pool)).await?;
        // Another connection would lack the lock.
        listener.eager_reconnect(false);
        // Shared, since the server may still count the last connection as open.
        let lock = sqlx::query("SELECT pg_advisory_lock_shared($1)").bind(self.process.0);
        in_time(lock.execute(&mut listener)).await?;
        in_time(listener.listen(CHANNEL)).await?;
        loop {
            let Ok(message) = tokio::time::timeout(QUIET, listener.try_recv()).await else {
                in_time(sqlx::raw_sql("SELECT 1").execute(&mut listener)).await?;
                continue;
            };
            let message = message?.ok_or(std::io::Error::from(ErrorKind::ConnectionAborted))?;
            let events: Vec<Event> = serde_json::from_str(message.payload()).unwrap_or_default();
            self.announce(&events);
        }
    }

    fn announce(&self, events: &[Event]) {
        for event in events {
            // An error means that nobody is listening.
            self.events.send(event.clone()).ok();
        }
    }
}
