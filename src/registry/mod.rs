//! The models that are ready to predict, and the names that lead to them.
//!
//! A lookup reads two immutable maps. Whoever changes one builds a new map and swaps it in, so a
//! prediction waits for no writer and no database. Each loaded version is a [`Learner`], which
//! keeps up with the observations and events in its model's log.

mod cache;
mod challenge;
mod checkpoint;
mod follow;
mod learner;
mod lookup;
mod metrics;
pub(crate) mod names;
mod record;
mod review;
#[cfg(test)]
mod tests;
mod trail;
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
pub(crate) use self::checkpoint::is_trained_on;
pub(crate) use self::learner::Learner;
pub(crate) use self::record::Receipt;
use self::trail::Source;
pub(crate) use self::version::Version;
use crate::store::{Head, Revision, Routes, Store, StoreError};

/// How often to look for changes whose event was lost.
const POLL: Duration = Duration::from_millis(250);

pub(crate) struct Registry {
    store: Store,
    catalog: ArcSwap<Catalog>,
    cache: Cache,
    /// The revision that `catalog` reflects.
    revision: Mutex<Revision>,
    /// Versions load one at a time, so a burst of requests for one reads it once.
    loading: Mutex<()>,
    /// The head of each log, when it was last looked at.
    heads: ArcSwap<HashMap<String, Head>>,
    /// The bytes that one version's checkpoints may hold.
    checkpoint_memory: usize,
    replay_cores: Arc<Semaphore>,
}

#[derive(Clone, Default)]
struct Catalog {
    /// It rises when the database goes back in time, and so may use a version's number again.
    era: u64,
    routes: HashMap<Arc<str>, Arc<Routes>>,
}

impl Registry {
    /// Loads the catalog, and keeps models of about `memory` bytes in all.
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

    async fn find(&self, name: &str, reference: Option<&str>) -> Result<Arc<Learner>, StoreError> {
        let key = match self.resolve(name, reference) {
            Ok(key) => key,
            // Another replica may have made it a moment ago.
            Err(_) => {
                match timeout(POLL, self.refresh()).await {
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

    /// A warning for a new version, if the clients of the one that is served could misread it.
    pub async fn change_warning(&self, name: &str, new: &Interface<'_>) -> Option<String> {
        let served = self.load(name, self.resolve(name, None).ok()?).await.ok()?.trained();
        let change = new.change_from(&Interface::of(&served.model))?;
        let number = served.number;
        Some(format!(
            "this differs from version {number} in {change}, so clients of that version may need changing"
        ))
    }

    /// The numbers of a model's versions, in rising order.
    pub async fn version_numbers(&self, name: &str) -> Result<Vec<i64>, StoreError> {
        names::existing_model(name)?;
        Ok(self.store.versions(name).await?.iter().rev().map(|brief| brief.version).collect())
    }

    /// A version as it is stored.
    pub async fn file(&self, version: &Version) -> Result<Vec<u8>, StoreError> {
        Ok(self.store.version(&version.name, version.number).await?.1)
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
        Ok(Key { era: catalog.era, epoch: routes.epoch, number })
    }

    /// It does not count as a use.
    async fn load(&self, name: &str, key: Key) -> Result<Arc<Learner>, StoreError> {
        if let Some(learner) = self.cache.peek(key) {
            return Ok(learner);
        }
        let _alone = self.loading.lock().await;
        if let Some(learner) = self.cache.peek(key) {
            return Ok(learner);
        }
        let (trained, naming, size) = read_version(&self.store, name, key.number).await?;
        let learner = Arc::new(Learner::new(Source {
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

/// Names a loaded version. A deletion begins a new epoch, so no key outlives its version.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    era: u64,
    epoch: i64,
    number: i64,
}

/// A version as it was trained, its naming, and the size of its file.
async fn read_version(
    store: &Store,
    name: &str,
    number: i64,
) -> Result<(Version, Naming, usize), StoreError> {
    let (brief, file) = store.version(name, number).await?;
    let size = file.len();
    let damaged = |cause: &dyn std::fmt::Display| {
        StoreError::Damaged(format!("version {number} of {name:?}: {cause}"))
    };
    let read = move || model_file::read(&file).map(|model| (Naming::of(&model), model));
    let read = tokio::task::spawn_blocking(read).await.map_err(|panic| damaged(&panic))?;
    let (naming, model) = read.map_err(|invalid| damaged(&invalid))?;
    Ok((Version::new(name, brief, model), naming, size))
}
