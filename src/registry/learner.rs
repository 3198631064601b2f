//! A loaded version that is kept current by replaying its model's log.
//!
//! One task at a time holds the replay lock. The state that it reaches is swapped in atomically, so
//! a prediction sees one revision or the next, and takes no lock.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use arc_swap::{ArcSwap, ArcSwapOption};
use tokio::sync::{Mutex, OwnedMutexGuard, watch};
use tokio::time::timeout;
use trmv_formats::observation_file::Naming;

use super::history::{CheckpointHistory, Diagnostics, ReplaySource, STORE_INTERVAL};
use super::{POLL_INTERVAL, Version};
use crate::store::{Head, Position, StoreError};

/// The longest that a request waits for a replay that it needs.
pub(super) const REPLAY_TIMEOUT: Duration = Duration::from_secs(30);
/// A replay is *long* once it has rewound by more entries than this, or has run for longer than
/// this. Writers do not wait for a long replay.
const LONG_REPLAY: (usize, Duration) = (256, Duration::from_secs(1));
/// A version that has no alias is kept current for this long after a request names it.
const KEEP_CURRENT_FOR: Duration = Duration::from_mins(10);
/// A checkpoint is normally stored once it is this many entries behind the end of the log, where
/// few late observations will invalidate it.
const STORE_LAG: usize = 64;

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

/// The guard of the replay lock. The value is the number of entries in the last stored checkpoint.
pub(super) type ReplayGuard = OwnedMutexGuard<usize>;

pub(crate) struct Learner {
    pub(super) source: Arc<ReplaySource>,
    /// The state that requests are served from.
    pub(super) current: ArcSwap<Version>,
    pub(super) history: ArcSwap<CheckpointHistory>,
    pub(super) status: watch::Sender<Status>,
    /// The previous default version, which serves until this one has caught up.
    pub(super) fallback: ArcSwapOption<Learner>,
    /// Whether this version must catch up before it serves.
    pub(super) is_stale: AtomicBool,
    /// Held while entries are learnt provisionally, ahead of a long replay.
    pub(super) provisional_lock: Mutex<()>,
    replay_lock: Arc<Mutex<usize>>,
    /// Held while a checkpoint is being written to the store.
    store_lock: Arc<Mutex<()>>,
    /// Until when the version counts as recently requested, in seconds from `START`.
    requested_until: AtomicU64,
}

#[derive(Default)]
pub(super) struct Status {
    /// The head of the log that `current` reflects. `None` until the learner has first caught up.
    pub head: Option<Head>,
    pub is_in_long_replay: bool,
}

impl Learner {
    pub(super) fn new(source: ReplaySource) -> Self {
        Self {
            current: ArcSwap::new(source.trained.clone()),
            history: ArcSwap::from_pointee(CheckpointHistory::new(&source.trained)),
            source: Arc::new(source),
            status: watch::Sender::default(),
            fallback: ArcSwapOption::empty(),
            is_stale: true.into(),
            provisional_lock: Mutex::default(),
            replay_lock: Arc::default(),
            store_lock: Arc::default(),
            requested_until: 0.into(),
        }
    }

    pub fn trained(&self) -> Arc<Version> {
        self.source.trained.clone()
    }

    pub fn current(&self) -> Arc<Version> {
        self.current.load_full()
    }

    pub fn naming(&self) -> &Naming {
        &self.source.naming
    }

    /// How many log entries may be read at once.
    pub fn page_length(&self) -> usize {
        self.source.page_length()
    }

    pub(super) fn mark_requested(&self) {
        let until = (START.elapsed() + KEEP_CURRENT_FOR).as_secs();
        if self.requested_until.load(Relaxed) != until {
            self.requested_until.store(until, Relaxed);
        }
    }

    pub(super) fn is_recently_requested(&self) -> bool {
        START.elapsed().as_secs() < self.requested_until.load(Relaxed)
    }

    /// Waits for the replay lock. Gives up if a long replay holds it, or after a few seconds, as
    /// when the database is stalling other writers.
    pub(super) async fn wait_for_lock(&self) -> Option<ReplayGuard> {
        let mut status = self.status.subscribe();
        tokio::select! {
            biased;
            guard = timeout(5 * LONG_REPLAY.1, self.replay_lock.clone().lock_owned()) => guard.ok(),
            _ = status.wait_for(|status| status.is_in_long_replay) => None,
        }
    }

    /// Starts a replay in the background, unless another task holds the replay lock.
    pub(super) fn spawn_replay(self: &Arc<Self>) {
        if let Ok(guard) = self.replay_lock.clone().try_lock_owned() {
            tokio::spawn(self.clone().replay(guard, Diagnostics::default()));
        }
    }

    /// Catches up if the version is stale. During an outage of the database, a version that has
    /// caught up before serves what it had learnt by then.
    pub async fn catch_up_if_stale(self: &Arc<Self>) -> Result<(), StoreError> {
        let can_serve = self.status.borrow().head.is_some();
        let is_down = !self.source.store.takes_writes();
        let replay = async {
            if self.is_stale.load(Relaxed) {
                let guard = self.replay_lock.clone().lock_owned().await;
                if self.is_stale.load(Relaxed) {
                    self.catch_up(guard, Diagnostics::default()).await?;
                }
            }
            Ok::<_, StoreError>(())
        };
        match timeout(if can_serve && is_down { POLL_INTERVAL } else { REPLAY_TIMEOUT }, replay)
            .await
        {
            Ok(Err(error)) if can_serve && error.may_pass() => Ok(()),
            Err(_) if can_serve && is_down => Ok(()),
            ended => ended.map_err(|_| self.still_catching_up())?,
        }
    }

    /// The version with every entry that was committed before this call, and nothing provisional.
    pub(super) async fn newest(self: &Arc<Self>) -> Result<Arc<Version>, StoreError> {
        let newest = async {
            let guard = self.replay_lock.clone().lock_owned().await;
            self.catch_up(guard, Diagnostics::default()).await
        };
        timeout(REPLAY_TIMEOUT, newest).await.map_err(|_| self.still_catching_up())?
    }

    pub(super) fn still_catching_up(&self) -> StoreError {
        let (model, number) = self.source.key();
        StoreError::CatchingUp { model: model.to_owned(), number }
    }

    /// Replays to the end of the log. The replay is a task of its own, so it goes on if this future
    /// is dropped, as when a client hangs up.
    pub(super) async fn catch_up(
        self: &Arc<Self>,
        guard: ReplayGuard,
        diagnostics: Diagnostics,
    ) -> Result<Arc<Version>, StoreError> {
        let replayed = tokio::spawn(self.clone().replay(guard, diagnostics)).await;
        replayed.map_err(|panic| StoreError::Damaged(panic.to_string()))?
    }

    async fn replay(
        self: Arc<Self>,
        mut guard: ReplayGuard,
        diagnostics: Diagnostics,
    ) -> Result<Arc<Version>, StoreError> {
        let (mut history, start) = (CheckpointHistory::clone(&self.history.load()), Instant::now());
        let initial = history.latest().entries;
        let replayed = loop {
            let advanced = history.advance(&self.source, &Position::end(), &diagnostics).await;
            self.history.store(Arc::new(history.clone()));
            self.store_checkpoint(&history, &mut guard);
            match advanced {
                Ok(false) => {}
                Ok(true) => break Ok(self.publish(&history)),
                Err(error) => break Err(error),
            }
            if initial > history.latest().entries + LONG_REPLAY.0 || start.elapsed() > LONG_REPLAY.1
            {
                self.status.send_modify(|status| status.is_in_long_replay = true);
                // A narrower bound must not wait for the replay's end.
                self.current
                    .rcu(|old| Version { policy: history.policy.0.clone(), ..Version::clone(old) });
            }
        };
        self.status.send_modify(|status| status.is_in_long_replay = false);
        replayed
    }

    fn publish(&self, history: &CheckpointHistory) -> Arc<Version> {
        let (latest, revision) = (history.latest(), history.head.revision);
        let (model, stats, policy) =
            (latest.model.clone(), latest.stats.clone(), history.policy.0.clone());
        let version =
            Arc::new(Version { model, stats, revision, policy, ..Version::clone(&self.trained()) });
        super::alarms::log_changes(&self.current.swap(version.clone()), &version);
        self.is_stale.store(false, Relaxed);
        self.fallback.store(None);
        self.status.send_modify(|status| status.head = Some(history.head.clone()));
        version
    }

    /// Stores a checkpoint if one is due, in the background so that no reply waits for it. `stored`
    /// is the number of entries in the last stored checkpoint.
    fn store_checkpoint(&self, history: &CheckpointHistory, stored: &mut usize) {
        let end = history.latest().entries;
        // After a rewind, the store has dropped the checkpoints that lay beyond it.
        while *stored > end {
            *stored = stored.saturating_sub(STORE_INTERVAL);
        }
        let due = history.checkpoints.iter().rfind(|c| c.entries + STORE_LAG <= end);
        // With little memory, the history may hold no checkpoint but the latest.
        let due = if end >= *stored + 2 * STORE_INTERVAL { Some(history.latest()) } else { due };
        let Some(due) = due.filter(|due| due.entries >= *stored + STORE_INTERVAL) else { return };
        let Ok(store_guard) = self.store_lock.clone().try_lock_owned() else { return };
        *stored = due.entries;
        let (source, head, due) = (self.source.clone(), history.head.clone(), due.clone());
        tokio::spawn(async move {
            let write = async {
                let new = source.compute(false, move || due.to_stored()).await?;
                source.store.keep_checkpoint(source.key(), &head, &new).await
            };
            if let Err(error) = write.await {
                tracing::debug!(model = source.trained.name, %error, "could not store a checkpoint");
            }
            drop(store_guard);
        });
    }
}
