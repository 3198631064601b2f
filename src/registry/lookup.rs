//! Gives a version in the state that a request needs.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio::time::timeout;

use super::{Learner, POLL, Registry, Version};
use crate::store::{Head, Kind, PRODUCTION, StoreError};

/// How long a request waits for the revision that it asks for.
const REVISION_PATIENCE: Duration = Duration::from_secs(3);

impl Registry {
    /// The version that a number, `latest` or an alias stands for; with none, the default one. It has
    /// learnt the model's log.
    pub async fn get(
        &self,
        name: &str,
        reference: Option<&str>,
    ) -> Result<Arc<Version>, StoreError> {
        let learner = self.learner(name, reference).await?;
        if learner.is_stale.load(Relaxed) {
            Box::pin(learner.wake()).await?;
        }
        Ok(learner.present())
    }

    /// The same, once it has learnt a revision of the log.
    pub async fn get_at_least(
        &self,
        name: &str,
        reference: Option<&str>,
        wanted: i64,
    ) -> Result<Arc<Version>, StoreError> {
        let deadline = Instant::now() + REVISION_PATIENCE;
        loop {
            let learner = self.learner(name, reference).await?;
            let mut status = learner.status.subscribe();
            let version = learner.present();
            if version.revision >= wanted && !learner.is_stale.load(Relaxed) {
                return Ok(version);
            }
            if Instant::now() >= deadline {
                let latest = timeout(POLL, self.store.log_head(name)).await;
                return Err(match latest.map_err(|_| StoreError::Unreachable)??.revision {
                    latest if latest < wanted => StoreError::NoRevision { wanted, latest },
                    _ => learner.still_catching_up(),
                });
            }
            learner.nudge();
            let is_reached =
                |head: &Head| head.revision >= wanted && head.revision > version.revision;
            let reached = status.wait_for(|status| status.head.as_ref().is_some_and(is_reached));
            timeout(POLL, reached).await.ok();
        }
    }

    /// The same as it was trained.
    pub async fn trained(
        &self,
        name: &str,
        reference: Option<&str>,
    ) -> Result<Arc<Version>, StoreError> {
        Ok(self.find(name, reference).await?.trained())
    }

    /// The one that serves a reference, whether or not it has caught up.
    pub async fn learner(
        &self,
        name: &str,
        reference: Option<&str>,
    ) -> Result<Arc<Learner>, StoreError> {
        let learner = self.find(name, reference).await?;
        if matches!(reference, None | Some(PRODUCTION)) {
            return Ok(learner.or_stand_in());
        }
        learner.note_interest();
        Ok(learner)
    }

    /// Has a version catch up before an alias comes to it, and gives its warnings.
    pub async fn prepare(&self, name: &str, number: i64) -> Vec<String> {
        // The store has the last word on what exists.
        let Ok(learner) = self.find(name, Some(&number.to_string())).await else {
            return Vec::new();
        };
        // If it takes too long, the version before serves in the meantime.
        learner.wake().await.ok();
        learner.present().warnings().collect()
    }

    /// A version in its newest state, which knows the ids that it has learnt, so that an import of it
    /// learns none of them again.
    pub async fn for_export(&self, version: &Version) -> Result<Arc<Version>, StoreError> {
        let name = &version.name;
        let newest = self.find(name, Some(&version.number.to_string())).await?.newest().await?;
        let ids = |kind| self.store.standing_ids(name, kind, newest.revision);
        let model =
            newest.model.remembering(ids(Kind::Observation).await?, ids(Kind::Event).await?);
        Ok(Arc::new(Version { model: Arc::new(model), ..Version::clone(&newest) }))
    }
}
