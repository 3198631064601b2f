//! A process that is stopped for longer than a dead worker's silence, and then continued.

use std::time::Duration;

use rustix::process::Signal;
use serde_json::json;

use crate::support::{TestApp, job_path, small_job, start_endless_job};

fn pause(app: &TestApp, seconds: u64) {
    app.signal(Signal::STOP);
    std::thread::sleep(Duration::from_secs(seconds));
    app.signal(Signal::CONT);
}

#[test]
fn a_paused_worker_keeps_its_job_though_another_is_free() {
    let flags = ["--workers", "1", "--fit-threads", "1", "--max-attempts", "1"];
    let sleeper = TestApp::with(&flags);
    let job = start_endless_job(&sleeper);
    let other = TestApp::on(&sleeper.database, "serve", &flags);
    pause(&sleeper, 11);
    // Only a worker that has let the first job be is free for this one.
    other.train(&small_job("m"));
    let later = other.get(&job_path(&job)).ok();
    assert_eq!((&later["status"], &later["attempts"]), (&json!("running"), &json!(1)), "{later}");
}

#[test]
fn a_pause_does_not_count_toward_the_time_limit() {
    let app = TestApp::with(&["--fit-threads", "1", "--fit-timeout", "5s"]);
    let path = job_path(&start_endless_job(&app));
    pause(&app, 6);
    let job = app.get(&format!("{path}?wait=150")).ok();
    let moment = |field: &str| job[field].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    assert!(moment("finished_at").duration_since(moment("started_at")).as_secs() >= 10, "{job}");
}
