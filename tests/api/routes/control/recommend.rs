use super::*;
use crate::support::{assert_close, numbers};

/// `request` for settings of (500, 1).
fn recommend(app: &TestApp, mut request: Value) -> Reply {
    request["inputs"] = json!({"settings": [500.0, 1.0]});
    ask(app, "recommend", request)
}

#[test]
fn the_advice_cancels_the_overlay_as_far_as_named_bounds_allow() {
    let app = trained("trmv-bayes");
    let free = recommend(&app, json!({"adjust": {"settings": {}}})).ok();
    assert_near(&free["inputs"]["settings"][0], -1000.0, 30.0);
    assert_near(&free["inputs"]["settings"][1], 0.0, 0.03);
    let there = ask(&app, "predict", json!({"inputs": free["inputs"]})).ok();
    assert_close(&numbers(&free["prediction"]), &numbers(&there["prediction"]), 1e-12);
    assert!(free["error_after"].as_f64().unwrap() < free["error_before"].as_f64().unwrap() / 10.0);

    let held = json!({"adjust": {"settings": {"lower": {"shift": -200.0}, "fixed": ["scale"]}}});
    let held = recommend(&app, held).ok();
    assert_eq!(held["inputs"]["settings"], json!([-200.0, 1.0]));
    let bound = json!({"input": "settings", "index": 0, "feature": "shift", "side": "lower", "value": -200.0});
    assert_eq!(held["binding"], json!([bound]));
}

#[test]
fn feedback_from_a_wafer_run_with_other_settings_corrects_their_drift() {
    let app = trained("trmv-admm");
    let response = every(2, &overlay([0.0 + 700.0, 0.0], 0.0));
    let request = json!({"adjust": {"settings": {}}, "response": response, "response_inputs": {"settings": [0.0, 0.0]}});
    assert_near(&recommend(&app, request).ok()["inputs"]["settings"][0], -1700.0, 50.0);
}

#[test]
fn a_target_weights_and_a_penalty_steer_the_advice() {
    let (app, adjust) = (trained("trmv-admm"), json!({"settings": {"fixed": [1]}}));
    let mut weights = [[0; 2]; 25];
    weights[12][0] = 1;
    let far = recommend(&app, json!({"adjust": adjust, "target": 9.0, "weights": weights})).ok();
    assert_near(&far["inputs"]["settings"][0], 8000.0, 200.0);
    assert!(far["warnings"][0].as_str().unwrap().contains("shift"));
    let timid = recommend(&app, json!({"adjust": adjust, "target": 9.0, "move_penalty": 1e6})).ok();
    assert_near(&timid["inputs"]["settings"][0], 500.0, 1.0);
}

#[test]
fn a_request_that_makes_no_sense_names_its_cause() {
    let (app, free) = (trained("trmv-admm"), json!({"settings": {}}));
    for (request, words) in [
        (json!({"adjust": {"settings": {"lower": [0, 2], "upper": 1}}}), "2 above 1 for \"scale\""),
        (json!({"adjust": {"dose": {}}}), "adjust.dose"),
        (json!({"adjust": {"settings": {"upper": {"tilt": 1}}}}), "tilt"),
        (json!({"adjust": {"settings": {"fixed": ["tilt"]}}}), "adjust.settings.fixed"),
        (json!({"adjust": {"settings": {"low": 0}}}), "low"),
        (json!({"adjust": free, "target": [1, 2, 3]}), "target"),
        (json!({"adjust": free, "response_inputs": {"settings": [0, 0]}}), "response"),
        (json!({"adjust": free, "response_inputs": {"settings": [0]}}), "response_inputs.settings"),
    ] {
        let detail = recommend(&app, request).problem(422);
        assert!(detail.contains(words), "{detail}");
    }
}
