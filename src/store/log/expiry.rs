//! How entries leave a log without being retracted: by age, and with their model.

use super::Position;
use crate::store::session::{Session, values};
use crate::store::{Result, Store, StoreError, now};

impl Store {
    /// Removes the observations that were received more than `keep` milliseconds ago.
    ///
    /// Versions then replay all that is left. So it waits until the oldest is overdue by a
    /// twentieth of that time, and takes many at once.
    pub(in crate::store) async fn expire_observations(&self, keep: i64) -> Result<()> {
        let select = "
            SELECT name FROM models WHERE log IS NOT NULL AND EXISTS (
                SELECT 1 FROM log_entries WHERE log = models.log
                    AND kind = 'observation' AND position IS NOT NULL AND received_at <= $1)";
        let due = now() - keep;
        let overdue = self.read().await?.rows(select, values![due - keep / 20]).await?;
        for row in overdue {
            loop {
                match self.expire_one_batch(row.get("name")?, due).await {
                    Ok(true) => {}
                    Ok(false) | Err(StoreError::NoModel(_)) => break,
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(())
    }

    async fn expire_one_batch(&self, model: &str, due: i64) -> Result<bool> {
        let mut session = self.write().await?;
        let locked = session.lock_log(model).await?;
        let delete = "
            DELETE FROM log_entries WHERE log = $1 AND kind = 'observation' AND id IN (
                SELECT id FROM log_entries WHERE log = $1
                    AND kind = 'observation' AND position IS NOT NULL AND received_at <= $2
                LIMIT 1000)
            RETURNING position";
        let rows = session.rows(delete, values![&locked.log, due]).await?;
        let positions = rows.iter().map(|row| row.get("position").map(Position));
        let Some(earliest) = positions.collect::<Result<Vec<_>>>()?.into_iter().min() else {
            return Ok(false);
        };
        self.commit_change(session, &locked, &earliest).await.map(|_| true)
    }

    /// Removes some rows of a deleted model's log. Returns whether there was such a log.
    pub(in crate::store) async fn sweep_one_log_batch(&self) -> Result<bool> {
        let select = "SELECT id FROM discarded_logs LIMIT 1";
        let Some(row) = self.read().await?.find(select, &[]).await? else { return Ok(false) };
        let (log, mut session) = (row.get::<&str>("id")?, self.write_lazily().await?);
        let delete = "
            DELETE FROM log_entries WHERE log = $1
            AND (kind, id) IN (SELECT kind, id FROM log_entries WHERE log = $1 LIMIT 1000)";
        let delete_advice = "DELETE FROM advice WHERE log = $1 AND id IN (SELECT id FROM advice WHERE log = $1 LIMIT 1000)";
        if session.execute(delete, values![log]).await?
            + session.execute(delete_advice, values![log]).await?
            == 0
        {
            session.execute("DELETE FROM log_changes WHERE log = $1", values![log]).await?;
            session.execute("DELETE FROM discarded_logs WHERE id = $1", values![log]).await?;
        }
        session.commit().await.map(|()| true)
    }
}

impl Session {
    /// For a transaction that has deleted versions. The log goes with the last of them.
    pub(in crate::store) async fn discard_orphaned_log(&mut self, model: &str) -> Result<()> {
        self.discard_orphaned_checkpoints(model).await?;
        let discard = "
            INSERT INTO discarded_logs SELECT log FROM models WHERE name = $1 AND log IS NOT NULL
                AND NOT EXISTS (SELECT 1 FROM model_versions WHERE model = $1)";
        if self.execute(discard, values![model]).await? == 1 {
            let update =
                "
                UPDATE models SET log = NULL, log_revision = 0, log_token = '', policy = NULL, policy_revision = 0
                WHERE name = $1";
            self.execute(update, values![model]).await?;
        }
        Ok(())
    }
}
