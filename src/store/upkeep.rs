//! What keeps a database healthy: trial writes, checkpoints, expiry and sweeping.

use std::sync::atomic::Ordering;
use std::time::Duration;

use super::session::values;
use super::{Pools, Result, Store, now};

const TICK: Duration = Duration::from_secs(1);
const TIDY_INTERVAL: Duration = Duration::from_secs(60);
/// The length of SQLite's log at which it is folded into the file.
const CHECKPOINT_PAGES: i64 = 500;
/// A file that has been staged for this long was left by a crash, or by a client that hung up.
const STAGED_MILLISECONDS: i64 = 3_600_000;

/// How long things are kept. `None` is for ever.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Retention {
    /// A job's training data, from when the job ends.
    pub data: Option<Duration>,
    /// An observation, from when it is received.
    pub observations: Option<Duration>,
    /// A record of advice, from when it is made.
    pub advice: Option<Duration>,
}

impl Store {
    /// Whether the database answers now, and took the last trial write.
    pub async fn is_usable(&self) -> bool {
        let read = async { self.read().await?.row("SELECT revision FROM catalog", &[]).await };
        self.takes_writes() && matches!(tokio::time::timeout(2 * TICK, read).await, Ok(Ok(_)))
    }

    /// Whether the last trial write worked.
    pub fn takes_writes(&self) -> bool {
        self.writable.load(Ordering::Relaxed)
    }

    /// Whether any process has made a trial write in the last few seconds.
    pub async fn was_lately_served(&self) -> Result<bool> {
        let row = self.read().await?.row("SELECT checked_at FROM catalog", &[]).await?;
        Ok(now() - row.get::<i64>("checked_at")? < 3 * TICK.as_millis() as i64)
    }

    /// Runs for ever.
    pub async fn keep_up(&self, keep: Retention) {
        let check = async {
            loop {
                tokio::time::sleep(TICK).await;
                let written = self.try_writing().await;
                match (self.writable.swap(written.is_ok(), Ordering::Relaxed), written) {
                    (true, Err(error)) => tracing::error!(%error, "the database takes no writes"),
                    (false, Ok(())) => tracing::info!("the database takes writes again"),
                    _ => {}
                }
            }
        };
        let tidy = async {
            loop {
                if let Err(error) = self.tidy(keep.data).await {
                    tracing::warn!(%error, "could not tidy the database");
                }
                if let Some(keep) = keep.observations.and_then(milliseconds)
                    && let Err(error) = self.expire_observations(keep).await
                {
                    tracing::warn!(%error, "could not expire observations");
                }
                if let Some(keep) = keep.advice.and_then(milliseconds)
                    && let Err(error) = self.expire_advice(keep).await
                {
                    tracing::warn!(%error, "could not expire advice");
                }
                let periods = [keep.data, keep.observations, keep.advice].into_iter().flatten();
                tokio::time::sleep(periods.fold(TIDY_INTERVAL, Duration::min).max(TICK)).await;
            }
        };
        let sweep = async {
            loop {
                tokio::time::sleep(TICK).await;
                if self.takes_writes()
                    && let Err(error) = self.sweep().await
                {
                    tracing::warn!(%error, "could not remove discarded files");
                }
            }
        };
        tokio::join!(check, tidy, sweep, self.relay_events());
    }

    async fn try_writing(&self) -> Result<()> {
        if matches!(self.pools, Pools::Sqlite { .. }) {
            // On a full disk, a checkpoint is also what makes room in the log.
            let mut session = self.read().await?;
            let pages: i64 = session.row("PRAGMA wal_checkpoint(NOOP)", &[]).await?.get("log")?;
            if pages > CHECKPOINT_PAGES || !self.takes_writes() {
                session.row("PRAGMA wal_checkpoint(PASSIVE)", &[]).await?;
            }
        }
        let mut session = self.write_lazily().await?;
        session.execute("UPDATE catalog SET checked_at = $1", values![now()]).await?;
        session.commit().await
    }

    pub(super) async fn tidy(&self, keep_data: Option<Duration>) -> Result<()> {
        let mut session = self.write_lazily().await?;
        session.forget_dead_workers().await?;
        session.forget_old_revisions().await?;
        let select = "SELECT id FROM staged_files WHERE created_at < $1";
        let forsaken = session.rows(select, values![now() - STAGED_MILLISECONDS]).await?;
        session.commit().await?;
        for file in forsaken {
            self.discard_staged_file(file.get("id")?).await?;
        }

        let Some(keep) = keep_data.and_then(milliseconds) else {
            return Ok(());
        };
        let discard = "
            INSERT INTO discarded_files
            SELECT file FROM training_jobs
            WHERE file IS NOT NULL AND finished_at <= $1
                AND NOT EXISTS (SELECT 1 FROM discarded_files WHERE id = file)
            LIMIT 1000 ON CONFLICT DO NOTHING";
        loop {
            let mut session = self.write_lazily().await?;
            let expired = session.execute(discard, values![now() - keep]).await?;
            session.commit().await?;
            if expired == 0 {
                return Ok(());
            }
        }
    }
}

fn milliseconds(duration: Duration) -> Option<i64> {
    duration.as_millis().try_into().ok()
}
