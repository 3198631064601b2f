//! Shares the process's CPUs among the fits that are running.
//!
//! A fit always has one thread at work, so none waits for another. Its other threads, the helpers,
//! work only while a CPU is spare, and are recalled whenever a fit starts or ends.

use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub(crate) struct Cpus {
    total: usize,
    ledger: Mutex<Ledger>,
    changed: Condvar,
}

#[derive(Default)]
struct Ledger {
    /// How many threads are at work for each running fit, by the fit's number.
    at_work: HashMap<u64, usize>,
    /// It rises when a fit starts or ends.
    round: u64,
}

/// One fit's part of the CPUs.
pub(super) struct Share {
    cpus: Arc<Cpus>,
    fit: u64,
}

/// A helper's leave to work, which it gives up by dropping this.
pub(super) struct Turn<'a> {
    share: &'a Share,
    round: u64,
}

impl Cpus {
    pub fn new(total: usize) -> Arc<Self> {
        Arc::new(Self { total, ledger: Mutex::default(), changed: Condvar::new() })
    }

    pub(super) fn start_fit(self: &Arc<Self>) -> Share {
        let mut ledger = self.lock();
        ledger.round += 1;
        let fit = ledger.round;
        ledger.at_work.insert(fit, 1);
        self.changed.notify_all();
        Share { cpus: self.clone(), fit }
    }

    fn lock(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_while(&self, blocked: impl FnMut(&mut Ledger) -> bool) -> MutexGuard<'_, Ledger> {
        self.changed.wait_while(self.lock(), blocked).unwrap_or_else(PoisonError::into_inner)
    }
}

impl Ledger {
    fn busy(&self) -> usize {
        self.at_work.values().sum()
    }
}

impl Share {
    /// Waits until there is a CPU for one more of this fit's threads. `None` once the fit has ended.
    pub fn await_turn(&self) -> Option<Turn<'_>> {
        let total = self.cpus.total;
        let mut ledger = self.cpus.wait_while(|ledger| {
            let is_full =
                |&own| ledger.busy() >= total || own >= total.div_ceil(ledger.at_work.len());
            ledger.at_work.get(&self.fit).is_some_and(is_full)
        });
        *ledger.at_work.get_mut(&self.fit)? += 1;
        Some(Turn { share: self, round: ledger.round })
    }

    /// A helper that is recalled must first finish its piece of the fit, which may be long. Until
    /// then the fit's threads rest in proportion to their work, and so use no more than its share.
    pub fn rest_after(&self, work: Duration) {
        let (total, ledger) = (self.cpus.total, self.cpus.lock());
        let Some(&own) = ledger.at_work.get(&self.fit) else { return };
        let due = (total / ledger.at_work.len()).max(1);
        if ledger.busy() > total && own > due {
            let rest = work.mul_f64((own - due) as f64 / due as f64);
            drop(self.cpus.changed.wait_timeout(ledger, rest));
        }
    }

    pub fn end(&self) {
        let mut ledger = self.cpus.lock();
        ledger.at_work.remove(&self.fit);
        ledger.round += 1;
        self.cpus.changed.notify_all();
    }
}

impl Turn<'_> {
    pub fn await_recall(&self) {
        drop(self.share.cpus.wait_while(|ledger| ledger.round == self.round));
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let Share { cpus, fit } = self.share;
        cpus.lock().at_work.entry(*fit).and_modify(|own| *own -= 1);
        cpus.changed.notify_all();
    }
}
