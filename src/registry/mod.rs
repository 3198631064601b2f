//! The model versions that are loaded in memory, and the names and aliases that lead to them.
//!
//! A lookup reads two immutable maps: the catalog and the cache. A writer builds a new map and
//! swaps it in, so a prediction waits for no writer and no database. Each loaded version is a
//! [`Learner`], which replays the observations and events in its model's log to stay current.

mod alarms;
mod cache;
mod challenge;
mod checkpoint;
mod cursor;
mod follow;
mod history;
mod learner;
mod lookup;
mod metrics;
pub(crate) mod names;
mod record;
#[cfg(test)]
mod tests;
mod unlearnt;
mod version;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use tokio::sync::{Mutex, Semaphore};
use tokio::time::timeout;
use trmv_core::model::{Interface, file as model_file};
use trmv_formats::observation_file::Naming;

use self::cache::Cache;
pub(crate) use self::challenge::objections;
pub(crate) use self::checkpoint::{is_trained_on, read_observation, set_aside};
use self::history::ReplaySource;
pub(crate) use self::learner::Learner;
pub(crate) use self::record::Receipt;
pub(crate) use self::unlearnt::unlearnt_history;
pub(crate) use self::version::Version;
use crate::store::{Head, Revision, Routes, Store, StoreError};

/// How often to poll the store for changes, in case a notification was lost.
const POLL_INTERVAL: Duration = Duration::from_millis(250);

pub(crate) struct Registry {
    store: Store,
    catalog: ArcSwap<Catalog>,
    cache: Cache,
    /// The revision of the store's catalog that `catalog` reflects. The lock orders refreshes.
    revision: Mutex<Revision>,
    /// Versions load one at a time, so a burst of requests for one reads it once.
    loading: Mutex<()>,
    /// The head of each model's log at the last poll, for the metric of lag.
    heads: ArcSwap<HashMap<String, Head>>,
    /// The bytes that one version's checkpoints may hold.
    checkpoint_memory: usize,
    /// Limits how many long replays run at once.
    replay_cores: Arc<Semaphore>,
}

#[derive(Clone, Default)]
struct Catalog {
    /// Rises when the database goes back in time, as after a restore. Version numbers may then be
    /// used again, so all cached versions become invalid.
    generation: u64,
    routes: HashMap<Arc<str>, Arc<Routes>>,
}

impl Registry {
    /// Loads the catalog. `memory` is the cache's budget in bytes.
    pub async fn open(store: Store, memory: usize) -> Result<Self, StoreError> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let registry = Self {
            store,
            catalog: ArcSwap::default(),
            cache: Cache::new(memory),
            revision: Mutex::default(),
            loading: Mutex::new(()),
            heads: ArcSwap::default(),
            checkpoint_memory: memory / 8,
            replay_cores: Arc::new(Semaphore::new((cores / 2).max(1))),
        };
        registry.refresh().await?;
        Ok(registry)
    }

    /// The learner of the version that `reference` names, loaded if need be. It may lag its log.
    async fn find(&self, name: &str, reference: Option<&str>) -> Result<Arc<Learner>, StoreError> {
        let key = match self.resolve(name, reference) {
            Ok(key) => key,
            // Another replica may have just created the version or alias, so refresh and try again.
            Err(_) => {
                match timeout(POLL_INTERVAL, self.refresh()).await {
                    Ok(refreshed) => refreshed?,
                    Err(_) if self.store.takes_writes() => {}
                    Err(_) => return Err(StoreError::Unreachable),
                }
                self.resolve(name, reference)?
            }
        };
        if let Some(learner) = self.cache.get(key) {
            return Ok(learner);
        }
        let learner = Box::pin(self.load(name, key)).await?;
        Ok(self.cache.get(key).unwrap_or(learner))
    }

    /// A warning if a new version's interface differs from that of the default version, whose
    /// clients could then misread it.
    pub async fn change_warning(&self, name: &str, new: &Interface<'_>) -> Option<String> {
        let served = self.load(name, self.resolve(name, None).ok()?).await.ok()?.trained();
        let change = new.change_from(&Interface::of(&served.model))?;
        let number = served.number;
        Some(format!(
            "this differs from version {number} in {change}, so clients of that version may need changing"
        ))
    }

    fn resolve(&self, name: &str, reference: Option<&str>) -> Result<Key, StoreError> {
        let (catalog, model) = (self.catalog.load(), || name.to_owned());
        let routes = catalog.routes.get(name).ok_or_else(|| StoreError::NoModel(model()))?;
        let number = match reference.map(|text| (text, text.parse::<i64>())) {
            None => routes.serving,
            Some((names::LATEST, _)) => routes.latest,
            Some((_, Ok(number))) if number < 1 || Some(number) > routes.latest => {
                return Err(StoreError::NoVersion { model: model(), number });
            }
            Some((_, Ok(number))) => Some(number),
            Some((alias, Err(_))) => routes.aliases.get(alias).copied(),
        };
        let alias = || reference.unwrap_or_default().to_owned();
        let number =
            number.ok_or_else(|| StoreError::NoAlias { model: model(), alias: alias() })?;
        Ok(Key { generation: catalog.generation, epoch: routes.epoch, number })
    }

    /// Returns the cached learner, or reads the version from the store. Neither counts as a use in
    /// the cache's order of eviction.
    async fn load(&self, name: &str, key: Key) -> Result<Arc<Learner>, StoreError> {
        if let Some(learner) = self.cache.peek(key) {
            return Ok(learner);
        }
        let _guard = self.loading.lock().await;
        if let Some(learner) = self.cache.peek(key) {
            return Ok(learner);
        }
        let (trained, naming, size) = read_version(&self.store, name, key.number).await?;
        let learner = Arc::new(Learner::new(ReplaySource {
            store: self.store.clone(),
            trained: Arc::new(trained),
            naming,
            memory: self.checkpoint_memory,
            cores: self.replay_cores.clone(),
        }));
        self.cache.insert(key, learner.clone(), size);
        Ok(learner)
    }
}

/// The cache key of a version. A model's `epoch` is unique to it, and changes when one of its
/// versions is deleted, so a key never refers to a deleted version.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    generation: u64,
    epoch: i64,
    number: i64,
}

/// Reads a version from the store. Returns it as trained, with the `Naming` by which it reads
/// logged observations, and the size of its file.
async fn read_version(
    store: &Store,
    name: &str,
    number: i64,
) -> Result<(Version, Naming, usize), StoreError> {
    let (summary, file) = store.version(name, number).await?;
    let size = file.len();
    let damaged = |cause: &dyn std::fmt::Display| {
        StoreError::Damaged(format!("version {number} of {name:?}: {cause}"))
    };
    let read = move || model_file::read(&file).map(|model| (Naming::of(&model), model));
    let read = tokio::task::spawn_blocking(read).await.map_err(|panic| damaged(&panic))?;
    let (naming, model) = read.map_err(|invalid| damaged(&invalid))?;
    Ok((Version::new(name, summary, model), naming, size))
}
