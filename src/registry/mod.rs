//! The models that are ready to predict, and the names that lead to them.
//!
//! A lookup reads two immutable maps. Whoever changes one builds a new map and swaps it in, so a
//! prediction waits for no writer and no database.

mod cache;
pub(crate) mod names;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use tokio::sync::Mutex;

use self::cache::Cache;
use crate::formats::model_file;
use crate::model::{Interface, Model};
use crate::store::{Changes, Event, Revision, Routes, Store, StoreError, Timestamp};

/// The alias that is served when a request names no version.
const PRODUCTION: &str = "production";
/// How often to look for changes whose event was lost.
const POLL: Duration = Duration::from_millis(250);

/// A version of a model, in memory.
pub(crate) struct Version {
    pub name: String,
    pub number: i64,
    pub model: Model,
    pub job: Option<String>,
    pub created_at: Timestamp,
}

pub(crate) struct Registry {
    store: Store,
    catalog: ArcSwap<Catalog>,
    cache: Cache,
    /// The revision that `catalog` reflects.
    revision: Mutex<Revision>,
    /// Versions load one at a time, so a burst of requests for one reads it once.
    loading: Mutex<()>,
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
        let registry = Self {
            store,
            catalog: ArcSwap::default(),
            cache: Cache::new(memory),
            revision: Mutex::default(),
            loading: Mutex::new(()),
        };
        registry.refresh().await?;
        Ok(registry)
    }

    /// The version that a number, `latest` or an alias stands for; with none, the default one.
    pub async fn get(
        &self,
        name: &str,
        reference: Option<&str>,
    ) -> Result<Arc<Version>, StoreError> {
        let key = match self.resolve(name, reference) {
            Ok(key) => key,
            // Another replica may have made it a moment ago.
            Err(_) => {
                match tokio::time::timeout(POLL, self.refresh()).await {
                    Ok(refreshed) => refreshed?,
                    Err(_) if self.store.takes_writes() => {}
                    Err(_) => return Err(StoreError::Unreachable),
                }
                self.resolve(name, reference)?
            }
        };
        if let Some(version) = self.cache.get(key) {
            return Ok(version);
        }
        let version = Box::pin(self.load(name, key)).await?;
        Ok(self.cache.get(key).unwrap_or(version))
    }

    /// A warning for a new version, if the clients of the one that is served could misread it.
    pub async fn change_warning(&self, name: &str, new: &Interface<'_>) -> Option<String> {
        let served = self.load(name, self.resolve(name, None).ok()?).await.ok()?;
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

    /// Makes sure that a version which is known to be published is not overlooked.
    pub async fn catch_up_with(&self, name: &str, number: i64) -> Result<(), StoreError> {
        let latest = self.catalog.load().routes.get(name).and_then(|routes| routes.latest);
        if latest < Some(number) { self.refresh().await } else { Ok(()) }
    }

    /// Applies every change that was committed before this call.
    pub async fn refresh(&self) -> Result<(), StoreError> {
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
        // The old version serves until the new one is in memory.
        for routes in &changes[changes.len().saturating_sub(Cache::UNUSED)..] {
            let Some(number) = default_number(routes) else { continue };
            match self.load(&routes.model, Key { era, epoch: routes.epoch, number }).await {
                Err(error) if error.may_pass() => return Err(error),
                Err(error) => {
                    tracing::warn!(model = routes.model, %error, "could not load a model")
                }
                Ok(_) => {}
            }
        }
        let mut past_epochs = Vec::new();
        for routes in changes {
            let (name, epoch) = (routes.model.as_str(), routes.epoch);
            let default = default_number(&routes);
            let old = match routes.latest {
                Some(_) => catalog.routes.insert(name.into(), Arc::new(routes)),
                None => catalog.routes.remove(name),
            };
            let Some(old) = old else { continue };
            past_epochs.extend((old.epoch != epoch).then_some(old.epoch));
            if let Some(number) = default_number(&old).filter(|&number| Some(number) != default) {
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

    /// Follows the changes that workers and other replicas make, for ever.
    pub async fn follow(&self) {
        let mut events = self.store.events();
        loop {
            // The store's own upkeep logs an outage, once.
            if let Err(error) = self.refresh().await {
                tracing::debug!(%error, "could not look for new versions");
            }
            events.wait_at_most(POLL, &Event::Catalog).await;
        }
    }

    fn resolve(&self, name: &str, reference: Option<&str>) -> Result<Key, StoreError> {
        let (catalog, model) = (self.catalog.load(), || name.to_owned());
        let routes = catalog.routes.get(name).ok_or_else(|| StoreError::NoModel(model()))?;
        let number = match reference.map(|text| (text, text.parse::<i64>())) {
            None => default_number(routes),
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
    async fn load(&self, name: &str, key: Key) -> Result<Arc<Version>, StoreError> {
        if let Some(version) = self.cache.peek(key) {
            return Ok(version);
        }
        let _alone = self.loading.lock().await;
        if let Some(version) = self.cache.peek(key) {
            return Ok(version);
        }
        let (brief, file) = self.store.version(name, key.number).await?;
        let size = file.len();
        let damaged = |cause: &dyn std::fmt::Display| {
            StoreError::Damaged(format!("version {} of {name:?}: {cause}", key.number))
        };
        let model = tokio::task::spawn_blocking(move || model_file::read(&file)).await;
        let version = Arc::new(Version {
            name: name.to_owned(),
            number: key.number,
            model: model.map_err(|panic| damaged(&panic))?.map_err(|invalid| damaged(&invalid))?,
            job: brief.job,
            created_at: brief.created_at,
        });
        self.cache.insert(key, version.clone(), size);
        Ok(version)
    }
}

/// Names a loaded version. A deletion begins a new epoch, so no key outlives its version.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    era: u64,
    epoch: i64,
    number: i64,
}

fn default_number(routes: &Routes) -> Option<i64> {
    routes.aliases.get(PRODUCTION).copied().or(routes.latest)
}
