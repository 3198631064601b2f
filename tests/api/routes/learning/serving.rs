//! On a running model, a new version serves only if it is about as good as the one that does.

use super::*;
use crate::support::{post_file, small_job};

/// A model that was trained on the wafers 0 to 23, and has observed those up to 59.
fn running() -> TestApp {
    let app = trained();
    app.post(OBSERVATIONS, &wafers(24..60, 0.0)).ok();
    app
}

fn job_on(samples: Value) -> Value {
    with(samples, "model", json!("m"))
}

/// The same wafers as the latest, with every reading in another unit.
fn in_another_unit() -> Value {
    let samples = wafers(20..60, 0.0);
    let readings = Vec::from_iter(numbers(&samples["response"]).iter().map(|nm| 10.0 * nm));
    job_on(with(samples, "response", json!({"shape": [40, 4], "data": readings})))
}

fn codes(job: &Value) -> Value {
    assert_eq!(job["serving"], json!(job["reasons"] == json!([])), "{job}");
    column(&job["reasons"], "code")
}

#[test]
fn a_worse_version_waits_across_restarts_until_it_is_promoted() {
    let app = running();
    assert_eq!(codes(&app.train(&in_another_unit())), json!(["worse_predictions", "other_effect"]));
    let app = TestApp::on(&app.database, "serve", &[]);
    let model = app.get(MODEL).ok();
    assert_eq!([&model["latest"], &model["serving"], &ask(&app, "")["version"]], [2, 1, 1]);
    assert_eq!(app.get("/api/v1/models").ok()["models"][0]["serving"], 1);
    assert_eq!(
        column(&model["versions"][0]["reasons"], "code"),
        json!(["worse_predictions", "other_effect"])
    );
    assert_eq!(ask(&app, "?version=latest")["version"], 2);

    promote(&app, 2);
    app.delete(&format!("{MODEL}/aliases/production")).ok();
    assert_eq!(ask(&app, "")["version"], 2);
}

#[test]
fn a_version_as_good_serves_at_once_though_a_worse_one_waits() {
    let app = running();
    app.train(&in_another_unit());
    assert_eq!(
        codes(&app.finish(&app.post(&format!("{MODEL}/retrain"), &json!({})).ok())),
        json!([])
    );
    assert_eq!(codes(&app.train(&job_on(wafers(10..50, 0.0)))), json!([]));
    assert_eq!(ask(&app, "")["version"], 4);
}

#[test]
fn until_a_model_has_observations_its_latest_version_serves() {
    let app = trained();
    app.post(&format!("{MODEL}/events"), &json!({"id": "e", "time": 25})).ok();
    assert_eq!(codes(&app.train(&in_another_unit())), json!([]));
    assert_eq!(ask(&app, "")["version"], 2);
}

#[test]
fn a_version_waits_if_it_has_lost_an_effect_or_takes_other_arrays_or_an_alias_holds_the_place() {
    let app = running();
    let unvaried = with(wafers(20..60, 0.0), "inputs", json!({"x": vec![[0.0]; 40]}));
    assert!(codes(&app.train(&job_on(unvaried))).to_string().contains("unknown_effect"));
    assert_eq!(codes(&app.train(&small_job("m"))), json!(["other_layout"]));
    promote(&app, 1);
    assert_eq!(codes(&app.train(&job("m"))), json!(["production_alias"]));
    assert_eq!(codes(&app.get(&format!("{MODEL}/versions/4")).ok()), json!(["production_alias"]));
    assert_eq!(ask(&app, "")["version"], 1);
}

#[test]
fn an_import_is_judged_as_a_trained_version_is() {
    let app = running();
    app.train(&with(in_another_unit(), "model", json!("other")));
    let file = app.get("/api/v1/models/other/versions/1/export").body;
    let imported =
        post_file(&app, &format!("{MODEL}/import"), "application/octet-stream", file).ok();
    assert_eq!(codes(&imported), json!(["worse_predictions", "other_effect"]));
    assert_eq!(ask(&app, "")["version"], 1);
}

#[test]
fn a_retraining_keeps_the_effect_of_a_setting_that_no_longer_varies() {
    let app = trained();
    // Each wafer has the setting at 0, and reads as it would have there.
    let mut steady = wafers(24..64, 0.0);
    for (wafer, x) in numbers(&steady["inputs"]["x"]).into_iter().enumerate() {
        for (site, reading) in (1..).zip(steady["response"][wafer].as_array_mut().unwrap()) {
            *reading = json!(reading.as_f64().unwrap() - x * f64::from(site));
        }
    }
    app.post(OBSERVATIONS, &with(steady, "inputs", json!({"x": vec![[0.0]; 40]}))).ok();
    let job = app.finish(&app.post(&format!("{MODEL}/retrain"), &json!({"window": 40})).ok());
    assert_eq!(codes(&job), json!([]));
    let version = app.get(&format!("{MODEL}/versions/2")).ok();
    assert_eq!(version["report"]["inherited_effects"], json!([{"input": "x", "index": 0}]));
    let body = json!({"inputs": {"x": [[0], [1]]}, "context": {"tool": "A"}});
    let found = numbers(&app.post(&format!("{MODEL}/predict"), &body).ok()["prediction"]);
    assert!((found[7] - found[3] - 4.0).abs() < 0.2, "{found:?}");
}

#[test]
fn an_alias_moves_only_from_the_version_that_its_caller_saw() {
    let app = trained();
    app.train(&job("m"));
    let put = |alias: &str, version: i64, seen: i64| {
        app.put(
            &format!("{MODEL}/aliases/{alias}"),
            &json!({"version": version, "if_version": seen}),
        )
    };
    assert_eq!(put("production", 1, 1).code(409), "alias_moved");
    assert_eq!(ask(&app, "")["version"], 2);
    put("production", 1, 2).ok();
    assert_eq!(put("production", 2, 2).code(409), "alias_moved");
    assert_eq!(ask(&app, "")["version"], 1);
    assert_eq!(put("trial", 2, 1).code(404), "no_alias");
}
