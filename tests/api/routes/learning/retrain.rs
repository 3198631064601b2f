use reqwest::Method;

use super::*;
use crate::support::{eventually, job_path, small_job};

const RETRAIN: &str = "/api/v1/models/m/retrain";

/// The number of samples that the new version was trained on. It serves from then on.
fn retrain(app: &TestApp, body: &Value) -> Value {
    let job = app.finish(&app.post(RETRAIN, body).ok());
    // A short window may well be worse, and would then wait.
    promote(app, job["version"].as_i64().unwrap());
    app.get(&format!("{}/samples/0", job_path(&job))).ok()["samples"].clone()
}

fn has_learnt_nothing_since(app: &TestApp) -> bool {
    figures(&ask(app, "")) == figures(&ask(app, "?revision=0"))
}

#[test]
fn retraining_is_training_on_what_stands() {
    let app = trained();
    let event = json!({"id": "e", "time": 25.5, "context": {"tool": "A"}});
    app.post(OBSERVATIONS, &wafers(1..30, 0.1)).ok();
    app.post(&format!("{MODEL}/events"), &event).ok();
    for id in ["w0", "w29"] {
        app.delete(&format!("{OBSERVATIONS}/{id}")).ok();
    }
    assert_eq!(retrain(&app, &json!({})), 28);
    app.train(&with(with(wafers(1..29, 0.1), "model", json!("n")), "events", json!([event])));
    assert_eq!(figures(&ask(&app, "")), figures(&ask_model(&app, "n", "").ok()));
    assert_eq!(ask(&app, "")["version"], 2);
}

#[test]
fn what_a_window_leaves_out_never_comes_back() {
    let app = trained();
    app.post(OBSERVATIONS, &wafers(24..44, 0.0)).ok();
    app.post(&format!("{MODEL}/events"), &json!({"id": "e", "time": 25})).ok();
    assert_eq!(retrain(&app, &json!({"window": 16})), 16);
    assert!(has_learnt_nothing_since(&app));
    app.post(OBSERVATIONS, &wafers(0..46, 0.0)).ok();
    assert_eq!(retrain(&app, &json!({})), 18);
    assert_eq!(retrain(&app, &json!({"window": "12"})), 13);
    assert!(has_learnt_nothing_since(&app));
    for window in [json!(0), json!(2.5), json!("3d"), json!("-1"), json!([1])] {
        assert!(app.post(RETRAIN, &json!({"window": window})).problem(422).contains("window"));
    }
}

#[test]
fn samples_without_ids_are_retrained_too_and_a_key_makes_one_job() {
    let app = TestApp::start();
    app.train(&small_job("m"));
    let post = |id: &str| {
        let body = json!({"ids": id, "inputs": {"x": [0, 0]}, "response": vec![[5; 3]; 4]});
        app.post(OBSERVATIONS, &body).ok();
    };
    let once = || Reply::of(app.request(Method::POST, RETRAIN).header("Idempotency-Key", "k")).ok();
    post("a");
    let job = app.finish(&once());
    post("b");
    assert_eq!(once()["id"], job["id"]);
    assert_eq!(retrain(&app, &json!({})), 32);
}

#[test]
fn without_its_training_data_a_version_says_to_train_again() {
    let app = TestApp::with(&["--expire-data-after", "1ms"]);
    let path = job_path(&app.train(&small_job("m")));
    eventually("expiry", || (app.get(&path).ok()["has_data"] == false).then_some(()));
    assert!(app.post(RETRAIN, &json!({})).problem(410).contains("train again"));
}

#[test]
fn a_retraining_leaves_out_wild_inputs_and_implausible_wafers_and_keeps_their_alarm() {
    let app = trained();
    app.post(OBSERVATIONS, &wafers(24..40, 0.0)).ok();
    let dead = app.post(OBSERVATIONS, &with(wafers(40..41, 0.0), "inputs", json!({"x": [[9999]]})));
    assert_eq!(dead.ok()["samples"][0]["alarm"], "wild_input");
    app.post(OBSERVATIONS, &wafers(41..47, 900.0)).ok();
    let job = app.finish(&app.post(&format!("{MODEL}/retrain"), &json!({})).ok());
    assert!(job["serving"] == true && warns(&job, "7 observations were left out"), "{job}");
    let request = json!({"time": 47, "context": {"tool": "A"}, "inputs": {"x": [0]}, "adjust": {"x": {}}, "target": 1});
    let reply = app.post(&format!("{MODEL}/recommend"), &request);
    assert!(reply.problem(409).contains("open_alarm"), "{}", reply.text());
}
