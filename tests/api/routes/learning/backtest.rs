use super::*;
use crate::support::JOBS;

const BACKTEST: &str = "/api/v1/models/m/backtest";

fn goal() -> Value {
    json!({"adjust": {"x": {}}, "target": 0, "delay": 1, "accept": ["far_advice", "unusual_input"]})
}

fn held_out(hold_out: Value) -> Value {
    with(with(wafers(0..100, 0.0), "model", json!("m")), "hold_out", hold_out)
}

#[test]
fn held_out_samples_go_to_the_log_as_if_they_had_been_posted() {
    let (held, posted) = (TestApp::trained_on(&held_out(json!(0.4))), TestApp::start());
    posted.train(&with(wafers(0..60, 0.0), "model", json!("m")));
    posted.post(OBSERVATIONS, &wafers(60..100, 0.0)).ok();
    assert_eq!(held.get(&format!("{MODEL}/versions/1")).ok()["report"]["samples"], 60);
    assert_eq!(figures(&ask(&held, "")), figures(&ask(&posted, "")));
    let [held, posted] =
        [&held, &posted].map(|app| without(app.post(BACKTEST, &goal()).ok(), "revision"));
    assert_eq!(held, posted);
    assert_eq!(held["advised"]["samples"], 40);
    assert_eq!(held["ewma"]["context"]["tool"]["B"]["samples"], 20);
    assert!(
        held["advised"]["rmse"].as_f64() < held["as_run"]["rmse"].as_f64().map(|it| it / 2.0),
        "{held}"
    );
}

#[test]
fn a_hold_out_must_leave_something_to_fit_and_counts_in_a_repeat() {
    let app = TestApp::start();
    for hold_out in [100.0, 1.5, -1.0] {
        assert!(app.post(JOBS, &held_out(json!(hold_out))).problem(422).starts_with("hold_out"));
    }
    let submit = |hold_out: usize| {
        let request = app.request(reqwest::Method::POST, JOBS).header("Idempotency-Key", "one");
        Reply::of(request.json(&without(held_out(json!(hold_out)), "ids")))
    };
    let job = submit(30).ok();
    assert_eq!(submit(30).ok()["id"], job["id"]);
    submit(31).problem(409);
    app.finish(&job);
    assert_eq!(app.post(BACKTEST, &goal()).ok()["as_run"]["samples"], 30);
}

#[test]
fn it_changes_nothing_and_a_trial_policy_stands_in_for_the_stored_one() {
    let app = TestApp::trained_on(&held_out(json!(40)));
    let policy = with(without(goal(), "delay"), "spec_limits", json!({"lower": -1, "upper": 1}));
    let policy = without(policy, "accept");
    let request = json!({"delay": 1, "accept": goal()["accept"]});
    let before = ask(&app, "");
    let tried = app.post(BACKTEST, &with(request.clone(), "policy", policy.clone())).ok();
    assert_eq!(ask(&app, ""), before);
    assert!(tried["advised"]["cpk"].as_f64() > tried["as_run"]["cpk"].as_f64(), "{tried}");
    app.put(&format!("{MODEL}/policy"), &policy).ok();
    assert_eq!(app.post(BACKTEST, &request).ok()["advised"], tried["advised"]);
}

#[test]
fn what_cannot_be_tested_is_refused_with_its_cause() {
    let app = trained();
    assert!(app.post(BACKTEST, &goal()).problem(422).contains("hold_out"));
    app.post(OBSERVATIONS, &wafers(24..40, 0.0)).ok();
    assert!(warns(&app.post(BACKTEST, &without(goal(), "delay")).ok(), "delay"));
    for (delay, field) in
        [(json!("2h"), "delay"), (json!(-1), "delay"), (json!(500), "observations")]
    {
        assert!(app.post(BACKTEST, &with(goal(), "delay", delay)).problem(422).starts_with(field));
    }
    assert!(app.post(BACKTEST, &without(goal(), "adjust")).problem(422).starts_with("adjust"));
}

#[test]
fn samples_with_no_time_and_no_ids_are_replayed_in_the_order_of_their_rows() {
    let job = without(held_out(json!(40)), "time");
    let [named, unnamed] = [job.clone(), without(job, "ids")]
        .map(|job| TestApp::trained_on(&job).post(BACKTEST, &goal()).ok());
    assert_eq!(named["ewma"], unnamed["ewma"]);
    assert!(warns(&named, "order of their ids"));
}
