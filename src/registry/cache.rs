//! A least-recently-used cache of loaded versions, within a budget of memory. Reads take no lock.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use arc_swap::ArcSwap;

use super::{Key, Learner};

pub(super) struct Cache<T = Learner> {
    entries: ArcSwap<HashMap<Key, Arc<Entry<T>>>>,
    budget: usize,
    /// A logical clock that ticks at each insertion. That is fine enough to order evictions, and a
    /// lookup seldom has to write its entry's `last_used`.
    clock: AtomicU64,
}

struct Entry<T> {
    value: Arc<T>,
    size: usize,
    /// The bytes that the value has gained since it was loaded, such as a learner's checkpoints.
    growth: AtomicUsize,
    inserted: u64,
    /// The clock's value at the last `get`, or 0 if the entry counts as unused.
    last_used: AtomicU64,
}

impl<T> Entry<T> {
    fn weight(&self) -> usize {
        self.size + self.growth.load(Relaxed)
    }
}

impl Cache {
    /// The most entries that are kept though they count as unused, such as preloaded versions.
    pub const MAX_UNUSED: usize = 64;
}

impl<T> Cache<T> {
    pub fn new(budget: usize) -> Self {
        Self { entries: ArcSwap::default(), budget, clock: AtomicU64::new(0) }
    }

    pub fn get(&self, key: Key) -> Option<Arc<T>> {
        let (entries, now) = (self.entries.load(), self.clock.load(Relaxed));
        let entry = entries.get(&key)?;
        if entry.last_used.load(Relaxed) != now {
            entry.last_used.store(now, Relaxed);
        }
        Some(entry.value.clone())
    }

    /// As `get`, but does not count as a use.
    pub fn peek(&self, key: Key) -> Option<Arc<T>> {
        Some(self.entries.load().get(&key)?.value.clone())
    }

    /// Counts a superseded version as unused, until something asks for it again.
    pub fn mark_unused(&self, key: Key) {
        if let Some(entry) = self.entries.load().get(&key) {
            entry.last_used.store(0, Relaxed);
        }
    }

    /// Inserts an entry, and evicts others to fit the budget. The new entry always stays, even if
    /// it alone exceeds the budget.
    pub fn insert(&self, key: Key, value: Arc<T>, size: usize) {
        let inserted = self.clock.fetch_add(1, Relaxed) + 1;
        let new = Arc::new(Entry { value, size, growth: 0.into(), inserted, last_used: 0.into() });
        self.evict_for(key, &new);
    }

    pub fn values(&self) -> Vec<Arc<T>> {
        self.entries.load().values().map(|entry| entry.value.clone()).collect()
    }

    /// Updates each entry's `growth`, and evicts to fit the budget. The most recently used entry
    /// always stays.
    pub fn reweigh(&self, growth: impl Fn(&T) -> usize) {
        let entries = self.entries.load_full();
        entries.values().for_each(|entry| entry.growth.store(growth(&entry.value), Relaxed));
        let total: usize = entries.values().map(|entry| entry.weight()).sum();
        match entries.iter().max_by_key(|(_, e)| (e.last_used.load(Relaxed), e.inserted)) {
            Some((key, last)) if total > self.budget => self.evict_for(*key, last),
            _ => self.publish_size(),
        }
    }

    fn evict_for(&self, key: Key, new: &Arc<Entry<T>>) {
        self.entries.rcu(|entries| {
            let others = entries.iter().filter(|(other, _)| **other != key);
            let mut others: Vec<_> =
                others.map(|(key, entry)| (entry.last_used.load(Relaxed), key, entry)).collect();
            others.sort_by_key(|&(used, _, entry)| std::cmp::Reverse((used, entry.inserted)));
            let (mut total, mut unused) = (new.weight(), 1);
            let kept = others.into_iter().take_while(|&(used, _, entry)| {
                total += entry.weight();
                unused += usize::from(used == 0);
                total <= self.budget && unused <= Cache::MAX_UNUSED
            });
            let kept = kept.map(|(_, key, entry)| (*key, entry.clone()));
            kept.chain([(key, new.clone())]).collect::<HashMap<_, _>>()
        });
        self.publish_size();
    }

    pub fn retain(&self, keep: impl Fn(&Key) -> bool) {
        self.entries.rcu(|entries| {
            let mut entries = HashMap::clone(entries);
            entries.retain(|key, _| keep(key));
            entries
        });
        self.publish_size();
    }

    fn publish_size(&self) {
        let entries = self.entries.load();
        let bytes: usize = entries.values().map(|entry| entry.weight()).sum();
        metrics::gauge!("trmv_loaded_versions").set(entries.len() as f64);
        metrics::gauge!("trmv_loaded_bytes").set(bytes as f64);
    }
}
