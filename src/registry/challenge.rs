//! Decides whether a new version of a running model may serve.
//!
//! It needs no [`Registry`](super::Registry), since a worker has none.

use std::sync::Arc;

use tokio::sync::Semaphore;
use trmv_core::model::Model;
use trmv_core::model::challenge::{self, Objection, Trial};
use trmv_formats::observation_file::{self, Naming};
use trmv_formats::spelt_as;

use super::Version;
use super::trail::{Source, Trail, Verdicts};
use crate::store::{Entry, EntryFilter, Kind, Position, Store, StoreError};

/// What speaks against serving a new version of `name`. Nothing does until that model has observations.
pub(crate) async fn objections(
    store: &Store,
    name: &str,
    challenger: Arc<Model>,
) -> Result<Vec<Objection>, StoreError> {
    if store.entries(name, &all_observations(), 1).await?.0.is_empty() {
        return Ok(Vec::new());
    }
    match challenge(store, name, challenger).await {
        // The model has just been deleted, so the new version is its first.
        Err(StoreError::NoModel(_)) => Ok(Vec::new()),
        judged => judged,
    }
}

async fn challenge(
    store: &Store,
    name: &str,
    challenger: Arc<Model>,
) -> Result<Vec<Objection>, StoreError> {
    let champion = match super::read_version(store, name, store.serving_version(name).await?).await
    {
        // Any version is better than one that cannot be read.
        Err(StoreError::Damaged(_)) => return Ok(Vec::new()),
        read => read?.0,
    };
    // No version has the number 0, so the challenger finds no checkpoint.
    let challenger = Version { number: 0, model: challenger, ..champion.clone() };
    let [champion, challenger] = [champion, challenger].map(|version| {
        let (store, naming) = (store.clone(), Naming::of(&version.model));
        let cores = Arc::new(Semaphore::new(1));
        Arc::new(Source { store, trained: Arc::new(version), naming, memory: 0, cores })
    });
    let models = [caught_up(&champion).await?, caught_up(&challenger).await?];
    let (entries, sources) =
        (latest_observations(&champion).await?, [champion.clone(), challenger]);
    let judge = move || {
        let read = |entry: &Entry, at: usize| {
            let context = spelt_as(&models[at], &entry.context);
            observation_file::read(&entry.body, entry.time, &context, &sources[at].naming)
        };
        let trial =
            |entry| Some(Trial { champion: read(entry, 0).ok()?, challenger: read(entry, 1) });
        challenge::objections(&models[0], &models[1], entries.iter().filter_map(trial).collect())
    };
    champion.compute(true, judge).await
}

/// A version once it has learnt the whole log.
async fn caught_up(source: &Arc<Source>) -> Result<Arc<Model>, StoreError> {
    let (mut trail, end) = (Trail::new(&source.trained), Position::end());
    while !trail.advance(source, &end, &Verdicts::default()).await? {}
    Ok(trail.tip().model.clone())
}

/// As many as may be held at once, newest first.
async fn latest_observations(source: &Source) -> Result<Vec<Entry>, StoreError> {
    let (store, name) = (&source.store, &source.trained.name);
    let mut entries = Vec::new();
    for listed in store.entries(name, &all_observations(), source.page_length()).await?.0 {
        match store.observation(name, &listed.entry.id).await {
            Err(StoreError::NoEntry { .. }) => {}
            read => entries.push(read?.entry),
        }
    }
    Ok(entries)
}

fn all_observations() -> EntryFilter {
    let (after, before) = (Position::START, Position::end());
    EntryFilter { kind: Kind::Observation, after, before, context: Default::default() }
}
