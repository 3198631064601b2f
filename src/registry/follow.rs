//! Keeps the registry current with changes to the catalog and to the models' logs, whether this
//! server, a worker or another replica made them.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::cache::Cache;
use super::{Catalog, Key, Learner, POLL_INTERVAL, Registry};
use crate::store::{Changes, Event, Head, StoreError};

impl Registry {
    /// Follows the store's notifications, and polls in case one is lost. It never returns.
    pub async fn follow(&self) {
        // Failures are logged at debug level, since the store itself reports an outage, once.
        let catalog = async {
            let mut events = self.store.events();
            loop {
                if let Err(error) = self.refresh().await {
                    tracing::debug!(%error, "could not look for new versions");
                }
                events.wait_at_most(POLL_INTERVAL, &Event::Catalog).await;
            }
        };
        let logs = async {
            let mut events = self.store.events();
            loop {
                match self.store.log_heads().await {
                    Ok(heads) => self.follow_logs(heads),
                    Err(error) => tracing::debug!(%error, "could not look for new observations"),
                }
                self.cache.reweigh(|learner| learner.history.load().bytes());
                events.wait_at_most(POLL_INTERVAL, &Event::Log).await;
                // Subscribe afresh to drop queued notifications: the next read covers them all.
                events = self.store.events();
            }
        };
        tokio::join!(catalog, logs);
    }

    fn follow_logs(&self, heads: HashMap<String, Head>) {
        let empty_log = Head::default();
        let is_behind = |learner: &Arc<Learner>| {
            let head = heads.get(&learner.source.trained.name).unwrap_or(&empty_log);
            let is_behind = learner.status.borrow().head.as_ref() != Some(head);
            // With an empty log there is nothing to replay, so even a version that is not in use
            // catches up now.
            if is_behind && *head == empty_log {
                learner.spawn_replay();
            }
            is_behind || learner.is_stale.load(Relaxed)
        };
        self.due_for_replay(is_behind).iter().for_each(Learner::spawn_replay);
        self.heads.store(Arc::new(heads));
    }

    /// Returns the loaded versions that are behind and in use: the default, aliased or recently
    /// requested ones. Marks the others that are behind as stale, to catch up when next requested.
    pub(super) fn due_for_replay(
        &self,
        is_behind: impl Fn(&Arc<Learner>) -> bool,
    ) -> Vec<Arc<Learner>> {
        let catalog = self.catalog.load();
        let is_in_use = |learner: &Arc<Learner>| {
            let (name, number) = learner.source.key();
            let is_routed = catalog.routes.get(name).is_some_and(|routes| {
                routes.serving == Some(number)
                    || routes.aliases.values().any(|&aliased| aliased == number)
            });
            is_routed || learner.is_recently_requested()
        };
        let behind = self.cache.values().into_iter().filter(is_behind);
        let (in_use, idle): (Vec<_>, Vec<_>) = behind.partition(is_in_use);
        idle.iter().for_each(|learner| learner.is_stale.store(true, Relaxed));
        in_use
    }

    /// [`Self::refresh`], and then waits for the model's default version to catch up with its log.
    pub async fn refresh_and_wait(&self, name: &str) -> Result<(), StoreError> {
        self.refresh().await?;
        self.wait_for_default(name).await;
        Ok(())
    }

    /// As [`Self::refresh_and_wait`], but refreshes only if the catalog lacks version `number`, which the
    /// caller knows to be published.
    pub async fn catch_up_with(&self, name: &str, number: i64) -> Result<(), StoreError> {
        let latest = self.catalog.load().routes.get(name).and_then(|routes| routes.latest);
        if latest < Some(number) {
            self.refresh().await?;
        }
        self.wait_for_default(name).await;
        Ok(())
    }

    /// If this times out, the previous default serves until the new one has caught up.
    async fn wait_for_default(&self, name: &str) {
        if let Some(learner) = self.loaded_default(name) {
            learner.catch_up_if_stale().await.ok();
        }
    }

    pub(super) fn loaded_default(&self, name: &str) -> Option<Arc<Learner>> {
        self.cache.peek(self.resolve(name, None).ok()?)
    }

    /// Applies every change to the catalog that was committed before this call.
    pub(super) async fn refresh(&self) -> Result<(), StoreError> {
        let mut revision = self.revision.lock().await;
        let Some(Changes { is_fresh_start, routes: changes, revision: newest }) =
            self.store.changes_since(&revision).await?
        else {
            return Ok(());
        };
        let mut catalog = Catalog::clone(&self.catalog.load());
        if is_fresh_start {
            catalog = Catalog { generation: catalog.generation + 1, ..Catalog::default() };
        }
        let generation = catalog.generation;
        // Load the new defaults before swapping the catalog, so that each old default serves until
        // its successor is in memory and has caught up.
        for routes in &changes[changes.len().saturating_sub(Cache::MAX_UNUSED)..] {
            let Some(number) = routes.serving else { continue };
            let old = self.loaded_default(&routes.model).filter(|_| !is_fresh_start);
            match self.load(&routes.model, Key { generation, epoch: routes.epoch, number }).await {
                Err(error) if error.may_pass() => return Err(error),
                Err(error) => {
                    tracing::warn!(model = routes.model, %error, "could not load a model")
                }
                Ok(new) => new.take_over_from(old),
            }
        }
        let mut past_epochs = Vec::new();
        for routes in changes {
            let (name, epoch) = (routes.model.as_str(), routes.epoch);
            let default = routes.serving;
            let old = match routes.latest {
                Some(_) => catalog.routes.insert(name.into(), Arc::new(routes)),
                None => catalog.routes.remove(name),
            };
            let Some(old) = old else { continue };
            past_epochs.extend((old.epoch != epoch).then_some(old.epoch));
            if let Some(number) = old.serving.filter(|&number| Some(number) != default) {
                self.cache.mark_unused(Key { generation, epoch: old.epoch, number });
            }
        }
        self.catalog.store(Arc::new(catalog));
        if is_fresh_start || !past_epochs.is_empty() {
            self.cache
                .retain(|key| key.generation == generation && !past_epochs.contains(&key.epoch));
        }
        *revision = newest;
        Ok(())
    }
}

impl Learner {
    /// Starts catching up if need be, with the `old` default serving meanwhile.
    fn take_over_from(self: &Arc<Self>, old: Option<Arc<Learner>>) {
        let old = old.map(Learner::or_fallback);
        let old = old.filter(|old| !old.is_stale.load(Relaxed) && !Arc::ptr_eq(old, self));
        // The old default may have learnt a change that this version has not seen yet. Serving this
        // one now would take clients back to an earlier revision.
        if old.as_ref().is_some_and(|old| old.current().revision > self.current().revision) {
            self.is_stale.store(true, Relaxed);
        }
        if self.is_stale.load(Relaxed) {
            self.fallback.store(old);
            self.spawn_replay();
        }
    }

    /// This learner, or the previous default while this one is catching up.
    pub(super) fn or_fallback(self: Arc<Self>) -> Arc<Self> {
        let fallback = self.is_stale.load(Relaxed).then(|| self.fallback.load_full()).flatten();
        fallback.inspect(|fallback| fallback.mark_requested()).unwrap_or(self)
    }
}
