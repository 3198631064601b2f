//! Writes to a model's log: posts, retractions and policies. This server's versions learn the change before
//! the request is answered, unless a long replay is in the way.

use std::sync::Arc;

use futures_util::future::join_all;
use tokio::time::{Instant, timeout_at};
use trmv_core::model::{Observation, PValues};

use super::checkpoint::{Checkpoint, is_trained_on};
use super::history::Diagnostics;
use super::learner::{REPLAY_TIMEOUT, ReplayGuard};
use super::{Learner, Registry, Version};
use crate::store::{Entry, Kind, Outcome, StoreError, Written};

/// The most entries of one request that are learnt provisionally, while a long replay runs.
const MAX_PROVISIONAL: usize = 256;

/// The result of a write to the log. The write is durable, whatever the warnings say.
pub(crate) struct Receipt {
    pub revision: i64,
    /// For each posted entry, what it did to the log, and its diagnostics if it is an observation
    /// that the version learnt.
    pub entries: Vec<(Outcome, Option<Observation>)>,
    pub warnings: Vec<String>,
}

impl Registry {
    /// Adds or replaces entries, which must be of one kind and have distinct ids. The observations'
    /// diagnostics come from `learner`.
    pub async fn post(
        &self,
        learner: &Arc<Learner>,
        entries: Vec<Entry>,
    ) -> Result<Receipt, StoreError> {
        let trained = learner.trained();
        let needs_diagnostics = |entry: &&Entry| {
            entry.kind == Kind::Observation && !is_trained_on(&trained.model, entry.kind, &entry.id)
        };
        let wanted = entries.iter().filter(needs_diagnostics).map(|entry| (entry.position(), None));
        let diagnostics = Diagnostics::new(std::sync::Mutex::new(wanted.collect()));
        let positions = Vec::from_iter(entries.iter().map(Entry::position));

        // Take the replay lock before writing. Otherwise another task might learn the entries
        // first, and it would not keep their diagnostics.
        let guard = learner.wait_for_lock().await;
        let Written { revision, outcomes } = self.store.append(&trained.name, &entries).await?;
        let deadline = Instant::now() + REPLAY_TIMEOUT;
        let had_lock = self.apply(learner, guard, &diagnostics, deadline).await;
        if learner.current().revision >= revision {
            // Entries that were already in the log were not replayed, so compute their diagnostics
            // now. The write stands even if that fails.
            timeout_at(deadline, learner.fill_diagnostics(&diagnostics)).await.ok();
        } else if !had_lock {
            let added = entries.into_iter().zip(&outcomes).filter(|(_, o)| **o == Outcome::Added);
            let added = added.map(|(entry, _)| entry).take(MAX_PROVISIONAL).collect();
            learner.learn_provisionally(added, revision, diagnostics.clone()).await;
        }
        let mut diagnostics = diagnostics.lock().expect("nothing panics with it");
        let diagnostics = positions.iter().map(|position| diagnostics.remove(position).flatten());
        Ok(Receipt::new(learner, revision, outcomes.into_iter().zip(diagnostics).collect()))
    }

    pub async fn retract(
        &self,
        learner: &Arc<Learner>,
        kind: Kind,
        id: &str,
    ) -> Result<Receipt, StoreError> {
        let trained = learner.trained();
        let is_trained_on = is_trained_on(&trained.model, kind, id);
        let guard = learner.wait_for_lock().await;
        let revision = self.store.retract(&trained.name, kind, id, is_trained_on).await?;
        self.apply(learner, guard, &Diagnostics::default(), Instant::now() + REPLAY_TIMEOUT).await;
        Ok(Receipt::new(learner, revision, Vec::new()))
    }

    /// Replaces the model's policy, or with `None` deletes it.
    pub async fn set_policy(
        &self,
        learner: &Arc<Learner>,
        text: Option<&str>,
    ) -> Result<Receipt, StoreError> {
        let guard = learner.wait_for_lock().await;
        let revision = self.store.set_policy(&learner.trained().name, text).await?;
        self.apply(learner, guard, &Diagnostics::default(), Instant::now() + REPLAY_TIMEOUT).await;
        Ok(Receipt::new(learner, revision, Vec::new()))
    }

    /// Catches up every version of the model that is in use. Returns whether `learner` got its
    /// replay lock.
    async fn apply(
        &self,
        learner: &Arc<Learner>,
        guard: Option<ReplayGuard>,
        diagnostics: &Diagnostics,
        deadline: Instant,
    ) -> bool {
        // A failed replay is only a delay, since `Registry::follow` tries again.
        async fn catch_up(
            learner: &Arc<Learner>,
            guard: Option<ReplayGuard>,
            diagnostics: Diagnostics,
            deadline: Instant,
        ) -> bool {
            let guard = if guard.is_some() { guard } else { learner.wait_for_lock().await };
            let Some(guard) = guard else { return false };
            timeout_at(deadline, learner.catch_up(guard, diagnostics)).await.ok();
            true
        }
        let name = &learner.source.trained.name;
        let others = self.due_for_replay(|other| {
            other.source.trained.name == *name && !Arc::ptr_eq(other, learner)
        });
        let others =
            others.iter().map(|other| catch_up(other, None, Diagnostics::default(), deadline));
        tokio::join!(catch_up(learner, guard, diagnostics.clone(), deadline), join_all(others)).0
    }
}

impl Learner {
    /// Learns new entries on top of the state that is being served, while a long replay holds the
    /// lock. That replay later replaces the provisional state.
    async fn learn_provisionally(
        &self,
        mut entries: Vec<Entry>,
        revision: i64,
        diagnostics: Diagnostics,
    ) {
        let _guard = self.provisional_lock.lock().await;
        let (old, source) = (self.current(), self.source.clone());
        if entries.is_empty() || old.revision >= revision {
            return;
        }
        let mut state = Checkpoint::start(old.model.clone());
        let learn = move || {
            entries.sort_by_cached_key(Entry::position);
            for entry in &entries {
                let diagnostic = state.learn(entry, &source.naming, PValues::Compute);
                diagnostics
                    .lock()
                    .expect("nothing panics with it")
                    .insert(entry.position(), diagnostic);
            }
            state.model
        };
        if let Ok(model) = self.source.compute(false, learn).await {
            let new = Version { model, is_provisional: true, ..Version::clone(&old) };
            self.current.compare_and_swap(&old, Arc::new(new));
        }
    }
}

impl Receipt {
    fn new(learner: &Learner, revision: i64, entries: Vec<(Outcome, Option<Observation>)>) -> Self {
        let present = learner.current();
        let mut warnings = Vec::from_iter(present.stats.warning());
        warnings.extend((present.revision < revision).then(|| {
            format!(
                "the change is stored, but this server is still replaying the log, so any figures here are provisional; `min_revision={revision}` waits for it"
            )
        }));
        Self { revision, entries, warnings }
    }
}
