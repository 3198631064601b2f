//! Decides whether a new version of a running model (the challenger) may replace the one that
//! serves (the champion). Both replay the whole log, and are then compared on its latest
//! observations.
//!
//! This uses the store directly, since a worker has no [`Registry`](super::Registry).

use std::sync::Arc;

use tokio::sync::Semaphore;
use trmv_core::model::challenge::{self, Objection, ObjectionCode, Trial};
use trmv_core::{Invalid, Model};
use trmv_formats::observation_file::{self, Naming};
use trmv_formats::spelt_as;

use super::Version;
use super::history::{CheckpointHistory, Diagnostics, ReplaySource};
use crate::store::{Entry, EntryFilter, Kind, Position, Store, StoreError};

/// The objections to serving a new version of `name`. None until the model has observations or a policy.
pub(crate) async fn objections(
    store: &Store,
    name: &str,
    challenger: Arc<Model>,
) -> Result<Vec<Objection>, StoreError> {
    match challenge(store, name, challenger).await {
        // The new version is the model's first.
        Err(StoreError::NoModel(_)) => Ok(Vec::new()),
        result => result,
    }
}

async fn challenge(
    store: &Store,
    name: &str,
    challenger: Arc<Model>,
) -> Result<Vec<Objection>, StoreError> {
    let has_policy = store.policy(name).await?.text.is_some();
    if !has_policy && store.entries(name, &all_observations(), 1).await?.0.is_empty() {
        return Ok(Vec::new());
    }
    let champion = match super::read_version(store, name, store.serving_version(name).await?).await
    {
        // Any version is better than one that cannot be read.
        Err(StoreError::Damaged(_)) => return Ok(Vec::new()),
        read => read?.0,
    };
    // No stored version has the number 0, so the challenger cannot load the champion's checkpoints.
    let challenger = Version { number: 0, model: challenger, ..champion.clone() };
    let [champion, challenger] = [champion, challenger].map(|version| {
        let (store, naming) = (store.clone(), Naming::of(&version.model));
        let cores = Arc::new(Semaphore::new(1));
        Arc::new(ReplaySource { store, trained: Arc::new(version), naming, memory: 0, cores })
    });
    let unsuited = challenger
        .policy()
        .await?
        .0
        .and_then(|policy| Some(unsuited(policy.as_ref().as_ref().err()?)));
    let models = [caught_up(&champion).await?, caught_up(&challenger).await?];
    let (entries, sources) =
        (latest_observations(&champion).await?, [champion.clone(), challenger]);
    let compare = move || {
        let read = |entry: &Entry, at: usize| {
            let context = spelt_as(&models[at], &entry.context);
            observation_file::read(&entry.body, entry.time, &context, &sources[at].naming)
        };
        let trial =
            |entry| Some(Trial { champion: read(entry, 0).ok()?, challenger: read(entry, 1) });
        challenge::objections(&models[0], &models[1], entries.iter().filter_map(trial).collect())
    };
    Ok(unsuited.into_iter().chain(champion.compute(true, compare).await?).collect())
}

fn unsuited(invalid: &Invalid) -> Objection {
    Objection {
        code: ObjectionCode::OtherLayout,
        detail: format!(
            "the model's policy does not suit this version, so change the policy before promoting it: {invalid}"
        ),
        field: format!("policy.{}", invalid.field),
    }
}

/// A version's model once it has learnt the whole log.
async fn caught_up(source: &Arc<ReplaySource>) -> Result<Arc<Model>, StoreError> {
    let (mut history, end) = (CheckpointHistory::new(&source.trained), Position::end());
    while !history.advance(source, &end, &Diagnostics::default()).await? {}
    Ok(history.latest().model.clone())
}

/// One page of the log's latest observations, newest first.
async fn latest_observations(source: &ReplaySource) -> Result<Vec<Entry>, StoreError> {
    let (store, name) = (&source.store, &source.trained.name);
    let mut entries = Vec::new();
    for listed in store.entries(name, &all_observations(), source.page_length()).await?.0 {
        match store.observation(name, &listed.entry.id).await {
            Err(StoreError::NoEntry { .. }) => {}
            read => entries.extend(Some(read?.entry).filter(|entry| !entry.is_postdated)),
        }
    }
    Ok(entries)
}

fn all_observations() -> EntryFilter {
    let (after, before) = (Position::START, Position::end());
    EntryFilter { kind: Kind::Observation, after, before, context: Default::default() }
}
