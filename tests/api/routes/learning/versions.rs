//! The log belongs to the model, and each version learns it.

use super::*;
use crate::support::{assert_close, post_file, small_job};

#[test]
fn a_version_has_caught_up_when_it_serves() {
    let app = trained();
    app.post(OBSERVATIONS, &wafers(24..28, 0.0)).ok();
    let first = ask(&app, "");
    app.train(&job("m"));
    assert_eq!(ask(&app, ""), with(first, "version", json!(2)));
    app.post(OBSERVATIONS, &wafers(28..32, 0.0)).ok();
    let second = ask(&app, "");
    promote(&app, 1);
    assert_eq!(ask(&app, ""), with(second, "version", json!(1)));
    app.post(OBSERVATIONS, &wafers(32..33, 0.0)).ok();
    assert_eq!(ask(&app, "?version=2"), with(ask(&app, ""), "version", json!(2)));
    app.post(OBSERVATIONS, &wafers(33..34, 0.0)).ok();
    assert_eq!(ask(&app, "?version=2")["revision"], 4);
}

#[test]
fn a_version_that_the_observations_do_not_fit_says_so() {
    let app = TestApp::start();
    app.train(&with(job("m"), "features", json!({"x": ["dose"]})));
    app.post(OBSERVATIONS, &wafers(24..27, 0.0)).ok();
    app.train(&small_job("m"));
    assert!(warns(&promote(&app, 2), "not learnt 3"));
    assert!(warns(&crate::support::predict(&app, "m", "").ok(), "inputs.x"));
    app.train(&with(job("m"), "features", json!({"x": ["focus"]})));
    assert!(warns(&promote(&app, 3), "another version"));
    assert_eq!(promote(&app, 1)["warnings"], json!([]));
}

#[test]
fn an_export_holds_the_state_and_an_import_goes_on_from_it() {
    let app = trained();
    let export = |query: &str| app.get(&format!("{MODEL}/versions/1/export{query}")).body;
    let as_trained = export("");
    app.post(OBSERVATIONS, &wafers(24..28, 0.0)).ok();
    app.post(&format!("{MODEL}/events"), &json!({"id": "e", "time": 28})).ok();
    assert!(export("?revision=0") == as_trained);
    for model in ["n", "m"] {
        let path = format!("/api/v1/models/{model}/import");
        post_file(&app, &path, "application/octet-stream", export("")).ok();
    }
    for model in ["n", "m"] {
        app.post(&format!("/api/v1/models/{model}/observations"), &wafers(24..32, 0.0)).ok();
    }
    let expected = figures(&ask(&app, "?version=1"));
    assert_eq!(figures(&ask(&app, "?version=2")), expected);
    assert_eq!(figures(&ask_model(&app, "n", "").ok()), expected);
    assert!(app.post(&format!("{MODEL}/retrain"), &json!({})).problem(410).contains("train again"));
}

#[test]
fn a_name_that_is_used_again_begins_with_an_empty_log() {
    let app = trained();
    let fresh = figures(&ask(&app, ""));
    app.post(OBSERVATIONS, &wafers(24..28, 0.0)).ok();
    app.delete(MODEL).ok();
    app.train(&job("m"));
    assert_eq!((figures(&ask(&app, "")), &ask(&app, "")["revision"]), (fresh, &json!(0)));
}

#[test]
fn the_inference_protocol_and_files_carry_the_revision() {
    let app = trained();
    app.post(OBSERVATIONS, &wafers(24..28, 0.0)).ok();
    let input = json!({"name": "x", "shape": [1, 1], "datatype": "FP64", "data": [0.3]});
    let infer =
        |query: &str| app.post(&format!("/v2/models/m/infer{query}"), &json!({"inputs": [input]}));
    assert_eq!(infer("?min_revision=1").ok()["parameters"]["revision"], 1);
    assert_eq!(infer("?revision=0").ok()["parameters"]["revision"], 0);
    let request = app.request(reqwest::Method::POST, &format!("{MODEL}/predict"));
    let request =
        request.header("accept", "application/x-npy").json(&json!({"inputs": {"x": [0.3]}}));
    assert_eq!(Reply::of(request).header("trmv-revision"), "1");
}

#[test]
fn a_version_learns_the_log_in_its_own_spelling() {
    let app = trained();
    app.post(OBSERVATIONS, &wafers(24..30, 0.3)).ok();
    app.post(&format!("{MODEL}/events"), &json!({"id": "e", "time": 31, "context": {"tool": "A"}}))
        .ok();
    let expected = figures(&ask(&app, ""));
    let tools = Vec::from_iter((0..24).map(|n| ["a", "b"][n % 2]));
    app.train(&with(job("m"), "context", json!({"Tool": tools})));
    assert_close(&figures(&ask(&app, "")), &expected, 1e-9);
    let listed = app.get(&format!(r#"{OBSERVATIONS}?context={{"tool":"A"}}"#)).ok();
    assert_eq!(column(&listed["observations"], "id"), json!(["w28", "w26", "w24"]));
    app.finish(&app.post(&format!("{MODEL}/retrain"), &json!({})).ok());
    let labels = &app.get(&format!("{MODEL}/state")).ok()["context"]["Tool"];
    assert_eq!(json!([labels["a"]["samples"], labels["b"]["samples"]]), json!([15, 15]));
}
