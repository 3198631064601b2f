//! Looks back along a log: how observations were judged, and how the state moved.
//!
//! Each look replays on a copy of the trail, so it neither waits for the turn nor holds it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use trmv_core::model::{Model, Observation};

use super::Learner;
use super::trail::{STORED_EVERY, Source, Trail, Verdicts};
use crate::store::{Position, StoreError};

/// A replay that visits rising positions, and skips to a checkpoint wherever it can.
pub(crate) struct Review {
    source: Arc<Source>,
    known: Arc<Trail>,
    own: Trail,
}

impl Learner {
    pub fn review(&self) -> Review {
        let known = self.trail.load_full();
        let own = Trail { head: known.head.clone(), ..Trail::new(&self.source.trained) };
        Review { source: self.source.clone(), known, own }
    }

    /// How the observations at these positions were judged, just before each was learnt.
    pub async fn verdicts(
        &self,
        positions: Vec<Position>,
    ) -> Result<BTreeMap<Position, Option<Observation>>, StoreError> {
        let verdicts = Arc::new(Mutex::new(positions.into_iter().map(|at| (at, None)).collect()));
        self.judge(&verdicts).await?;
        Ok(std::mem::take(&mut verdicts.lock().expect("nothing panics with it")))
    }

    /// Fills in the verdicts that are missing.
    pub(super) async fn judge(&self, verdicts: &Verdicts) -> Result<(), StoreError> {
        let missing: Vec<Position> = {
            let verdicts = verdicts.lock().expect("nothing panics with it");
            verdicts.iter().filter(|(_, it)| it.is_none()).map(|(at, _)| at.clone()).collect()
        };
        let Some(last) = missing.last() else { return Ok(()) };
        let mut review = self.review();
        for position in &missing {
            if review.own.tip().position < *position {
                review.approach(position).await?;
            }
            while review.own.tip().position < *position {
                if review.own.advance(&self.source, last, verdicts).await? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

impl Review {
    /// The version once it had learnt all before a position that is no entry's.
    pub async fn model_at(&mut self, position: &Position) -> Result<Arc<Model>, StoreError> {
        self.approach(position).await?;
        while !self.own.advance(&self.source, position, &Verdicts::default()).await? {}
        Ok(self.own.tip().model.clone())
    }

    async fn approach(&mut self, position: &Position) -> Result<(), StoreError> {
        let mut nearest = Trail::clone(&self.known);
        let gap = nearest.rewind(position);
        if nearest.tip().position > self.own.tip().position {
            self.own = nearest;
        }
        // It never goes back, so it needs none of those between.
        let last = self.own.checkpoints.len() - 1;
        self.own.checkpoints.drain(1.min(last)..last);
        if gap.is_none_or(|gap| gap > STORED_EVERY) {
            self.own.skip_ahead(&self.source, position).await?;
        }
        Ok(())
    }
}
