use serde_json::{Value, json};

use crate::support::{assert_close, numbers, post_file, small_truth, with_small_model};

const PREDICT: &str = "/api/v1/models/m/predict";

#[test]
fn every_spelling_of_the_inputs_predicts_the_truth() {
    let app = with_small_model();
    let predict = |x: Value| app.post(PREDICT, &json!({"inputs": {"x": x}})).ok();
    let (one, two) = (
        json!(small_truth([0.3, -0.2])),
        json!([small_truth([0.3, -0.2]), small_truth([0.1, 0.4])]),
    );
    for (x, truth) in [
        (json!([0.3, -0.2]), &one),
        (json!({"Focus": -0.2, "dose (mJ)": 0.3}), &one),
        (json!([[0.3, -0.2], [0.1, 0.4]]), &two),
        (json!({"shape": [2, 2], "data": [0.3, -0.2, 0.1, 0.4]}), &two),
        (json!([{"dose": 0.3, "focus": -0.2}, {"focus": 0.4, "dose": 0.1}]), &two),
    ] {
        let reply = predict(x);
        assert_close(&numbers(&reply["prediction"]), &numbers(truth), 0.01);
        assert_eq!(reply["prediction"].as_array().unwrap().len(), truth.as_array().unwrap().len());
        assert_eq!(
            (&reply["model"], &reply["version"], &reply["warnings"]),
            (&json!("m"), &json!(1), &json!([]))
        );
    }
}

#[test]
fn a_batch_too_large_for_the_async_thread_equals_its_single_samples() {
    let app = with_small_model();
    let x: Vec<[f64; 2]> = (0..5000).map(f64::from).map(|n| [n.sin(), n.cos()]).collect();
    let batch = app.post(PREDICT, &json!({"inputs": {"x": x}, "interval": 0.9})).ok();
    let single = app.post(PREDICT, &json!({"inputs": {"x": x[4321]}, "interval": 0.9})).ok();
    for name in ["prediction", "lower", "upper"] {
        assert_close(&numbers(&batch[name][4321]), &numbers(&single[name]), 1e-12);
    }
    assert!(
        numbers(&single["lower"])
            .iter()
            .zip(numbers(&single["upper"]))
            .all(|(&lower, upper)| lower < upper)
    );
}

#[test]
fn a_bad_request_names_its_field() {
    let app = with_small_model();
    for (body, words) in [
        (json!({"inputs": {}}), "inputs.x: expected samples of shape [2], got no such input"),
        (
            json!({"inputs": {"x": [1, 2], "z": [1]}}),
            "inputs.z: expected one of the model's inputs",
        ),
        (json!({"inputs": {"x": [1, 2, 3]}}), "inputs.x: expected one sample of shape [2]"),
        (json!({"inputs": {"x": {"dose": 1}}}), "inputs.x: expected the feature \"focus\""),
        (json!({"inputs": {"x": {"dose": 1, "focus": 2, "tilt": 3}}}), "got \"tilt\""),
        (json!({"inputs": {"x": [null, null]}}), "inputs.x: expected some values"),
        (json!({"inputs": {"x": [1, 2]}, "interval": 95}), "interval: expected a probability"),
        (json!({"inputs": {"x": [1, 2]}, "signature": true}), "signature: "),
        (json!({"inputs": {"x": [1, 2]}, "intervall": 0.9}), "intervall: unknown field"),
    ] {
        let detail = app.post(PREDICT, &body).problem(422);
        assert!(detail.contains(words), "{detail}");
    }
    assert!(post_file(&app, PREDICT, "application/xml", "<x/>").problem(415).contains("text/csv"));
}

#[test]
fn a_gap_is_filled_with_a_warning() {
    let reply = post_file(
        &with_small_model(),
        PREDICT,
        "application/json",
        r#"{"inputs": {"x": [0.1, NaN]}}"#,
    )
    .ok();
    assert_eq!(numbers(&reply["prediction"]).len(), 12);
    assert!(reply["warnings"][0].as_str().unwrap().starts_with("inputs.x: 1 missing"));
}
