use std::sync::Arc;

use super::super::cache::*;
use crate::registry::Key;

fn key(number: i64) -> Key {
    Key { generation: 1, epoch: 1, number }
}

fn cached(cache: &Cache<()>) -> Vec<i64> {
    (0..1000).filter(|&number| cache.peek(key(number)).is_some()).collect()
}

#[test]
fn the_least_recently_used_makes_room() {
    let cache = Cache::new(30);
    for number in 1..=3 {
        cache.insert(key(number), Arc::new(()), 10);
        cache.get(key(number));
    }
    cache.get(key(1));
    cache.insert(key(4), Arc::new(()), 10);
    assert_eq!(cached(&cache), [1, 3, 4]);
    cache.insert(key(5), Arc::new(()), 31);
    assert_eq!(cached(&cache), [5]);
}

#[test]
fn growth_after_loading_counts_towards_the_budget() {
    let cache = Cache::new(30);
    for number in 1..=3 {
        cache.insert(key(number), Arc::new(()), 5);
        cache.get(key(number));
    }
    cache.reweigh(|()| 5);
    assert_eq!(cached(&cache), [1, 2, 3]);
    cache.reweigh(|()| 10);
    assert_eq!(cached(&cache), [2, 3]);
    cache.reweigh(|()| 100);
    assert_eq!(cached(&cache), [3]);
}

#[test]
fn versions_that_nobody_uses_do_not_pile_up() {
    let cache = Cache::new(usize::MAX);
    cache.insert(key(0), Arc::new(()), 1);
    cache.get(key(0));
    for number in 1..=200 {
        cache.insert(key(number), Arc::new(()), 1);
        if number % 2 == 0 {
            cache.get(key(number));
            cache.mark_unused(key(number));
        }
    }
    assert_eq!(cached(&cache), [0].into_iter().chain(137..=200).collect::<Vec<_>>());
}
