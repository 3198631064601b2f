use serde_json::json;

use crate::support::{MODEL, TestApp, predict, promote, shifted_job, small_job};

fn with_versions(count: u8, flags: &[&str]) -> TestApp {
    let app = TestApp::with(flags);
    for number in 1..=count {
        assert_eq!(app.train(&shifted_job("m", 100.0 * f64::from(number)))["version"], number);
    }
    app
}

/// The version that answers, as told by its prediction and not only by its label.
fn served(app: &TestApp, query: &str) -> i64 {
    let reply = predict(app, "m", query).ok();
    let hundreds = (reply["prediction"][0][0].as_f64().unwrap() / 100.0) as i64;
    assert_eq!(reply["version"], hundreds);
    hundreds
}

#[test]
fn requests_go_to_production_or_else_to_the_latest() {
    let app = with_versions(3, &[]);
    assert_eq!(served(&app, ""), 3);
    promote(&app, 1);
    app.put(&format!("{MODEL}/aliases/canary"), &json!({"version": 2})).ok();
    let queries = ["", "?version=canary", "?version=latest", "?version=2"];
    assert_eq!(queries.map(|query| served(&app, query)), [1, 2, 3, 2]);
    assert_eq!(app.get(MODEL).ok()["aliases"], json!({"canary": 2, "production": 1}));
    app.delete(&format!("{MODEL}/aliases/production")).ok();
    assert_eq!(served(&app, ""), 3);
}

#[test]
fn a_version_describes_itself() {
    let (app, mut body) = (TestApp::start(), small_job("m"));
    body["features"] = json!({"x": ["dose", "focus"]});
    body["coordinates"] = json!({"0": [1.0, 2.0, 4.0, 8.0]});
    let job = app.train(&body);
    let version = app.get(&format!("{MODEL}/versions/latest")).ok();
    assert_eq!((&version["job"], &version["method"]), (&job["id"], &json!("trmv-bayes")));
    assert_eq!(version["response_shape"], json!([4, 3]));
    assert_eq!(version["coordinates"], json!({"0": [[1.0], [2.0], [4.0], [8.0]]}));
    assert_eq!(version["inputs"][0]["features"], json!(["dose", "focus"]));
    assert_eq!(version["inputs"][0]["high"][1], 1.0);
    assert_eq!(version["report"]["readings"], 288);
    let brief = &app.get(MODEL).ok()["versions"][0];
    assert_eq!(brief["validation"], version["report"]["validation"]);
    let listed = &app.get("/api/v1/models").ok()["models"][0];
    assert_eq!((&listed["name"], &listed["updated_at"]), (&json!("m"), &version["created_at"]));
}

#[test]
fn what_an_alias_points_to_cannot_be_deleted() {
    let app = with_versions(2, &[]);
    app.put(&format!("{MODEL}/aliases/stable"), &json!({"version": 1})).ok();
    assert!(app.delete(MODEL).problem(409).contains("stable"));
    assert_eq!(app.delete(&format!("{MODEL}/versions/1")).code(409), "aliased");
    assert_eq!(served(&app, "?version=stable"), 1);
}

#[test]
fn a_deleted_version_is_gone_and_its_number_is_never_used_again() {
    let app = with_versions(3, &[]);
    assert_eq!(served(&app, "?version=2"), 2);
    assert_eq!(app.delete(&format!("{MODEL}/versions/2")).status, 204);
    assert_eq!(predict(&app, "m", "?version=2").code(404), "no_version");
    app.delete(&format!("{MODEL}/versions/3")).ok();
    assert_eq!(served(&app, ""), 1);
    app.delete(MODEL).ok();
    assert_eq!(predict(&app, "m", "").code(404), "no_model");
    assert_eq!(app.get("/api/v1/models").ok()["models"], json!([]));
    assert_eq!(app.train(&shifted_job("m", 400.0))["version"], 4);
    assert_eq!(served(&app, ""), 4);
}

#[test]
fn versions_that_do_not_fit_in_memory_together_still_all_serve() {
    let app = with_versions(2, &["--model-memory", "1"]);
    assert_eq!(
        ["1", "2", "1"].map(|number| served(&app, &format!("?version={number}"))),
        [1, 2, 1]
    );
    assert!(app.get("/metrics").text().contains("\ntrmv_loaded_versions 1\n"));
}

#[test]
fn bad_references_say_what_is_wrong() {
    let app = with_versions(1, &[]);
    let put = |alias: &str, body| app.put(&format!("{MODEL}/aliases/{alias}"), &body);
    assert_eq!(put("next", json!({"version": 2})).code(404), "no_version");
    assert!(put("next", json!({"versoin": 1})).problem(422).contains("versoin"));
    for alias in ["latest", "7", "a%20b"] {
        assert!(put(alias, json!({"version": 1})).problem(422).starts_with("alias"));
    }
    assert_eq!(app.delete(&format!("{MODEL}/aliases/next")).code(404), "no_alias");
    assert!(app.delete(&format!("{MODEL}/versions/latest")).problem(422).starts_with("version"));
    assert_eq!(predict(&app, "m", "?version=next").code(404), "no_alias");
    assert_eq!(predict(&app, "m", "?version=0").code(404), "no_version");
    assert!(predict(&app, "m", "?verison=1").problem(400).contains("verison"));
    assert_eq!(app.get("/api/v1/models/%00").code(404), "no_model");
}

#[test]
fn a_version_that_would_change_the_meaning_of_arrays_says_so() {
    let app = TestApp::start();
    let warnings = |model: &str, features: [&str; 2]| {
        let mut job = small_job(model);
        job["features"] = json!({"x": features});
        app.train(&job)["warnings"].to_string()
    };
    for _ in 0..2 {
        assert!(!warnings("m", ["dose", "focus"]).contains("differs"));
    }
    let words = "differs from version 2 in the names or the order of inputs.x";
    assert!(warnings("m", ["focus", "dose"]).contains(words));
    let first = app.get("/api/v1/models/m/versions/1/export").body;
    let import = app.request(reqwest::Method::POST, "/api/v1/models/m/import").body(first);
    assert!(crate::support::Reply::of(import).ok()["warnings"].to_string().contains("version 3"));
}
