//! Kills, outages, replicas and expiry.

use rustix::process::Signal;

use super::*;
use crate::support::{Database, eventually};

#[test]
fn an_answered_observation_survives_a_kill() {
    let mut app = trained();
    app.post(OBSERVATIONS, &wafers(26..30, 0.0)).ok();
    app.post(OBSERVATIONS, &wafers(24..26, 0.0)).ok();
    let before = ask(&app, "");
    app.stop(Signal::KILL);
    assert_eq!(ask(&TestApp::on(&app.database, "serve", &[]), ""), before);
}

#[test]
fn replicas_agree_whichever_of_them_was_told() {
    let first = trained();
    let second = TestApp::on(&first.database, "serve", &["--workers", "0"]);
    std::thread::scope(|scope| {
        for (app, start) in [(&first, 24), (&second, 25), (&first, 26), (&second, 27)] {
            let share = (start..40).step_by(4).rev();
            scope.spawn(move || {
                share.for_each(|n| drop(app.post(OBSERVATIONS, &wafers(n..n + 1, 0.0)).ok()))
            });
        }
    });
    first.train(&job("n"));
    first.post("/api/v1/models/n/observations", &wafers(24..40, 0.0)).ok();
    let expected = figures(&ask_model(&first, "n", "").ok());
    assert_eq!(
        [&first, &second].map(|app| figures(&ask(app, "?min_revision=16"))),
        [expected.clone(), expected]
    );
    first.delete(&format!("{OBSERVATIONS}/w30")).ok();
    eventually("the retraction", || (ask(&second, "") == ask(&first, "")).then_some(()));
}

#[test]
fn in_an_outage_predictions_keep_the_last_state_and_writes_get_503() {
    let app = TestApp::on(&Database::sqlite().into(), "serve", &[]);
    app.train(&job("m"));
    app.post(OBSERVATIONS, &wafers(24..28, 0.0)).ok();
    let before = ask(&app, "");
    std::fs::remove_file(app.database.folder.path().join("trmv.db")).unwrap();
    assert_eq!(app.post(OBSERVATIONS, &wafers(28..29, 0.0)).code(503), "database_unavailable");
    assert_eq!(app.delete(&format!("{OBSERVATIONS}/w24")).code(503), "database_unavailable");
    assert_eq!(ask(&app, "?min_revision=1"), before);
}

#[test]
fn a_database_that_goes_back_in_time_takes_the_state_with_it() {
    let app = trained();
    app.post(OBSERVATIONS, &wafers(24..26, 0.0)).ok();
    let before = ask(&app, "");
    app.post(OBSERVATIONS, &wafers(26..28, 0.0)).ok();
    app.database.run(
        "BEGIN;
        UPDATE models SET log_revision = 1, log_token = (SELECT token FROM log_changes WHERE revision = 1);
        DELETE FROM log_entries WHERE revision > 1;
        DELETE FROM log_changes WHERE revision > 1;
        COMMIT",
    );
    eventually("the earlier state", || (ask(&app, "") == before).then_some(()));
}

#[test]
fn an_expired_observation_is_as_if_never_sent() {
    let app = TestApp::with(&["--expire-observations-after", "1s"]);
    app.train(&job("m"));
    let before = figures(&ask(&app, ""));
    app.post(OBSERVATIONS, &wafers(24..28, 0.0)).ok();
    let after = eventually("expiry", || Some(ask(&app, "")).filter(|reply| reply["revision"] == 2));
    assert_eq!(figures(&after), before);
}
