//! The loaded versions, within a budget of memory. The least recently used goes first.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use arc_swap::ArcSwap;

use super::{Key, Learner};

pub(super) struct Cache<T = Learner> {
    entries: ArcSwap<HashMap<Key, Arc<Entry<T>>>>,
    budget: usize,
    /// Counts insertions. That is fine enough to order evictions, and lookups then seldom write.
    clock: AtomicU64,
}

struct Entry<T> {
    value: Arc<T>,
    size: usize,
    /// What it has come to hold since it was loaded.
    growth: AtomicUsize,
    loaded: u64,
    /// 0 until it is first used.
    used: AtomicU64,
}

impl<T> Entry<T> {
    fn weight(&self) -> usize {
        self.size + self.growth.load(Relaxed)
    }
}

impl Cache {
    /// The most versions that are kept in case they are wanted, though nothing has used them yet.
    pub const UNUSED: usize = 64;
}

impl<T> Cache<T> {
    pub fn new(budget: usize) -> Self {
        Self { entries: ArcSwap::default(), budget, clock: AtomicU64::new(0) }
    }

    pub fn get(&self, key: Key) -> Option<Arc<T>> {
        let (entries, now) = (self.entries.load(), self.clock.load(Relaxed));
        let entry = entries.get(&key)?;
        if entry.used.load(Relaxed) != now {
            entry.used.store(now, Relaxed);
        }
        Some(entry.value.clone())
    }

    /// Looks without counting as a use.
    pub fn peek(&self, key: Key) -> Option<Arc<T>> {
        Some(self.entries.load().get(&key)?.value.clone())
    }

    /// Counts a superseded version as unused, until something asks for it again.
    pub fn retire(&self, key: Key) {
        if let Some(entry) = self.entries.load().get(&key) {
            entry.used.store(0, Relaxed);
        }
    }

    /// The new entry always stays, even if it alone is past the budget.
    pub fn insert(&self, key: Key, value: Arc<T>, size: usize) {
        let loaded = self.clock.fetch_add(1, Relaxed) + 1;
        let new = Arc::new(Entry { value, size, growth: 0.into(), loaded, used: 0.into() });
        self.make_room_for(key, &new);
    }

    pub fn values(&self) -> Vec<Arc<T>> {
        self.entries.load().values().map(|entry| entry.value.clone()).collect()
    }

    /// Takes note of what each entry has come to hold. The one that was used last always stays.
    pub fn reweigh(&self, growth: impl Fn(&T) -> usize) {
        let entries = self.entries.load_full();
        entries.values().for_each(|entry| entry.growth.store(growth(&entry.value), Relaxed));
        let total: usize = entries.values().map(|entry| entry.weight()).sum();
        match entries.iter().max_by_key(|(_, entry)| (entry.used.load(Relaxed), entry.loaded)) {
            Some((key, last)) if total > self.budget => self.make_room_for(*key, last),
            _ => self.publish_size(),
        }
    }

    fn make_room_for(&self, key: Key, new: &Arc<Entry<T>>) {
        self.entries.rcu(|entries| {
            let others = entries.iter().filter(|(other, _)| **other != key);
            let mut others: Vec<_> =
                others.map(|(key, entry)| (entry.used.load(Relaxed), key, entry)).collect();
            others.sort_by_key(|&(used, _, entry)| std::cmp::Reverse((used, entry.loaded)));
            let (mut total, mut unused) = (new.weight(), 1);
            let kept = others.into_iter().take_while(|&(used, _, entry)| {
                total += entry.weight();
                unused += usize::from(used == 0);
                total <= self.budget && unused <= Cache::UNUSED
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
