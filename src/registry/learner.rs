//! One version, kept up with its model's log.
//!
//! One task at a time has the turn to replay. What it arrives at is swapped in whole, so a
//! prediction sees one revision or the next, and takes no lock.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use arc_swap::{ArcSwap, ArcSwapOption};
use tokio::sync::{Mutex, OwnedMutexGuard, watch};
use tokio::time::timeout;
use trmv_formats::observation_file::Naming;

use super::trail::{STORED_EVERY, Source, Trail, Verdicts};
use super::{POLL, Version};
use crate::store::{Head, Position, StoreError};

/// The longest that a request waits for a replay that it needs.
pub(super) const PATIENCE: Duration = Duration::from_secs(30);
/// A replay of more entries than this, or one that has taken longer, holds up no other writer.
const LONG_REPLAY: (usize, Duration) = (256, Duration::from_secs(1));
/// A version that has no alias is kept up with the log for this long after a request names it.
const INTEREST: Duration = Duration::from_mins(10);
/// A stored checkpoint stays this many entries behind, where few late ones will undo it.
const MARGIN: usize = 64;

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

/// The right to replay. It holds the entries of the last checkpoint that was stored.
pub(super) type Turn = OwnedMutexGuard<usize>;

pub(crate) struct Learner {
    pub(super) source: Arc<Source>,
    pub(super) present: ArcSwap<Version>,
    pub(super) trail: ArcSwap<Trail>,
    pub(super) status: watch::Sender<Status>,
    /// The version that this one replaces as the default, which serves until this one has caught up.
    pub(super) stand_in: ArcSwapOption<Learner>,
    /// Whether it must catch up before it serves.
    pub(super) is_stale: AtomicBool,
    /// Held while entries are learnt out of turn.
    pub(super) out_of_turn: Mutex<()>,
    turn: Arc<Mutex<usize>>,
    storing: Arc<Mutex<()>>,
    /// The second until which it is of interest, counted from `START`.
    wanted_until: AtomicU64,
}

#[derive(Default)]
pub(super) struct Status {
    /// What `present` is true to. `None` until it has first caught up.
    pub head: Option<Head>,
    pub is_in_long_replay: bool,
}

impl Learner {
    pub(super) fn new(source: Source) -> Self {
        Self {
            present: ArcSwap::new(source.trained.clone()),
            trail: ArcSwap::from_pointee(Trail::new(&source.trained)),
            source: Arc::new(source),
            status: watch::Sender::default(),
            stand_in: ArcSwapOption::empty(),
            is_stale: true.into(),
            out_of_turn: Mutex::default(),
            turn: Arc::default(),
            storing: Arc::default(),
            wanted_until: 0.into(),
        }
    }

    pub fn trained(&self) -> Arc<Version> {
        self.source.trained.clone()
    }

    pub fn present(&self) -> Arc<Version> {
        self.present.load_full()
    }

    pub fn naming(&self) -> &Naming {
        &self.source.naming
    }

    /// How many of its log's entries may be read at once.
    pub fn page_length(&self) -> usize {
        self.source.page_length()
    }

    pub(super) fn note_interest(&self) {
        let until = (START.elapsed() + INTEREST).as_secs();
        if self.wanted_until.load(Relaxed) != until {
            self.wanted_until.store(until, Relaxed);
        }
    }

    pub(super) fn is_of_interest(&self) -> bool {
        START.elapsed().as_secs() < self.wanted_until.load(Relaxed)
    }

    /// Waits for the turn, but not behind a long replay, or behind writers that a database holds up.
    pub(super) async fn short_wait_for_turn(&self) -> Option<Turn> {
        let mut status = self.status.subscribe();
        tokio::select! {
            biased;
            turn = timeout(5 * LONG_REPLAY.1, self.turn.clone().lock_owned()) => turn.ok(),
            _ = status.wait_for(|status| status.is_in_long_replay) => None,
        }
    }

    /// Begins to catch up, unless somebody has the turn.
    pub(super) fn nudge(self: &Arc<Self>) {
        if let Ok(turn) = self.turn.clone().try_lock_owned() {
            tokio::spawn(self.clone().replay(turn, Verdicts::default()));
        }
    }

    /// Catches up if it is stale. In an outage, what it had learnt before must do.
    pub async fn wake(self: &Arc<Self>) -> Result<(), StoreError> {
        let can_serve = self.status.borrow().head.is_some();
        let is_down = !self.source.store.takes_writes();
        let woken = self.catch_up_if(|| self.is_stale.load(Relaxed));
        match timeout(if can_serve && is_down { POLL } else { PATIENCE }, woken).await {
            Ok(Err(error)) if can_serve && error.may_pass() => Ok(()),
            Err(_) if can_serve && is_down => Ok(()),
            ended => ended.map_err(|_| self.still_catching_up())?,
        }
    }

    /// The version with all that was committed before this call, and nothing learnt out of turn.
    pub(super) async fn newest(self: &Arc<Self>) -> Result<Arc<Version>, StoreError> {
        let newest = async {
            let turn = self.turn.clone().lock_owned().await;
            self.catch_up(turn, Verdicts::default()).await
        };
        timeout(PATIENCE, newest).await.map_err(|_| self.still_catching_up())?
    }

    async fn catch_up_if(self: &Arc<Self>, is_needed: impl Fn() -> bool) -> Result<(), StoreError> {
        if is_needed() {
            let turn = self.turn.clone().lock_owned().await;
            if is_needed() {
                self.catch_up(turn, Verdicts::default()).await?;
            }
        }
        Ok(())
    }

    pub(super) fn still_catching_up(&self) -> StoreError {
        let (model, number) = self.source.key();
        StoreError::CatchingUp { model: model.to_owned(), number }
    }

    /// The replay goes on if this future is dropped, as when a client hangs up.
    pub(super) async fn catch_up(
        self: &Arc<Self>,
        turn: Turn,
        verdicts: Verdicts,
    ) -> Result<Arc<Version>, StoreError> {
        let replayed = tokio::spawn(self.clone().replay(turn, verdicts)).await;
        replayed.map_err(|panic| StoreError::Damaged(panic.to_string()))?
    }

    async fn replay(
        self: Arc<Self>,
        mut turn: Turn,
        verdicts: Verdicts,
    ) -> Result<Arc<Version>, StoreError> {
        let (mut trail, start) = (Trail::clone(&self.trail.load()), Instant::now());
        let reached = trail.tip().entries;
        let replayed = loop {
            let advanced = trail.advance(&self.source, &Position::end(), &verdicts).await;
            self.trail.store(Arc::new(trail.clone()));
            self.store_checkpoint(&trail, &mut turn);
            match advanced {
                Ok(false) => {}
                Ok(true) => break Ok(self.publish(&trail)),
                Err(error) => break Err(error),
            }
            if reached > trail.tip().entries + LONG_REPLAY.0 || start.elapsed() > LONG_REPLAY.1 {
                self.status.send_modify(|status| status.is_in_long_replay = true);
            }
        };
        self.status.send_modify(|status| status.is_in_long_replay = false);
        replayed
    }

    fn publish(&self, trail: &Trail) -> Arc<Version> {
        let (tip, revision) = (trail.tip(), trail.head.revision);
        let (model, tally) = (tip.model.clone(), tip.tally.clone());
        let version =
            Arc::new(Version { model, tally, revision, ..Version::clone(&self.trained()) });
        self.present.store(version.clone());
        self.is_stale.store(false, Relaxed);
        self.stand_in.store(None);
        self.status.send_modify(|status| status.head = Some(trail.head.clone()));
        version
    }

    /// In the background, so that no reply waits for it.
    fn store_checkpoint(&self, trail: &Trail, stored: &mut usize) {
        let end = trail.tip().entries;
        while *stored > end {
            *stored = stored.saturating_sub(STORED_EVERY);
        }
        let due = trail.checkpoints.iter().rfind(|own| own.entries + MARGIN <= end);
        // With little memory, there may be none but the last.
        let due = if end >= *stored + 2 * STORED_EVERY { Some(trail.tip()) } else { due };
        let Some(due) = due.filter(|due| due.entries >= *stored + STORED_EVERY) else { return };
        let Ok(alone) = self.storing.clone().try_lock_owned() else { return };
        *stored = due.entries;
        let (source, head, due) = (self.source.clone(), trail.head.clone(), due.clone());
        tokio::spawn(async move {
            let keep = async {
                let new = source.compute(false, move || due.to_stored()).await?;
                source.store.keep_checkpoint(source.key(), &head, &new).await
            };
            if let Err(error) = keep.await {
                tracing::debug!(model = source.trained.name, %error, "could not store a checkpoint");
            }
            drop(alone);
        });
    }
}
