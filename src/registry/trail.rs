//! The checkpoints of one version in memory, and the replay that carries them along its log.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tokio::sync::Semaphore;
use trmv_core::model::{Observation, Scrutiny};
use trmv_formats::observation_file::Naming;

use super::Version;
use super::checkpoint::Checkpoint;
use crate::store::{Entry, Head, LogPage, Position, Store, StoreError, most_expendable};

/// A checkpoint is stored after about this many entries.
pub(super) const STORED_EVERY: usize = 256;
/// The most entries that are read and learnt at once, and about the most bytes.
const PAGE: usize = 64;
const PAGE_BYTES: usize = 16 << 20;
/// The most checkpoints in memory, beside the version as it was trained.
const MOST: usize = 32;
/// Near the end of the log, a checkpoint is taken after this many entries.
const STRIDE: usize = 4;

/// How the observations at some positions were judged. A replay fills in those that it passes.
pub(super) type Verdicts = Arc<Mutex<BTreeMap<Position, Option<Observation>>>>;

/// What stays the same for all replays of one version.
pub(super) struct Source {
    pub store: Store,
    pub trained: Arc<Version>,
    pub naming: Naming,
    /// The bytes that its checkpoints may hold.
    pub memory: usize,
    /// Long replays of all versions share these, so that they leave cores for everything else.
    pub cores: Arc<Semaphore>,
}

#[derive(Clone)]
pub(super) struct Trail {
    /// Each checkpoint is true to the log as it was at this point.
    pub head: Head,
    /// In order. The first is the version as it was trained.
    pub checkpoints: Vec<Checkpoint>,
}

impl Source {
    pub fn key(&self) -> (&str, i64) {
        (&self.trained.name, self.trained.number)
    }

    pub fn page_length(&self) -> usize {
        let model = &self.trained.model;
        let values = model.layout.size() + model.inputs.iter().map(|it| it.size()).sum::<usize>();
        (PAGE_BYTES / (12 * values)).clamp(1, PAGE)
    }

    /// Runs `work` off the async threads.
    pub async fn compute<T: Send + 'static>(
        &self,
        is_long: bool,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, StoreError> {
        let core = if is_long { self.cores.clone().acquire_owned().await.ok() } else { None };
        let done = tokio::task::spawn_blocking(move || (work(), core).0).await;
        done.map_err(|panic| StoreError::Damaged(format!("the log of {:?}: {panic}", self.key())))
    }
}

impl Trail {
    pub fn new(trained: &Version) -> Self {
        Self { head: Head::default(), checkpoints: vec![Checkpoint::start(trained.model.clone())] }
    }

    pub fn tip(&self) -> &Checkpoint {
        self.checkpoints.last().expect("the first always stays")
    }

    pub fn bytes(&self) -> usize {
        (self.checkpoints.len() - 1) * self.tip().model.state_bytes()
    }

    /// Learns a page of entries, or goes back to before a change. Returns whether it has now learnt
    /// all up to `until`, as the log is at `self.head`.
    pub async fn advance(
        &mut self,
        source: &Arc<Source>,
        until: &Position,
        verdicts: &Verdicts,
    ) -> Result<bool, StoreError> {
        let (length, span) = (source.page_length(), (&self.tip().position, until));
        let LogPage { head, changed, entries } =
            source.store.log_page(&source.trained.name, &self.head, span, length).await?;
        self.head = head;
        if let Some(changed) = changed.filter(|changed| *changed <= self.tip().position) {
            let is_far = self.rewind(&changed).is_none_or(|gap| gap > STORED_EVERY);
            if is_far {
                self.skip_ahead(source, until).await?;
            }
            return Ok(false);
        }
        let is_last = entries.len() < length;
        if !entries.is_empty() {
            let (mut trail, own, verdicts) = (self.clone(), source.clone(), verdicts.clone());
            let learn = move || {
                trail.learn(&own, &entries, is_last, &verdicts);
                trail
            };
            *self = source.compute(!is_last, learn).await?;
        }
        Ok(is_last)
    }

    /// Drops the checkpoints at or after a position. Returns how many entries lay between the last
    /// that stays and the first that goes, unless nothing is known of what follows.
    pub fn rewind(&mut self, position: &Position) -> Option<usize> {
        let kept = self.checkpoints.partition_point(|own| own.position < *position).max(1);
        let next = self.checkpoints.drain(kept..).next().map(|next| next.entries);
        next.filter(|_| *position != Position::START).map(|next| next - self.tip().entries)
    }

    /// Goes on from a stored checkpoint before a position, if that saves more than it costs.
    pub async fn skip_ahead(
        &mut self,
        source: &Source,
        before: &Position,
    ) -> Result<(), StoreError> {
        let worthwhile = self.tip().entries + PAGE;
        if let Some(stored) = source.store.checkpoint(source.key(), before, worthwhile).await? {
            let read = source.compute(false, || Checkpoint::from_stored(stored)).await?;
            let tip = self.tip().position.clone();
            self.checkpoints.extend(read.filter(|read| read.position > tip));
        }
        Ok(())
    }

    fn learn(&mut self, source: &Source, entries: &[Entry], is_last: bool, verdicts: &Verdicts) {
        let mut next = self.tip().clone();
        let verdicts = || verdicts.lock().expect("nothing panics with it");
        for (index, entry) in entries.iter().enumerate() {
            let is_wanted = verdicts().contains_key(&entry.position());
            let scrutiny = if is_wanted { Scrutiny::Full } else { Scrutiny::NoPValue };
            let verdict = next.learn(entry, &source.naming, scrutiny);
            verdicts().entry(entry.position()).and_modify(|slot| *slot = verdict);
            // A late sample is often followed by the others of its lot.
            let is_useful = is_last && (is_wanted || next.entries.is_multiple_of(STRIDE));
            if is_useful || index + 1 == entries.len() {
                self.checkpoints.push(next.clone());
                self.thin(source.memory);
            }
        }
    }

    fn thin(&mut self, memory: usize) {
        let most = (memory / self.tip().model.state_bytes().max(1)).clamp(1, MOST);
        while self.checkpoints.len() > most + 1 {
            let counts = Vec::from_iter(self.checkpoints.iter().map(|own| own.entries));
            self.checkpoints.remove(most_expendable(&counts).expect("there are three at least"));
        }
    }
}
