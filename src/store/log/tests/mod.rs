mod position;

use super::*;
use crate::store::tests::{Database, VERSION, count, open};
use crate::store::{Store, StoreError};

async fn with_model(database: &Database) -> Store {
    let store = open(database).await;
    store.publish("m", &VERSION).await.unwrap();
    store
}

fn entry(id: &str, time: f64, body: &[u8]) -> Entry {
    let context = BTreeMap::from([("tool".to_owned(), format!("\0{}", time % 2.0))]);
    let (kind, time) = (Kind::Observation, Some(time.into()));
    Entry { kind, id: id.to_owned(), time, context, body: body.to_vec(), is_postdated: false }
}

fn numbered(count: u32) -> Vec<Entry> {
    (0..count).map(|n| entry(&n.to_string(), n.into(), b"x")).collect()
}

async fn page(store: &Store, known: &Head) -> LogPage {
    store.log_page("m", known, (&Position::START, &Position::end()), 1000).await.unwrap()
}

fn checkpoint(entries: u32) -> StoredCheckpoint {
    let position = numbered(entries).last().unwrap().position();
    StoredCheckpoint { position, entries: entries as usize, stats: "{}".to_owned(), file: vec![1] }
}

async fn last_checkpoint(store: &Store) -> Option<usize> {
    Some(store.checkpoint(("m", 1), &Position::end(), 0).await.unwrap()?.entries)
}

#[tokio::test]
async fn the_same_id_replaces_and_the_same_content_changes_nothing() {
    let database = Database::fresh();
    let store = with_model(&database).await;
    let first = [entry("a\0/%", 2.0, b"1"), entry("b", 3.0, b"2")];
    assert_eq!(store.append("m", &first).await.unwrap().revision, 1);
    let known = store.log_head("m").await.unwrap();
    let again = store.append("m", &first).await.unwrap();
    assert_eq!((again.revision, again.outcomes), (1, vec![Outcome::Unchanged; 2]));
    assert_eq!(page(&store, &known).await.changed, None);

    let second = [entry("c", 9.0, b"3"), first[0].clone(), entry("b", 5.0, b"2")];
    let written = store.append("m", &second).await.unwrap();
    assert_eq!(written.outcomes, [Outcome::Added, Outcome::Unchanged, Outcome::Replaced]);
    let LogPage { head, changed, entries, .. } = page(&store, &known).await;
    assert_eq!((head.revision, changed), (2, Some(first[1].position())));
    assert_eq!(entries, [1, 2, 0].map(|at| second[at].clone()));
}

#[tokio::test]
async fn a_head_from_another_history_trusts_nothing() {
    let database = Database::fresh();
    let store = with_model(&database).await;
    store.append("m", &numbered(1)).await.unwrap();
    let other = Head { revision: 1, token: "before a restore".to_owned() };
    assert_eq!(page(&store, &other).await.changed, Some(Position::START));
}

#[tokio::test]
async fn a_retracted_id_is_remembered_until_it_is_posted_again() {
    let database = Database::fresh();
    let store = with_model(&database).await;
    let retract = |id, is_trained_on| store.retract("m", Kind::Observation, id, is_trained_on);
    store.append("m", &numbered(2)).await.unwrap();
    assert_eq!(retract("1", false).await.unwrap(), 2);
    assert_eq!(retract("trained", true).await.unwrap(), 3);
    for (id, is_trained_on) in [("1", false), ("trained", true), ("unknown", false)] {
        assert!(matches!(retract(id, is_trained_on).await, Err(StoreError::NoEntry { .. })));
    }
    assert_eq!(store.append("m", &numbered(2)).await.unwrap().outcomes[1], Outcome::Added);
    assert_eq!(store.retracted_ids("m", Kind::Observation).await.unwrap(), ["trained"]);
    assert_eq!(store.standing_ids("m", Kind::Observation, 3).await.unwrap(), ["0"]);
    assert_eq!(store.standing_ids("m", Kind::Observation, 4).await.unwrap(), ["0", "1"]);
}

#[tokio::test]
async fn simultaneous_writers_take_different_revisions() {
    let database = Database::fresh();
    let store = with_model(&database).await;
    let entries = numbered(8);
    let writes = entries.chunks(1).map(|one| store.append("m", one));
    let written = futures_util::future::try_join_all(writes).await.unwrap();
    let revisions = std::collections::BTreeSet::from_iter(written.iter().map(|it| it.revision));
    assert!(revisions.into_iter().eq(1..=8));
}

#[tokio::test]
async fn pages_give_each_match_once_and_latest_first() {
    let database = Database::fresh();
    let store = with_model(&database).await;
    store.append("m", &numbered(2100)).await.unwrap();
    let mut filter = EntryFilter {
        kind: Kind::Observation,
        after: Position::before(2.0.into()),
        before: Position::end(),
        context: entry("", 0.0, b"").context,
    };
    let mut ids = Vec::new();
    loop {
        let (listed, next) = store.entries("m", &filter, 700).await.unwrap();
        ids.extend(listed.into_iter().map(|it| it.entry.id.parse::<u32>().unwrap()));
        let Some(next) = next else { break };
        filter.before = next;
    }
    assert!(ids.into_iter().eq((2..2100).step_by(2).rev()));
}

#[tokio::test]
async fn no_checkpoint_outlives_a_change_before_it() {
    let database = Database::fresh();
    let store = with_model(&database).await;
    store.append("m", &numbered(500)).await.unwrap();
    let head = store.log_head("m").await.unwrap();
    for entries in [200, 400] {
        store.keep_checkpoint(("m", 1), &head, &checkpoint(entries)).await.unwrap();
    }
    store.append("m", &[entry("later", 450.5, b"")]).await.unwrap();
    assert_eq!(last_checkpoint(&store).await, Some(400));
    store.retract("m", Kind::Observation, "399", false).await.unwrap();
    assert_eq!(last_checkpoint(&store).await, Some(200));
    store.keep_checkpoint(("m", 1), &head, &checkpoint(400)).await.unwrap();
    assert_eq!(last_checkpoint(&store).await, Some(200));
}

#[test]
fn checkpoints_thin_out_with_age() {
    let mut counts = vec![0];
    for newest in 1..=5000 {
        counts.push(newest);
        if counts.len() > 32 {
            counts.remove(most_expendable(&counts).unwrap());
        }
    }
    let is_close = |pair: &[usize]| pair[1] - pair[0] <= 4 + (5000 - pair[1]) * 3 / 4;
    assert!(counts.windows(2).all(is_close), "{counts:?}");
}

#[tokio::test]
async fn observations_expire_as_a_change_and_events_stay() {
    let database = Database::fresh();
    let store = with_model(&database).await;
    store.append("m", &numbered(1200)).await.unwrap();
    store.append("m", &[data::Event::new("service", 1.0).into()]).await.unwrap();
    let mut session = store.write().await.unwrap();
    session.execute("UPDATE log_entries SET received_at = 0", &[]).await.unwrap();
    session.commit().await.unwrap();
    store.append("m", &[entry("new", 5.0, b"")]).await.unwrap();
    let known = store.log_head("m").await.unwrap();
    store.expire_observations(3_600_000).await.unwrap();
    let LogPage { changed, entries, .. } = page(&store, &known).await;
    assert_eq!(changed, Some(numbered(1)[0].position()));
    assert_eq!(Vec::from_iter(entries.iter().map(|entry| &entry.id)), ["service", "new"]);
}

#[tokio::test]
async fn a_log_goes_with_the_last_version_of_its_model() {
    let database = Database::fresh();
    let store = with_model(&database).await;
    store.publish("m", &VERSION).await.unwrap();
    store.append("m", &numbered(1200)).await.unwrap();
    let head = store.log_head("m").await.unwrap();
    store.keep_checkpoint(("m", 1), &head, &checkpoint(200)).await.unwrap();
    store.delete_versions("m", Some(1)).await.unwrap();
    assert_eq!((store.log_head("m").await.unwrap(), last_checkpoint(&store).await), (head, None));

    store.delete_versions("m", Some(2)).await.unwrap();
    assert!(matches!(store.append("m", &numbered(1)).await, Err(StoreError::NoModel(_))));
    store.sweep().await.unwrap();
    let left = "SELECT (SELECT COUNT(*) FROM log_entries) + (SELECT COUNT(*) FROM log_changes)
        + (SELECT COUNT(*) FROM files) + (SELECT COUNT(*) FROM discarded_logs) AS n";
    assert_eq!(count(&store, left).await, 0);
    store.publish("m", &VERSION).await.unwrap();
    assert_eq!(store.append("m", &numbered(1)).await.unwrap().revision, 1);
}

#[tokio::test]
async fn a_copy_of_the_database_has_the_whole_log() {
    let (source, target) = (Database::sqlite(), Database::fresh());
    let (from, to) = (with_model(&source).await, open(&target).await);
    from.append("m", &numbered(201)).await.unwrap();
    from.retract("m", Kind::Observation, "200", false).await.unwrap();
    let head = from.log_head("m").await.unwrap();
    from.keep_checkpoint(("m", 1), &head, &checkpoint(200)).await.unwrap();
    from.copy_to(&to).await.unwrap();
    let copied = page(&to, &head).await;
    assert_eq!((copied.head, copied.changed, copied.entries), (head, None, numbered(200)));
    assert_eq!(to.retracted_ids("m", Kind::Observation).await.unwrap(), ["200"]);
    assert_eq!(last_checkpoint(&to).await, Some(200));
}
