//! Several processes on one database.

use crate::support::{
    TestApp, cancel, eventually, predict, promote, shifted_job, small_job, start_endless_job,
};

#[test]
fn a_separate_worker_shows_its_progress_and_obeys_a_cancellation() {
    let app = TestApp::with(&["--workers", "0"]);
    let worker = TestApp::on(&app.database, "worker", &["--workers", "1"]);
    let job = start_endless_job(&app);
    assert_eq!(job["history"][0]["iteration"], 1);
    cancel(&app, &job).ok();
    app.train(&small_job("m"));
    predict(&app, "m", "").ok();
    assert_eq!(worker.get("/readyz").status, 200);
    assert_eq!(worker.get("/api/v1/models").code(404), "no_route");
}

#[test]
fn versions_aliases_and_deletions_reach_every_replica() {
    let first = TestApp::start();
    let second = TestApp::on(&first.database, "serve", &["--workers", "0"]);
    let await_version = |number: i64| {
        eventually("the change", || {
            (predict(&second, "m", "").ok()["version"] == number).then_some(())
        });
    };
    first.train(&small_job("m"));
    await_version(1);
    first.train(&shifted_job("m", 1.0));
    await_version(2);
    promote(&first, 1);
    await_version(1);
    first.delete("/api/v1/models/m/versions/2").ok();
    eventually("the deletion", || {
        (predict(&second, "m", "?version=2").status == 404).then_some(())
    });
}
