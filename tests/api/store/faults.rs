//! A database that is tampered with, or that goes back in time.

use std::sync::Arc;

use serde_json::json;

use crate::support::{Database, JOBS, TestApp, eventually, predict, retry, shifted_job, small_job};

#[test]
fn no_job_is_accepted_into_a_file_that_was_removed_or_replaced() {
    for (removed, replacement) in
        [("trmv.db", false), ("trmv.db", true), ("trmv.db-wal", false), ("trmv.db-wal", true)]
    {
        let app = TestApp::on(&Database::sqlite().into(), "serve", &[]);
        app.train(&small_job("m"));
        let file = app.database.folder.path().join(removed);
        std::fs::remove_file(&file).unwrap();
        if replacement {
            std::fs::write(&file, "").unwrap();
        }
        // Enough at once to need every connection.
        std::thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| (0..20).for_each(|_| assert_eq!(app.get(JOBS).status, 200)));
            }
        });
        assert_eq!(app.post(JOBS, &small_job("m")).code(503), "database_unavailable");
        eventually("a 503", || (app.get("/readyz").status == 503).then_some(()));
        assert!(app.get("/metrics").text().contains("trmv_database_up 0"));
        assert_eq!([app.get("/healthz").status, predict(&app, "m", "").status], [200, 200]);
    }
}

#[test]
fn a_version_number_that_is_used_again_after_a_restore_serves_the_new_model() {
    let app = TestApp::on(&Database::sqlite().into(), "serve", &[]);
    for offset in [0.0, 10.0, 20.0] {
        app.train(&shifted_job("m", offset));
    }
    app.database.run(
        "BEGIN IMMEDIATE;
        DELETE FROM model_versions WHERE number > 1;
        DELETE FROM revisions WHERE revision > 1;
        UPDATE models SET last_number = 1, revision = 1;
        UPDATE catalog SET revision = 1;
        COMMIT",
    );
    assert_eq!(app.train(&shifted_job("m", 30.0))["version"], 2);
    let expected = predict(&TestApp::on(&app.database, "serve", &[]), "m", "").ok();
    assert_eq!(expected["version"], 2);
    eventually("the new model", || (predict(&app, "m", "").json() == expected).then_some(()));
}

#[test]
fn replicas_that_start_at_once_on_an_empty_database_train_one_demo() {
    for workers in ["0", "1"] {
        let database = Arc::new(Database::fresh());
        let start = || TestApp::on(&database, "serve", &["--demo", "--workers", workers]);
        let apps = std::thread::scope(|scope| {
            [(); 3].map(|()| scope.spawn(start)).map(|app| app.join().unwrap())
        });
        let demo = eventually("the demo", || {
            Some(apps[0].get("/api/v1/models/demo")).filter(|reply| reply.status == 200)
        });
        assert_eq!(demo.ok()["latest"], json!(1));
        assert!(apps[0].get(JOBS).ok()["jobs"].as_array().unwrap().len() <= 3);
    }
}

#[test]
fn a_lasting_error_fails_its_job_and_the_queue_goes_on() {
    let app = TestApp::with(&["--workers", "1"]);
    app.train(&small_job("m"));
    app.database.run("CREATE UNIQUE INDEX one_version_each ON model_versions (model)");
    let job = app.post(&format!("{JOBS}?wait=60"), &small_job("m")).ok();
    assert_eq!(job["status"], "failed");
    assert!(job["error"].as_str().unwrap().contains("could not be stored"));
    app.train(&small_job("other"));
    app.database.run("CREATE UNIQUE INDEX one_alias_each ON model_aliases (model)");
    let alias = |name| app.put(&format!("/api/v1/models/m/aliases/{name}"), &json!({"version": 1}));
    assert_eq!([alias("a").status, alias("b").status], [200, 500]);
    app.database.run("DROP INDEX one_version_each");
    assert_eq!(app.finish(&retry(&app, &job).ok())["version"], 2);
}
