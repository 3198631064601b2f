//! The checkpoints of one version in memory, and the replay that advances them along the log.
//!
//! A late or retracted entry changes the log in the middle. The replay then rewinds to the last
//! checkpoint before the change, and learns the entries from there again.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tokio::sync::Semaphore;
use trmv_core::model::{Observation, PValues};
use trmv_formats::GivenPolicy;
use trmv_formats::observation_file::Naming;

use super::checkpoint::Checkpoint;
use super::version::{ReadPolicy, Version};
use crate::store::{Entry, Head, LogPage, Position, Store, StoreError, most_expendable};

/// A checkpoint is written to the store after about this many entries.
pub(super) const STORE_INTERVAL: usize = 256;
/// The limits on one page of the log, which is read and learnt at once: entries, and roughly bytes.
const PAGE: usize = 64;
const PAGE_BYTES: usize = 16 << 20;
/// The most checkpoints in memory, beside the version as it was trained.
const MAX_CHECKPOINTS: usize = 32;
/// Near the end of the log, a checkpoint is taken after this many entries.
const STRIDE: usize = 4;

/// The diagnostics that a caller wants, by position in the log: each observation's one-step error,
/// alarm and so on. The caller inserts `None`, and a replay fills in the positions that it passes.
pub(super) type Diagnostics = Arc<Mutex<BTreeMap<Position, Option<Observation>>>>;

/// What all replays of one version share.
pub(super) struct ReplaySource {
    pub store: Store,
    pub trained: Arc<Version>,
    pub naming: Naming,
    /// The bytes that the version's checkpoints may hold.
    pub memory: usize,
    /// A long replay takes a permit for each page. All versions share the permits, so that replays
    /// leave cores for requests.
    pub cores: Arc<Semaphore>,
}

#[derive(Clone)]
pub(super) struct CheckpointHistory {
    /// The head of the log when it was last read. Every checkpoint agrees with the log as of then.
    pub head: Head,
    /// In order of position. The first is the version as it was trained.
    pub checkpoints: Vec<Checkpoint>,
    /// The policy as of the head, and the revision at which that last changed.
    pub policy: (Option<ReadPolicy>, i64),
}

impl ReplaySource {
    pub fn key(&self) -> (&str, i64) {
        (&self.trained.name, self.trained.number)
    }

    pub fn page_length(&self) -> usize {
        let model = &self.trained.model;
        let values = model.layout.size() + model.feature_count();
        (PAGE_BYTES / (12 * values)).clamp(1, PAGE)
    }

    /// The model's policy as this version reads it, and the revision at which that last changed.
    pub async fn policy(&self) -> Result<(Option<ReadPolicy>, i64), StoreError> {
        let (stored, model) =
            (self.store.policy(&self.trained.name).await?, self.trained.model.clone());
        let read = move || stored.text.map(|text| Arc::new(GivenPolicy::read(&text, &model)));
        Ok((self.compute(false, read).await?, stored.revision))
    }

    /// Runs `work` on the blocking pool. Long work needs a permit.
    pub async fn compute<T: Send + 'static>(
        &self,
        is_long: bool,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, StoreError> {
        let permit = if is_long { self.cores.clone().acquire_owned().await.ok() } else { None };
        let done = tokio::task::spawn_blocking(move || (work(), permit).0).await;
        done.map_err(|panic| StoreError::Damaged(format!("the log of {:?}: {panic}", self.key())))
    }
}

impl CheckpointHistory {
    pub fn new(trained: &Version) -> Self {
        let checkpoints = vec![Checkpoint::start(trained.model.clone())];
        Self { head: Head::default(), checkpoints, policy: (None, 0) }
    }

    pub fn latest(&self) -> &Checkpoint {
        self.checkpoints.last().expect("the first always stays")
    }

    pub fn bytes(&self) -> usize {
        (self.checkpoints.len() - 1) * self.latest().model.state_bytes()
    }

    /// One step of a replay: learns a page of entries, or rewinds if the log has changed at or
    /// before the latest checkpoint. Returns whether all entries up to `until` are now learnt, as
    /// of `self.head`.
    pub async fn advance(
        &mut self,
        source: &Arc<ReplaySource>,
        until: &Position,
        diagnostics: &Diagnostics,
    ) -> Result<bool, StoreError> {
        let (length, span) = (source.page_length(), (&self.latest().position, until));
        let LogPage { head, changed, entries, policy_revision } =
            source.store.log_page(&source.trained.name, &self.head, span, length).await?;
        // A database that went back in time may use a revision's number again.
        let may_be_reused = policy_revision > 0 && changed == Some(Position::START);
        if policy_revision != self.policy.1 || may_be_reused {
            let policy = source.policy().await?;
            if policy.1 != policy_revision {
                return Ok(false);
            }
            self.policy = policy;
        }
        self.head = head;
        if let Some(changed) = changed.filter(|changed| *changed <= self.latest().position) {
            let is_far = self.rewind(&changed).is_none_or(|gap| gap > STORE_INTERVAL);
            if is_far {
                self.load_checkpoint(source, until).await?;
            }
            return Ok(false);
        }
        let is_last = entries.len() < length;
        if !entries.is_empty() {
            let (mut history, shared_source, diagnostics) =
                (self.clone(), source.clone(), diagnostics.clone());
            let learn = move || {
                history.learn(&shared_source, &entries, is_last, &diagnostics);
                history
            };
            *self = source.compute(!is_last, learn).await?;
        }
        Ok(is_last)
    }

    /// Drops the checkpoints at or after `position`, except the first. Returns the number of
    /// entries between the last one kept and the first one dropped, which bounds the replay up to
    /// `position`. `None` if none was dropped, or if `position` is the start of the log.
    pub fn rewind(&mut self, position: &Position) -> Option<usize> {
        let kept =
            self.checkpoints.partition_point(|checkpoint| checkpoint.position < *position).max(1);
        let next = self.checkpoints.drain(kept..).next().map(|next| next.entries);
        next.filter(|_| *position != Position::START).map(|next| next - self.latest().entries)
    }

    /// Appends the last stored checkpoint before a position, if that saves replaying more than
    /// `PAGE` entries.
    pub async fn load_checkpoint(
        &mut self,
        source: &ReplaySource,
        before: &Position,
    ) -> Result<(), StoreError> {
        let min_entries = self.latest().entries + PAGE;
        if let Some(stored) = source.store.checkpoint(source.key(), before, min_entries).await? {
            let read = source.compute(false, || Checkpoint::from_stored(stored)).await?;
            let latest = self.latest().position.clone();
            self.checkpoints.extend(read.filter(|read| read.position > latest));
        }
        Ok(())
    }

    fn learn(
        &mut self,
        source: &ReplaySource,
        entries: &[Entry],
        is_last: bool,
        diagnostics: &Diagnostics,
    ) {
        let mut next = self.latest().clone();
        let diagnostics = || diagnostics.lock().expect("nothing panics with it");
        for (index, entry) in entries.iter().enumerate() {
            let is_wanted = diagnostics().contains_key(&entry.position());
            let p_values = if is_wanted { PValues::Compute } else { PValues::Skip };
            let diagnostic = next.learn(entry, &source.naming, p_values);
            diagnostics().entry(entry.position()).and_modify(|slot| *slot = diagnostic);
            // Keep a checkpoint at each posted observation too: the other wafers of its lot often
            // follow, and the replay then rewinds to about here.
            let is_useful = is_last && (is_wanted || next.entries.is_multiple_of(STRIDE));
            if is_useful || index + 1 == entries.len() {
                self.checkpoints.push(next.clone());
                self.thin(source.memory);
            }
        }
    }

    /// Drops checkpoints until they fit in `memory`, so that those left are denser near the end.
    fn thin(&mut self, memory: usize) {
        let limit = (memory / self.latest().model.state_bytes().max(1)).clamp(1, MAX_CHECKPOINTS);
        while self.checkpoints.len() > limit + 1 {
            let counts = Vec::from_iter(self.checkpoints.iter().map(|c| c.entries));
            self.checkpoints.remove(most_expendable(&counts).expect("there are three at least"));
        }
    }
}
