use std::io::Write;

use rustix::process::Signal;
use serde_json::json;

use crate::support::{
    JOBS, TestApp, begin_upload, eventually, job_path, predict, read_to_end, retry, small_job,
    start_endless_job,
};

#[test]
fn accepted_jobs_survive_a_kill_and_each_publishes_one_version() {
    let mut app = TestApp::start();
    let jobs = [(); 6].map(|()| app.post(JOBS, &small_job("m")).ok());
    app.stop(Signal::KILL);
    let app = TestApp::on(&app.database, "serve", &[]);
    let mut versions = jobs.map(|job| app.finish(&job)["version"].as_i64().unwrap());
    versions.sort_unstable();
    assert_eq!(versions, [1, 2, 3, 4, 5, 6]);
    assert_eq!(app.get("/api/v1/models/m").ok()["latest"], 6);
}

#[test]
fn predictions_are_the_same_to_the_bit_after_a_kill() {
    let mut app = TestApp::start();
    app.train(&small_job("m"));
    let before = predict(&app, "m", "").ok();
    app.stop(Signal::KILL);
    assert_eq!(predict(&TestApp::on(&app.database, "serve", &[]), "m", "").ok(), before);
}

#[test]
fn a_job_that_keeps_killing_its_worker_fails_and_a_retry_has_its_attempts_anew() {
    let mut app = TestApp::start();
    let job = start_endless_job(&app);
    app.stop(Signal::KILL);
    let app = TestApp::on(&app.database, "serve", &["--max-attempts", "1"]);
    let job = app.get(&format!("{}?wait=150", job_path(&job))).ok();
    assert_eq!(job["status"], "failed");
    assert!(job["error"].as_str().unwrap().contains("worker's death"));
    retry(&app, &job).ok();
    eventually("progress", || app.get(&job_path(&job)).ok()["progress"].is_object().then_some(()));
}

#[test]
fn sigterm_hands_a_running_job_back_to_the_queue() {
    let mut app = TestApp::start();
    let path = job_path(&start_endless_job(&app));
    assert!(app.stop(Signal::TERM).success());
    let idle = TestApp::on(&app.database, "serve", &["--workers", "0"]);
    let job = idle.get(&path).ok();
    assert_eq!((&job["status"], &job["attempts"]), (&json!("queued"), &json!(0)));
    let _worker = TestApp::on(&app.database, "worker", &[]);
    eventually("it to run again", || (idle.get(&path).ok()["status"] == "running").then_some(()));
}

#[test]
fn sigterm_lets_a_request_under_way_finish() {
    let (mut app, body) = (TestApp::start(), small_job("m").to_string());
    let mut upload = begin_upload(&app, body.len());
    app.signal(Signal::TERM);
    eventually("shutdown", || app.log().contains("shutting down").then_some(()));
    upload.write_all(body.as_bytes()).unwrap();
    assert!(read_to_end(upload).starts_with("HTTP/1.1 202"));
    assert!(app.stop(Signal::TERM).success());
    assert!(!app.log().contains("gave up"));
}

#[test]
fn the_demo_is_trained_once_with_or_without_workers() {
    for workers in ["0", "1"] {
        let mut app = TestApp::with(&["--demo", "--workers", workers]);
        assert_eq!(app.get("/api/v1/models/demo").ok()["latest"], 1);
        let listed = |app: &TestApp| {
            app.get("/api/v1/models/line/observations?limit=500").ok()["observations"].take()
        };
        let wafers = listed(&app);
        assert!(wafers.as_array().unwrap().iter().any(|wafer| wafer["alarm"] == "wild_sample"));
        app.delete(&format!(
            "/api/v1/models/line/observations/{}",
            wafers[0]["id"].as_str().unwrap()
        ))
        .ok();
        app.stop(Signal::INT);
        let app = TestApp::on(&app.database, "serve", &["--demo"]);
        assert_eq!(app.get("/api/v1/models/demo").ok()["latest"], 1);
        assert_eq!(listed(&app).as_array().unwrap().len(), 199);
    }
}
