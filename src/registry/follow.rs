//! Follows the changes that this server, workers and other replicas make.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::cache::Cache;
use super::{Catalog, Key, Learner, POLL, Registry};
use crate::store::{Changes, Event, Head, StoreError};

impl Registry {
    /// Runs for ever.
    pub async fn follow(&self) {
        // The store's own upkeep logs an outage, once.
        let catalog = async {
            let mut events = self.store.events();
            loop {
                if let Err(error) = self.refresh().await {
                    tracing::debug!(%error, "could not look for new versions");
                }
                events.wait_at_most(POLL, &Event::Catalog).await;
            }
        };
        let logs = async {
            let mut events = self.store.events();
            loop {
                match self.store.log_heads().await {
                    Ok(heads) => self.follow_logs(heads),
                    Err(error) => tracing::debug!(%error, "could not look for new observations"),
                }
                self.cache.reweigh(|learner| learner.trail.load().bytes());
                events.wait_at_most(POLL, &Event::Log).await;
                // One look serves for all the changes so far.
                events = self.store.events();
            }
        };
        tokio::join!(catalog, logs);
    }

    fn follow_logs(&self, heads: HashMap<String, Head>) {
        let unchanged = Head::default();
        let is_behind = |learner: &Arc<Learner>| {
            let head = heads.get(&learner.source.trained.name).unwrap_or(&unchanged);
            let is_behind = learner.status.borrow().head.as_ref() != Some(head);
            // With no log, there is nothing to save by letting it wait.
            if is_behind && *head == unchanged {
                learner.nudge();
            }
            is_behind || learner.is_stale.load(Relaxed)
        };
        self.affected(is_behind).iter().for_each(Learner::nudge);
        self.heads.store(Arc::new(heads));
    }

    /// Of the loaded versions that are behind, those in use. The others catch up when next asked for.
    pub(super) fn affected(&self, is_behind: impl Fn(&Arc<Learner>) -> bool) -> Vec<Arc<Learner>> {
        let catalog = self.catalog.load();
        let is_in_use = |learner: &Arc<Learner>| {
            let (name, number) = learner.source.key();
            let is_routed = catalog.routes.get(name).is_some_and(|routes| {
                routes.serving == Some(number)
                    || routes.aliases.values().any(|&aliased| aliased == number)
            });
            is_routed || learner.is_of_interest()
        };
        let behind = self.cache.values().into_iter().filter(is_behind);
        let (in_use, idle): (Vec<_>, Vec<_>) = behind.partition(is_in_use);
        idle.iter().for_each(|learner| learner.is_stale.store(true, Relaxed));
        in_use
    }

    /// [`Self::refresh`], and then waits for the model's default version to catch up with its log.
    pub async fn settle(&self, name: &str) -> Result<(), StoreError> {
        self.refresh().await?;
        self.wait_for_default(name).await;
        Ok(())
    }

    /// Makes sure that a version which is known to be published is not overlooked.
    pub async fn catch_up_with(&self, name: &str, number: i64) -> Result<(), StoreError> {
        let latest = self.catalog.load().routes.get(name).and_then(|routes| routes.latest);
        if latest < Some(number) {
            self.refresh().await?;
        }
        self.wait_for_default(name).await;
        Ok(())
    }

    /// If it takes too long, the version before serves in the meantime.
    async fn wait_for_default(&self, name: &str) {
        if let Some(learner) = self.loaded_default(name) {
            learner.wake().await.ok();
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
            catalog = Catalog { era: catalog.era + 1, ..Catalog::default() };
        }
        let era = catalog.era;
        // The old version serves until the new one is in memory, and has caught up.
        for routes in &changes[changes.len().saturating_sub(Cache::UNUSED)..] {
            let Some(number) = routes.serving else { continue };
            let old = self.loaded_default(&routes.model).filter(|_| !is_fresh_start);
            match self.load(&routes.model, Key { era, epoch: routes.epoch, number }).await {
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
                self.cache.retire(Key { era, epoch: old.epoch, number });
            }
        }
        self.catalog.store(Arc::new(catalog));
        if is_fresh_start || !past_epochs.is_empty() {
            self.cache.retain(|key| key.era == era && !past_epochs.contains(&key.epoch));
        }
        *revision = newest;
        Ok(())
    }
}

impl Learner {
    fn take_over_from(self: &Arc<Self>, old: Option<Arc<Learner>>) {
        let old = old.map(Learner::or_stand_in);
        let old = old.filter(|old| !old.is_stale.load(Relaxed) && !Arc::ptr_eq(old, self));
        // It may not have heard yet of a change that the old one has learnt.
        if old.as_ref().is_some_and(|old| old.present().revision > self.present().revision) {
            self.is_stale.store(true, Relaxed);
        }
        if self.is_stale.load(Relaxed) {
            self.stand_in.store(old);
            self.nudge();
        }
    }

    pub(super) fn or_stand_in(self: Arc<Self>) -> Arc<Self> {
        let stand_in = self.is_stale.load(Relaxed).then(|| self.stand_in.load_full()).flatten();
        stand_in.inspect(|stand_in| stand_in.note_interest()).unwrap_or(self)
    }
}
