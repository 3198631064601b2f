//! Looks up a version for a request: current with its log, at a given revision or later, or as
//! trained.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio::time::timeout;

use super::{Learner, POLL_INTERVAL, Registry, Version};
use crate::store::{Head, Kind, PRODUCTION, StoreError};

/// How long a request waits for the revision that it asks for.
const REVISION_TIMEOUT: Duration = Duration::from_secs(3);

impl Registry {
    /// The version that a number, `latest` or an alias stands for; with none, the default one. A
    /// stale version catches up with the model's log first.
    pub async fn get(
        &self,
        name: &str,
        reference: Option<&str>,
    ) -> Result<Arc<Version>, StoreError> {
        let learner = self.learner(name, reference).await?;
        if learner.is_stale.load(Relaxed) {
            Box::pin(learner.catch_up_if_stale()).await?;
        }
        Ok(learner.current())
    }

    /// As [`Self::get`], but waits until the version has learnt revision `wanted` of the log.
    pub async fn get_at_least(
        &self,
        name: &str,
        reference: Option<&str>,
        wanted: i64,
    ) -> Result<Arc<Version>, StoreError> {
        let deadline = Instant::now() + REVISION_TIMEOUT;
        loop {
            let learner = self.learner(name, reference).await?;
            let mut status = learner.status.subscribe();
            let version = learner.current();
            if version.revision >= wanted && !learner.is_stale.load(Relaxed) {
                return Ok(version);
            }
            if Instant::now() >= deadline {
                let latest = timeout(POLL_INTERVAL, self.store.log_head(name)).await;
                return Err(match latest.map_err(|_| StoreError::Unreachable)??.revision {
                    latest if latest < wanted => StoreError::NoRevision { wanted, latest },
                    _ => learner.still_catching_up(),
                });
            }
            learner.spawn_replay();
            let is_reached =
                |head: &Head| head.revision >= wanted && head.revision > version.revision;
            let reached = status.wait_for(|status| status.head.as_ref().is_some_and(is_reached));
            timeout(POLL_INTERVAL, reached).await.ok();
        }
    }

    /// The version as it was trained, with nothing learnt from the log.
    pub async fn trained(
        &self,
        name: &str,
        reference: Option<&str>,
    ) -> Result<Arc<Version>, StoreError> {
        Ok(self.find(name, reference).await?.trained())
    }

    /// The learner that serves a reference, without waiting for it to catch up. While a new default
    /// version is catching up, this is the previous default.
    pub async fn learner(
        &self,
        name: &str,
        reference: Option<&str>,
    ) -> Result<Arc<Learner>, StoreError> {
        let learner = self.find(name, reference).await?;
        if matches!(reference, None | Some(PRODUCTION)) {
            return Ok(learner.or_fallback());
        }
        learner.mark_requested();
        Ok(learner)
    }

    /// Catches a version up with the log before an alias is moved to it, and returns its warnings.
    pub async fn prepare(&self, name: &str, number: i64) -> Vec<String> {
        // If the version does not exist, the store reports that when the alias is set.
        let Ok(learner) = self.find(name, Some(&number.to_string())).await else {
            return Vec::new();
        };
        // If this times out, the previous default serves until the version has caught up.
        learner.catch_up_if_stale().await.ok();
        learner.current().warnings().collect()
    }

    /// A version in its newest state, with the ids of the log entries that it has learnt, so that
    /// after an import it learns none of them twice.
    pub async fn for_export(&self, version: &Version) -> Result<Arc<Version>, StoreError> {
        let name = &version.name;
        let newest = self.find(name, Some(&version.number.to_string())).await?.newest().await?;
        let ids = |kind| self.store.standing_ids(name, kind, newest.revision);
        let model =
            newest.model.with_learnt_ids(ids(Kind::Observation).await?, ids(Kind::Event).await?);
        Ok(Arc::new(Version { model: Arc::new(model), ..Version::clone(&newest) }))
    }
}
