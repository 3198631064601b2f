//! Read-only replays that recover the past: the diagnostics of old observations, and the model's
//! state at earlier positions of the log.
//!
//! They work on a copy of the checkpoint history, so they never take the replay lock.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use trmv_core::{Model, Observation};

use super::Learner;
use super::history::{CheckpointHistory, Diagnostics, ReplaySource, STORE_INTERVAL};
use crate::store::{Position, StoreError};

/// A replay that moves forward through the log, and skips to a checkpoint wherever it can.
pub(crate) struct LogCursor {
    source: Arc<ReplaySource>,
    /// The learner's checkpoints when the cursor was made.
    snapshot: Arc<CheckpointHistory>,
    /// The cursor's checkpoints. The latest is its position.
    history: CheckpointHistory,
}

impl Learner {
    pub fn cursor(&self) -> LogCursor {
        let snapshot = self.history.load_full();
        let history = CheckpointHistory {
            head: snapshot.head.clone(),
            ..CheckpointHistory::new(&self.source.trained)
        };
        LogCursor { source: self.source.clone(), snapshot, history }
    }

    /// The diagnostics of the observations at these positions, as when each was learnt.
    pub async fn diagnostics(
        &self,
        positions: Vec<Position>,
    ) -> Result<BTreeMap<Position, Option<Observation>>, StoreError> {
        let diagnostics =
            Arc::new(Mutex::new(positions.into_iter().map(|at| (at, None)).collect()));
        self.fill_diagnostics(&diagnostics).await?;
        Ok(std::mem::take(&mut diagnostics.lock().expect("nothing panics with it")))
    }

    /// Fills in the diagnostics that are still `None`.
    pub(super) async fn fill_diagnostics(
        &self,
        diagnostics: &Diagnostics,
    ) -> Result<(), StoreError> {
        let missing: Vec<Position> = {
            let diagnostics = diagnostics.lock().expect("nothing panics with it");
            diagnostics.iter().filter(|(_, d)| d.is_none()).map(|(at, _)| at.clone()).collect()
        };
        let Some(last) = missing.last() else { return Ok(()) };
        let mut cursor = self.cursor();
        for position in &missing {
            if cursor.history.latest().position < *position {
                cursor.seek(position).await?;
            }
            while cursor.history.latest().position < *position {
                if cursor.history.advance(&self.source, last, diagnostics).await? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

impl LogCursor {
    /// The model once it had learnt every entry before `position`, which must lie between entries.
    /// Successive calls must not go backwards.
    pub async fn model_at(&mut self, position: &Position) -> Result<Arc<Model>, StoreError> {
        self.seek(position).await?;
        while !self.history.advance(&self.source, position, &Diagnostics::default()).await? {}
        Ok(self.history.latest().model.clone())
    }

    /// Jumps to the nearest checkpoint before `position`, in memory or in the store, if that is
    /// ahead of the cursor.
    async fn seek(&mut self, position: &Position) -> Result<(), StoreError> {
        let mut nearest = CheckpointHistory::clone(&self.snapshot);
        let gap = nearest.rewind(position);
        if nearest.latest().position > self.history.latest().position {
            self.history = nearest;
        }
        // The cursor only moves forward, so it keeps only the first checkpoint and the latest.
        let last = self.history.checkpoints.len() - 1;
        self.history.checkpoints.drain(1.min(last)..last);
        if gap.is_none_or(|gap| gap > STORE_INTERVAL) {
            self.history.load_checkpoint(&self.source, position).await?;
        }
        Ok(())
    }
}
