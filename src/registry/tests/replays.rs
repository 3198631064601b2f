//! How much a replay has to redo, and which requests it delays. The tests count entries or withhold
//! the replay's permits, and never measure time.

use super::*;
use crate::store::Position;

const MEMORY: usize = 1 << 30;

async fn stored_checkpoint(store: &Store) -> usize {
    for _ in 0..12_000 {
        if let Some(stored) = store.checkpoint(("m", 2), &Position::end(), 0).await.unwrap() {
            return stored.entries;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("no checkpoint was stored");
}

#[tokio::test]
async fn a_late_observation_replays_little_more_than_what_follows_it() {
    let database = Database::fresh();
    let registry = Registry::open(with_versions(&database).await, MEMORY).await.unwrap();
    post(&registry, run(100..1000)).await;
    for entry in run(1000..1050) {
        post(&registry, vec![entry]).await;
    }
    let history = registry.learner("m", None).await.unwrap().history.load_full();
    assert!(history.checkpoints.len() <= 33);
    for late in [0, 5, 30, 200] {
        let mut rewound = history::CheckpointHistory::clone(&history);
        rewound.rewind(&Position::after(f64::from(1049 - late).into()));
        assert!(950 - rewound.latest().entries <= (late + late / 2 + 2) as usize, "{late}");
    }
}

#[tokio::test]
async fn a_restart_goes_on_from_a_stored_checkpoint() {
    let database = Database::fresh();
    let store = with_versions(&database).await;
    post(&Registry::open(store.clone(), MEMORY).await.unwrap(), run(100..500)).await;
    let stored = stored_checkpoint(&store).await;
    // Corrupt the entries up to the checkpoint, so that replaying them would raise a warning.
    let corrupt = "UPDATE log_entries SET body = digest WHERE position <= (SELECT position FROM checkpoints LIMIT 1)";
    database.run(corrupt);
    let served = Registry::open(store, MEMORY).await.unwrap().get("m", None).await.unwrap();
    assert!(stored >= 256 && served.warnings().next().is_none());
    assert!(are_equal(&served.model, &rebuild(2, &run(100..500)).0));
}

#[tokio::test]
async fn a_damaged_checkpoint_is_rebuilt_from_the_log() {
    let database = Database::fresh();
    let store = with_versions(&database).await;
    post(&Registry::open(store.clone(), MEMORY).await.unwrap(), run(100..500)).await;
    stored_checkpoint(&store).await;
    database.run(
        "UPDATE files SET bytes = substr(bytes, 1, 99) WHERE id IN (SELECT file FROM checkpoints)",
    );
    let served = Registry::open(store, MEMORY).await.unwrap().get("m", None).await.unwrap();
    assert!(are_equal(&served.model, &rebuild(2, &run(100..500)).0));
}

#[tokio::test]
async fn a_very_old_observation_holds_up_neither_predictions_nor_later_ones() {
    let database = Database::fresh();
    let registry = Registry::open(with_versions(&database).await, MEMORY).await.unwrap();
    post(&registry, run(100..500)).await;
    let (learner, cores) = (registry.learner("m", None).await.unwrap(), &registry.replay_cores);
    let all_cores = cores.acquire_many(cores.available_permits() as u32).await.unwrap();
    let meanwhile = async {
        learner.status.subscribe().wait_for(|status| status.is_in_long_replay).await.unwrap();
        assert_eq!(registry.get("m", None).await.unwrap().revision, 1);
        let receipt = post(&registry, run(500..501)).await;
        let (without_old, diagnostics) = rebuild(2, &run(100..501));
        assert_eq!((receipt.revision, receipt.entries[0].1.as_ref()), (3, diagnostics.get("500")));
        assert!(receipt.warnings[0].contains("min_revision=3"));
        let served = registry.get("m", None).await.unwrap();
        assert!(are_equal(&served.model, &without_old) && served.warnings().count() == 1);
        drop(all_cores);
    };
    tokio::join!(post(&registry, run(99..100)), meanwhile);
    let served = registry.get("m", None).await.unwrap();
    assert_eq!((served.revision, served.warnings().count()), (3, 0));
    assert!(are_equal(&served.model, &rebuild(2, &run(99..501)).0));
}

#[tokio::test]
async fn the_old_version_serves_until_the_promoted_one_has_caught_up() {
    let database = Database::fresh();
    let store = with_versions(&database).await;
    let registry = Registry::open(store.clone(), MEMORY).await.unwrap();
    post(&registry, run(100..200)).await;
    let cores = &registry.replay_cores;
    let all_cores = cores.acquire_many(cores.available_permits() as u32).await.unwrap();
    store.set_alias("m", PRODUCTION, 1, None).await.unwrap();
    registry.refresh().await.unwrap();
    assert_eq!(registry.get("m", None).await.unwrap().number, 2);
    drop(all_cores);
    registry.refresh_and_wait("m").await.unwrap();
    let served = registry.get("m", None).await.unwrap();
    assert!(served.number == 1 && are_equal(&served.model, &rebuild(1, &run(100..200)).0));
}

#[tokio::test]
async fn a_cursor_gives_what_was_known_at_the_time() {
    let database = Database::fresh();
    let store = with_versions(&database).await;
    let entries = run(100..800);
    post(&Registry::open(store.clone(), MEMORY).await.unwrap(), entries.clone()).await;
    stored_checkpoint(&store).await;
    let registry = Registry::open(store, MEMORY).await.unwrap();
    let learner = registry.learner("m", None).await.unwrap();
    learner.catch_up_if_stale().await.unwrap();
    let (expected, mut review) = (rebuild(2, &entries).1, learner.cursor());
    let chosen = [0, 1, 300, 555, 699].map(|at| &entries[at]);
    let diagnostics = learner.diagnostics(chosen.map(Entry::position).into()).await.unwrap();
    for entry in chosen {
        assert_eq!(diagnostics[&entry.position()].as_ref(), expected.get(&entry.id));
        let then = review.model_at(&Position::after(entry.time.unwrap())).await.unwrap();
        let known = entries.iter().take_while(|earlier| earlier.position() <= entry.position());
        assert!(are_equal(&then, &rebuild(2, known).0));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn stored_entries_with_impossible_times_are_set_aside_with_a_warning() {
    let postdated = Entry { time: Some(trmv_core::Time::Unix(3.3e10)), ..observation(91, 25.0, 1) };
    for (entry, words) in
        [(observation(90, 25e6, 1), "Check its unit"), (postdated, "lay in the future")]
    {
        let database = Database::fresh();
        let store = with_versions(&database).await;
        store.append("m", &[run(22..30), vec![entry]].concat()).await.unwrap();
        let served =
            Registry::open(store.clone(), 1 << 30).await.unwrap().get("m", None).await.unwrap();
        assert!(are_equal(&served.model, &rebuild(2, &run(22..30)).0));
        assert!(served.stats.warning().unwrap().contains(words), "{:?}", served.stats);
        store.close().await;
    }
}
