//! One suite for both databases: it runs on PostgreSQL when `TRMV_TEST_POSTGRES` names a server.

mod location;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;
use std::time::Duration;

use futures_util::future::join_all;
use ndarray::Array;
use tokio::time::timeout;
use trmv_core::{Dataset, Inputs, Measured, Method, Options};

use super::*;

#[path = "../../../tests/api/support/database.rs"]
mod database;
pub(crate) use database::Database;

pub(crate) async fn open(database: &Database) -> Store {
    Store::open(&database.url.parse().unwrap()).await.unwrap()
}

pub(crate) fn tiny_data() -> Dataset {
    let x = Array::from_shape_fn(vec![12, 1], |at| (at[0] as f64).sin());
    let y = Array::from_shape_fn(vec![12, 3], |at| (at[0] as f64).sin() * (1 + at[1]) as f64);
    Dataset::new(Inputs::new().with("x", x).unwrap(), Measured::from_dense(&y).unwrap()).unwrap()
}

pub(super) static VERSION: LazyLock<NewVersion> =
    LazyLock::new(|| NewVersion::of(&trmv_core::fit(&tiny_data(), &Options::default()).unwrap()));

fn new_job(file: &[u8]) -> NewJob {
    let (model, file) = ("m".to_owned(), file.to_vec());
    NewJob { model, method: Method::default(), warnings: Vec::new(), file, idempotency: None }
}

async fn claimed(store: &Store) -> Claim {
    let job = store.submit(&new_job(b"data"), 100).await.unwrap();
    store.claim(&job.id, "first", None).await.unwrap().unwrap()
}

pub(super) async fn count(store: &Store, select: &'static str) -> i64 {
    store.read().await.unwrap().row(select, &[]).await.unwrap().get("n").unwrap()
}

async fn in_queue(store: &Store) -> i64 {
    match store.pools {
        Pools::Sqlite { .. } => count(store, "SELECT COUNT(*) AS n FROM Jobs").await,
        Pools::Postgres { .. } => count(store, "SELECT COUNT(*) AS n FROM apalis.jobs").await,
    }
}

#[tokio::test]
async fn a_file_of_many_parts_comes_back_as_it_was() {
    let database = Database::fresh();
    let store = open(&database).await;
    for size in [files::BATCH, 2 * files::BATCH + 1] {
        let file: Vec<u8> = (0..size).map(|n| (n % 251) as u8).collect();
        let job = store.submit(&new_job(&file), 2).await.unwrap();
        assert!(store.training_data(&job.id).await.unwrap() == file);
    }
}

#[tokio::test]
async fn a_large_file_that_no_job_came_of_is_not_kept() {
    let database = Database::fresh();
    let store = open(&database).await;
    assert!(store.submit(&new_job(&vec![0; files::BATCH + 1]), 0).await.is_err());
    for id in ["forsaken", "under way"] {
        store.stage_file(id, b"data").await.unwrap();
    }
    let mut session = store.write().await.unwrap();
    let age = "UPDATE staged_files SET created_at = 0 WHERE id = 'forsaken'";
    session.execute(age, &[]).await.unwrap();
    session.commit().await.unwrap();
    store.tidy(None).await.unwrap();
    store.sweep().await.unwrap();
    assert_eq!(count(&store, "SELECT COUNT(*) AS n FROM files").await, 1);
    assert!(store.training_data("under way").await.is_ok());
}

#[tokio::test]
async fn simultaneous_submissions_with_one_key_make_one_job_even_in_a_full_queue() {
    let database = Database::fresh();
    let store = open(&database).await;
    let idempotency = Some(Idempotency { key: "k".to_owned(), fingerprint: vec![1] });
    let new = NewJob { idempotency, ..new_job(b"data") };
    let jobs = join_all((0..6).map(|_| store.submit(&new, 1))).await;
    assert!(jobs.iter().all(|job| job.as_ref().unwrap().id == jobs[0].as_ref().unwrap().id));
    assert!(matches!(store.submit(&new_job(b"data"), 1).await, Err(StoreError::QueueFull(1))));
    assert_eq!(in_queue(&store).await, 1);
}

#[tokio::test]
async fn simultaneous_jobs_take_different_numbers() {
    let database = Database::fresh();
    let store = open(&database).await;
    let claims = join_all((0..8).map(|_| claimed(&store))).await;
    let published = join_all(claims.iter().map(|claim| store.succeed(claim, &[], &VERSION))).await;
    assert!(published.into_iter().all(|published| published.unwrap()));
    let versions = store.versions("m").await.unwrap().versions;
    assert_eq!(
        versions.iter().map(|brief| brief.version).collect::<Vec<_>>(),
        [8, 7, 6, 5, 4, 3, 2, 1]
    );
}

#[tokio::test]
async fn a_worker_that_was_taken_for_dead_can_change_nothing() {
    let database = Database::fresh();
    let store = open(&database).await;
    let stale = claimed(&store).await;
    let dead = store.predecessor(&stale.job).await.unwrap();
    let fresh = store.claim(&stale.job, "second", dead.as_ref()).await.unwrap().unwrap();
    assert!(!store.succeed(&stale, &[], &VERSION).await.unwrap());
    assert!(!store.fail(&stale, &[], &Failure::Other("late".to_owned())).await.unwrap());
    assert!(!store.hand_back(&stale).await.unwrap());
    assert!(store.succeed(&fresh, &[], &VERSION).await.unwrap());
    assert!(!store.succeed(&fresh, &[], &VERSION).await.unwrap());
    assert!(store.claim(&fresh.job, "third", None).await.unwrap().is_none());
    assert_eq!((fresh.attempt, store.versions("m").await.unwrap().versions.len()), (2, 1));
}

#[tokio::test]
async fn ended_jobs_and_deleted_models_leave_nothing_behind() {
    let database = Database::fresh();
    let store = open(&database).await;
    let (cancelled, failed, done) =
        (claimed(&store).await, claimed(&store).await, claimed(&store).await);
    store.cancel(&cancelled.job).await.unwrap();
    assert!(!store.succeed(&cancelled, &[], &VERSION).await.unwrap());
    assert!(
        store.fail(&failed, &[], &Failure::Data("a \0 in the message".to_owned())).await.unwrap()
    );
    assert!(store.succeed(&done, &[], &VERSION).await.unwrap());
    let retriable = claimed(&store).await;
    store.fail(&retriable, &[], &Failure::Other("no time".to_owned())).await.unwrap();
    assert!(store.job(&retriable.job).await.unwrap().has_data);
    assert!(matches!(store.retry(&failed.job, 9).await, Err(StoreError::DataGone(_))));
    store.delete_versions("m", None).await.unwrap();
    store.sweep().await.unwrap();
    assert_eq!(
        (in_queue(&store).await, count(&store, "SELECT COUNT(*) AS n FROM files").await),
        (0, 0)
    );
}

#[tokio::test]
async fn only_the_data_of_jobs_that_ended_long_enough_ago_expires() {
    let database = Database::fresh();
    let store = open(&database).await;
    let (running, done) = (claimed(&store).await, claimed(&store).await);
    store.succeed(&done, &[], &VERSION).await.unwrap();
    store.tidy(Some(Duration::from_secs(3600))).await.unwrap();
    assert!(store.training_data(&done.job).await.is_ok());
    store.tidy(Some(Duration::ZERO)).await.unwrap();
    assert!(matches!(store.training_data(&done.job).await, Err(StoreError::DataGone(_))));
    assert!(store.training_data(&running.job).await.is_ok() && store.version("m", 1).await.is_ok());
}

#[tokio::test]
async fn no_way_of_deleting_removes_more_than_a_batch_in_one_transaction() {
    let database = Database::fresh();
    let store = open(&database).await;
    let parts = async || count(&store, "SELECT COUNT(*) AS n FROM files").await;
    for way in ["cancel", "fail", "expire", "delete"] {
        let id = store.submit(&new_job(&vec![0; 2 * files::BATCH + 1]), 9).await.unwrap().id;
        let claim = store.claim(&id, "first", None).await.unwrap().unwrap();
        if matches!(way, "expire" | "delete") {
            store.succeed(&claim, &[], &VERSION).await.unwrap();
        }
        let mut left = parts().await;
        match way {
            "cancel" => drop(store.cancel(&id).await.unwrap()),
            "fail" => assert!(store.fail(&claim, &[], &Failure::Data(way.into())).await.unwrap()),
            "expire" => store.tidy(Some(Duration::ZERO)).await.unwrap(),
            _ => store.delete_versions("m", None).await.unwrap(),
        }
        assert_eq!(parts().await, left, "{way}");
        while store.sweep_one_batch().await.unwrap() {
            assert!(
                store.training_data(&id).await.is_err() && !store.job(&id).await.unwrap().has_data
            );
            let before = std::mem::replace(&mut left, parts().await);
            assert!(before - left <= 8, "{way}");
        }
    }
    assert_eq!(parts().await, 0);
}

#[tokio::test]
async fn only_a_worker_whose_process_is_gone_counts_as_dead() {
    let database = Database::fresh();
    let (store, other) = (open(&database).await, open(&database).await);
    let id = store.submit(&new_job(b"data"), 9).await.unwrap().id;
    let take_over = async |from: WorkerState| {
        let last = loop {
            match store.predecessor(&id).await.unwrap() {
                Some(last) if last.state == from => break last,
                _ => tokio::time::sleep(Duration::from_millis(10)).await,
            }
        };
        let claim = store.claim(&id, &other.new_worker_name(), Some(&last)).await.unwrap().unwrap();
        (claim.attempt, claim.deaths)
    };
    store.claim(&id, &other.new_worker_name(), None).await.unwrap();
    let patience = Duration::from_secs(60);
    tokio::select! {
        () = other.keep_up(Retention::default()) => unreachable!(),
        counts = timeout(patience, take_over(WorkerState::Paused)) => assert_eq!(counts, Ok((2, 0))),
    }
    other.close().await;
    assert_eq!(timeout(patience, take_over(WorkerState::Dead)).await, Ok((3, 1)));
}

/// The names of the tables, each with those of its columns.
async fn columns(store: &Store) -> BTreeMap<String, BTreeSet<String>> {
    let select = match store.pools {
        Pools::Sqlite { .. } => {
            "SELECT t.name AS owner, c.name FROM sqlite_schema t, pragma_table_info(t.name) c
            WHERE t.type = 'table'"
        }
        Pools::Postgres { .. } => {
            "SELECT table_name::text AS owner, column_name::text AS name
            FROM information_schema.columns WHERE table_schema = current_schema()"
        }
    };
    let mut tables = BTreeMap::<String, BTreeSet<_>>::new();
    for row in store.read().await.unwrap().rows(select, &[]).await.unwrap() {
        tables.entry(row.get("owner").unwrap()).or_default().insert(row.get("name").unwrap());
    }
    // Each database has its own queue, and its own record of migrations.
    tables
        .retain(|name, _| !matches!(&**name, "Jobs" | "Workers") && !name.ends_with("_migrations"));
    tables
}

#[tokio::test]
async fn a_copy_carries_every_table_and_column_of_both_schemas() {
    let databases = [Database::sqlite(), Database::fresh()];
    let (source, target) = (open(&databases[0]).await, open(&databases[1]).await);
    let tables = columns(&source).await;
    assert!(tables.keys().eq(BTreeSet::from(copy::TABLES)), "list the new table in copy.rs");
    assert_eq!(tables, columns(&target).await);

    let (done, running) = (claimed(&source).await, claimed(&source).await);
    source.succeed(&done, &[], &VERSION).await.unwrap();
    source.set_alias("m", "production", 1, None).await.unwrap();
    source.copy_to(&target).await.unwrap();
    assert_eq!(target.job(&done.job).await.unwrap(), source.job(&done.job).await.unwrap());
    assert_eq!(target.models().await.unwrap(), source.models().await.unwrap());
    assert!(target.version("m", 1).await.unwrap() == source.version("m", 1).await.unwrap());
    let resumed = target.job(&running.job).await.unwrap();
    assert_eq!((resumed.status, resumed.attempts, in_queue(&target).await), (Status::Queued, 0, 1));
    target.submit(&new_job(b"data"), 9).await.unwrap();
    assert!(source.copy_to(&target).await.unwrap_err().to_string().contains("empty"));
}

#[tokio::test]
async fn a_copy_that_arrives_changed_is_undone() {
    let databases = [Database::sqlite(), Database::sqlite()];
    let (source, target) = (open(&databases[0]).await, open(&databases[1]).await);
    claimed(&source).await;
    databases[1].run("CREATE TRIGGER garble AFTER INSERT ON training_jobs BEGIN UPDATE training_jobs SET error = ''; END");
    assert!(
        source.copy_to(&target).await.unwrap_err().to_string().contains("training_jobs differs")
    );
    assert_eq!(count(&target, "SELECT COUNT(*) AS n FROM files").await, 0);
}

#[tokio::test]
async fn routes_tell_only_what_has_changed() {
    let database = Database::fresh();
    let store = open(&database).await;
    for model in ["a", "b", "a"] {
        store.publish(model, &VERSION).await.unwrap();
    }
    let first = store.changes_since(&Revision::default()).await.unwrap().unwrap();
    let [b, a] = first.routes.try_into().unwrap();
    assert_eq!((a.latest, b.latest), (Some(2), Some(1)));
    store.set_alias("a", "x", 1, None).await.unwrap();
    store.set_alias("a", "y", 1, None).await.unwrap();
    store.delete_versions("a", Some(2)).await.unwrap();
    let next = store.changes_since(&first.revision).await.unwrap().unwrap();
    let [changed] = next.routes.try_into().unwrap();
    assert_eq!((changed.latest, changed.aliases.len()), (Some(1), 2));
    assert!(![a.epoch, b.epoch].contains(&changed.epoch));
}

#[tokio::test]
async fn the_queue_is_first_in_first_out_and_a_job_handed_back_keeps_its_place() {
    let database = Database::fresh();
    let store = open(&database).await;
    let mut claims = Vec::new();
    for _ in 0..12 {
        claims.push(claimed(&store).await);
    }
    store.hand_back(&claims[0]).await.unwrap();
    let (sender, mut given) = tokio::sync::mpsc::unbounded_channel();
    let consumer = store.consume("w", move |job| {
        sender.send(job).unwrap();
        async {}
    });
    let check = async {
        for claim in &claims {
            assert_eq!(given.recv().await.unwrap(), claim.job);
        }
    };
    tokio::select! { ended = consumer => panic!("{ended:?}"), () = check => {} }
}

#[tokio::test]
async fn sqlite_waits_for_the_disk_in_every_write_that_is_not_lazy() {
    let database = Database::sqlite();
    let store = open(&database).await;
    let level = async |mut session: session::Session| {
        session.row("PRAGMA synchronous", &[]).await.unwrap().get::<i64>("synchronous").unwrap()
    };
    // In SQLite's own numbers, 1 is NORMAL and 2 is FULL.
    for _ in 0..2 {
        assert_eq!(level(store.write().await.unwrap()).await, 2);
        assert_eq!(level(store.write_lazily().await.unwrap()).await, 1);
    }
}

#[tokio::test]
async fn a_database_from_a_later_release_is_refused() {
    let database = Database::fresh();
    let mut session = open(&database).await.write().await.unwrap();
    session.execute("UPDATE trmv_migrations SET version = version + 1000", &[]).await.unwrap();
    session.commit().await.unwrap();
    let refusal = Store::open(&database.url.parse().unwrap()).await.err().unwrap();
    assert!(refusal.to_string().contains("a later release"));
}

#[tokio::test]
async fn a_closed_sqlite_database_is_one_file() {
    let database = Database::sqlite();
    let store = open(&database).await;
    store.job(&claimed(&store).await.job).await.unwrap();
    store.close().await;
    assert_eq!(database.folder.path().read_dir().unwrap().count(), 1);
}
