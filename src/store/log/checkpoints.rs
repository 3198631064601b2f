//! Versions that have learnt the beginning of a log, so that nobody need replay all of it.

use super::{Head, Position};
use crate::store::session::{Row, Session, values};
use crate::store::{Result, Store, new_id};

/// The format of a checkpoint. One in any other format is never used, and the log is replayed instead.
///
/// A checkpoint must equal what a replay would give. So raise the number with each change to what the
/// filter learns, to the model's file, or to the replay's statistics. The release is a second guard.
const FORMAT: &str = concat!("checkpoint 6 of ", env!("CARGO_PKG_VERSION"));
/// The most checkpoints of one version, and about the most bytes.
const MOST: usize = 24;
const MAX_BYTES: usize = 256 << 20;
/// Replicas each offer their own, and one in this many entries is enough.
const NEAREST: i64 = 128;

pub(crate) struct StoredCheckpoint {
    /// That of the last entry that it has learnt.
    pub position: Position,
    /// How many entries lie up to there.
    pub entries: usize,
    /// What its maker counted on the way, as JSON.
    pub stats: String,
    pub file: Vec<u8>,
}

impl Store {
    /// Keeps a checkpoint of the log as it was at `head`, unless a change since has undone it.
    pub async fn keep_checkpoint(
        &self,
        (model, number): (&str, i64),
        head: &Head,
        new: &StoredCheckpoint,
    ) -> Result<()> {
        let (file, entries) = (new_id(), new.entries as i64);
        let transaction = async {
            let mut session = self.write_lazily().await?;
            let log = session.lock_log(model).await?.log;
            session.version(model, number).await?;
            let wanted = "
                SELECT 1 FROM log_changes WHERE log = $1 AND revision = $2 AND token = $3
                AND NOT EXISTS (
                    SELECT 1 FROM log_changes WHERE log = $1 AND revision > $2 AND earliest <= $4)";
            let values = values![&log, head.revision, &head.token, new.position.value()];
            if session.find(wanted, values).await?.is_none() {
                return Ok(());
            }
            let insert = "
                INSERT INTO checkpoints SELECT $1, $2, $3, $4, $5, $6, $7 WHERE NOT EXISTS (
                    SELECT 1 FROM checkpoints
                    WHERE model = $2 AND number = $3 AND made_by = $6 AND ABS(entries - $5) < $8)";
            let position = new.position.value();
            let values =
                values![&file, model, number, position, entries, FORMAT, &new.stats, NEAREST];
            if session.execute(insert, values).await? == 0 {
                return Ok(());
            }
            session.keep_file(&file, &new.file).await?;
            let most = (MAX_BYTES / new.file.len().max(1)).clamp(4, MOST);
            session.thin_checkpoints(model, number, most).await?;
            session.commit().await
        };
        self.with_file(&file, &new.file, Box::pin(transaction)).await
    }

    /// The last checkpoint before a position, if it has learnt more than so many entries.
    pub async fn checkpoint(
        &self,
        (model, number): (&str, i64),
        before: &Position,
        more_than: usize,
    ) -> Result<Option<StoredCheckpoint>> {
        let select = "
            SELECT file, position, entries, tally FROM checkpoints
            WHERE model = $1 AND number = $2 AND made_by = $3 AND position < $4 AND entries > $5
            ORDER BY position DESC LIMIT 1";
        let mut session = self.read().await?;
        let values = values![model, number, FORMAT, before.value(), more_than as i64];
        let Some(row) = session.find(select, values).await? else { return Ok(None) };
        let Some(file) = session.read_file(row.get("file")?).await? else { return Ok(None) };
        let (position, entries) = (Position(row.get("position")?), row.get::<i64>("entries")?);
        Ok(Some(StoredCheckpoint {
            position,
            entries: entries as usize,
            stats: row.get("tally")?,
            file,
        }))
    }
}

impl Session {
    pub(super) async fn discard_checkpoints_from(
        &mut self,
        model: &str,
        earliest: &Position,
    ) -> Result<()> {
        let delete = "DELETE FROM checkpoints WHERE model = $1 AND position >= $2 RETURNING file";
        let deleted = self.rows(delete, values![model, earliest.value()]).await?;
        self.discard_files_of(deleted).await
    }

    /// Those of the versions that no longer exist.
    pub(super) async fn discard_orphaned_checkpoints(&mut self, model: &str) -> Result<()> {
        let delete = "
            DELETE FROM checkpoints
            WHERE model = $1 AND number NOT IN (SELECT number FROM model_versions WHERE model = $1)
            RETURNING file";
        let deleted = self.rows(delete, values![model]).await?;
        self.discard_files_of(deleted).await
    }

    async fn thin_checkpoints(&mut self, model: &str, number: i64, most: usize) -> Result<()> {
        let select = "
            SELECT entries FROM checkpoints WHERE model = $1 AND number = $2 AND made_by = $3
            ORDER BY entries";
        let mut kept = vec![0];
        for row in self.rows(select, values![model, number, FORMAT]).await? {
            kept.push(row.get::<i64>("entries")? as usize);
        }
        let expendable = most_expendable(&kept).filter(|_| kept.len() > most + 1);
        let expendable = expendable.map_or(0, |index| kept[index] as i64);
        let delete = "
            DELETE FROM checkpoints
            WHERE model = $1 AND number = $2 AND (made_by <> $3 OR entries = $4) RETURNING file";
        let deleted = self.rows(delete, values![model, number, FORMAT, expendable]).await?;
        self.discard_files_of(deleted).await
    }

    async fn discard_files_of(&mut self, checkpoints: Vec<Row>) -> Result<()> {
        for row in checkpoints {
            self.discard_file(row.get("file")?).await?;
        }
        Ok(())
    }
}

/// Of checkpoints at these rising counts of entries, the one whose loss leaves the least gap for its
/// age. It is never the first or the last. So a replay is longer than it must be by a fixed share.
pub(crate) fn most_expendable(counts: &[usize]) -> Option<usize> {
    let newest = *counts.last()?;
    let loss = |index: usize| {
        (counts[index + 1] - counts[index - 1]) as f64 / (newest + 8 - counts[index + 1]) as f64
    };
    (1..counts.len() - 1).min_by(|&a, &b| loss(a).total_cmp(&loss(b)))
}
