//! Changes a model's log, and has this server's versions learn the change before it is answered.

use std::sync::Arc;

use futures_util::future::join_all;
use tokio::time::{Instant, timeout_at};
use trmv_core::model::{Observation, Scrutiny};

use super::checkpoint::{Checkpoint, is_trained_on};
use super::learner::{PATIENCE, Turn};
use super::trail::Verdicts;
use super::{Learner, Registry, Version};
use crate::store::{Entry, Kind, Outcome, StoreError, Written};

/// The most entries of one request that are learnt out of turn.
const MOST_OUT_OF_TURN: usize = 256;

/// What came of a change, which is durable whatever this says.
pub(crate) struct Receipt {
    pub revision: i64,
    /// For each entry that was posted, what that did and how the version judged it.
    pub entries: Vec<(Outcome, Option<Observation>)>,
    pub warnings: Vec<String>,
}

impl Registry {
    /// Adds or replaces entries of one kind with distinct ids. `learner` judges the observations.
    pub async fn post(
        &self,
        learner: &Arc<Learner>,
        entries: Vec<Entry>,
    ) -> Result<Receipt, StoreError> {
        let trained = learner.trained();
        let is_judged = |entry: &&Entry| {
            entry.kind == Kind::Observation && !is_trained_on(&trained.model, entry.kind, &entry.id)
        };
        let wanted = entries.iter().filter(is_judged).map(|entry| (entry.position(), None));
        let verdicts = Verdicts::new(std::sync::Mutex::new(wanted.collect()));
        let positions = Vec::from_iter(entries.iter().map(Entry::position));

        // The turn comes first, or else another task might learn the entries and keep no verdicts.
        let turn = learner.short_wait_for_turn().await;
        let Written { revision, outcomes } = self.store.append(&trained.name, &entries).await?;
        let deadline = Instant::now() + PATIENCE;
        let had_turn = self.apply(learner, turn, &verdicts, deadline).await;
        if learner.present().revision >= revision {
            // Those that were there before. The change stands even if they cannot be judged.
            timeout_at(deadline, learner.judge(&verdicts)).await.ok();
        } else if !had_turn {
            let added = entries.into_iter().zip(&outcomes).filter(|(_, it)| **it == Outcome::Added);
            let added = added.map(|(entry, _)| entry).take(MOST_OUT_OF_TURN).collect();
            learner.learn_out_of_turn(added, revision, verdicts.clone()).await;
        }
        let mut verdicts = verdicts.lock().expect("nothing panics with it");
        let verdicts = positions.iter().map(|position| verdicts.remove(position).flatten());
        Ok(Receipt::new(learner, revision, outcomes.into_iter().zip(verdicts).collect()))
    }

    pub async fn retract(
        &self,
        learner: &Arc<Learner>,
        kind: Kind,
        id: &str,
    ) -> Result<Receipt, StoreError> {
        let trained = learner.trained();
        let is_trained_on = is_trained_on(&trained.model, kind, id);
        let turn = learner.short_wait_for_turn().await;
        let revision = self.store.retract(&trained.name, kind, id, is_trained_on).await?;
        self.apply(learner, turn, &Verdicts::default(), Instant::now() + PATIENCE).await;
        Ok(Receipt::new(learner, revision, Vec::new()))
    }

    /// Has every version of the model that is in use catch up. Returns whether `learner` had its turn.
    async fn apply(
        &self,
        learner: &Arc<Learner>,
        turn: Option<Turn>,
        verdicts: &Verdicts,
        deadline: Instant,
    ) -> bool {
        // A failure is only a delay: `follow` tries again.
        async fn catch_up(
            it: &Arc<Learner>,
            turn: Option<Turn>,
            into: Verdicts,
            by: Instant,
        ) -> bool {
            let turn = if turn.is_some() { turn } else { it.short_wait_for_turn().await };
            let Some(turn) = turn else { return false };
            timeout_at(by, it.catch_up(turn, into)).await.ok();
            true
        }
        let name = &learner.source.trained.name;
        let others =
            self.affected(|it| it.source.trained.name == *name && !Arc::ptr_eq(it, learner));
        let others =
            others.iter().map(|other| catch_up(other, None, Verdicts::default(), deadline));
        tokio::join!(catch_up(learner, turn, verdicts.clone(), deadline), join_all(others)).0
    }
}

impl Learner {
    /// While a long replay has the turn, the state that serves goes on learning what is new. The
    /// replay then replaces it.
    async fn learn_out_of_turn(&self, mut entries: Vec<Entry>, revision: i64, verdicts: Verdicts) {
        let _alone = self.out_of_turn.lock().await;
        let (old, source) = (self.present(), self.source.clone());
        if entries.is_empty() || old.revision >= revision {
            return;
        }
        let mut state = Checkpoint::start(old.model.clone());
        let learn = move || {
            entries.sort_by_cached_key(Entry::position);
            for entry in &entries {
                let verdict = state.learn(entry, &source.naming, Scrutiny::Full);
                verdicts.lock().expect("nothing panics with it").insert(entry.position(), verdict);
            }
            state.model
        };
        if let Ok(model) = self.source.compute(false, learn).await {
            let new = Version { model, is_provisional: true, ..Version::clone(&old) };
            self.present.compare_and_swap(&old, Arc::new(new));
        }
    }
}

impl Receipt {
    fn new(learner: &Learner, revision: i64, entries: Vec<(Outcome, Option<Observation>)>) -> Self {
        let present = learner.present();
        let mut warnings = Vec::from_iter(present.tally.warning());
        warnings.extend((present.revision < revision).then(|| {
            format!(
                "the change is stored, but this server is still replaying the log, so any figures here are provisional; `min_revision={revision}` waits for it"
            )
        }));
        Self { revision, entries, warnings }
    }
}
