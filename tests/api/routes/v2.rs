//! tests/python has the real client. These are the messages that it never sends.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Reply, TestApp, numbers, with_small_model};

const INFER: &str = "/v2/models/m/infer";

fn binary(app: &TestApp, json_length: usize, body: Vec<u8>) -> Reply {
    Reply::of(
        app.request(Method::POST, INFER)
            .header("inference-header-content-length", json_length)
            .body(body),
    )
}

fn expected(app: &TestApp) -> Vec<f64> {
    numbers(
        &app.post("/api/v1/models/m/predict", &json!({"inputs": {"x": [[0.5, -0.25]]}})).ok()["prediction"],
    )
}

#[test]
fn nested_data_and_kserves_extra_fields_are_read() {
    let app = with_small_model();
    let input = json!({"name": "x", "shape": [1, 2], "datatype": "FP32", "data": [[0.5, -0.25]]});
    let reply = app.post(INFER, &json!({"id": "a", "model_name": "m", "inputs": [input]})).ok();
    let output = json!({"name": "prediction", "datatype": "FP64", "shape": [1, 4, 3], "data": expected(&app)});
    assert_eq!(
        reply,
        json!({"model_name": "m", "model_version": "1", "id": "a", "parameters": {"revision": 0}, "outputs": [output]})
    );
    assert_eq!(app.get("/v2/").ok(), app.get("/v2").ok());
    assert_eq!(app.get("/v2/health/ready").ok(), json!({"live": true, "ready": true}));
}

#[test]
fn a_raw_request_is_the_only_input() {
    let app = with_small_model();
    let reply = binary(&app, 0, [0.5, -0.25].map(f64::to_le_bytes).concat());
    let (_, bytes) =
        reply.body.split_at(reply.header("inference-header-content-length").parse().unwrap());
    assert_eq!(bytes, expected(&app).into_iter().flat_map(f64::to_le_bytes).collect::<Vec<_>>());
}

#[test]
fn a_message_at_odds_with_itself_is_a_400_in_the_protocols_form() {
    let app = with_small_model();
    let send = |shape: Value, datatype: &str, size: usize, sent: usize| {
        let input = json!({"name": "x", "shape": shape, "datatype": datatype, "parameters": {"binary_data_size": size}});
        let json = json!({"inputs": [input]}).to_string().into_bytes();
        binary(&app, json.len(), [json, vec![0; sent]].concat())
    };
    let too_few =
        json!({"inputs": [{"name": "x", "shape": [9, 2], "datatype": "FP64", "data": [1]}]});
    for (reply, words) in [
        (send(json!([1, 2]), "FP64", 16, 15), "15 bytes left"),
        (send(json!([1, 2]), "FP64", 16, 17), "1 more"),
        (send(json!([1, 2]), "FP32", 16, 16), "expected 8 bytes"),
        (send(json!([1, 2]), "BYTES", 16, 16), "numeric datatype"),
        (send(json!([1, 2]), "BF16", 4, 4), "convert it to FP32"),
        (send(json!([-1, 2]), "FP64", 16, 16), "inputs[0].shape[0]"),
        (binary(&app, 99, b"{}".to_vec()), "Inference-Header-Content-Length"),
        (app.post(INFER, &too_few), "expected 18 values"),
        (app.post(INFER, &json!({"inputs": [], "outputs": [{"name": "y"}]})), "outputs[0].name"),
    ] {
        assert_eq!((reply.status, reply.header("content-type")), (400, "application/json"));
        assert!(reply.json()["error"].as_str().unwrap().contains(words), "{}", reply.text());
    }
    assert_eq!(send(json!([1u64 << 63, 2]), "FP64", 0, 0).status, 413);
}

#[test]
fn each_feature_may_be_a_tensor_of_its_own() {
    let (app, mut job) = (TestApp::start(), crate::support::small_job("m"));
    job["features"] = json!({"x": ["dose", "time"]});
    app.train(&job);
    let column = |name: &str, shape: &[usize], value: f64| json!({"name": name, "shape": shape, "datatype": "FP64", "data": [value]});
    let inputs = [column("time", &[1], -0.25), column("x.dose", &[1, 1], 0.5)];
    assert_eq!(
        numbers(&app.post(INFER, &json!({"inputs": inputs})).ok()["outputs"][0]["data"]),
        expected(&app)
    );
    assert!(
        app.post(INFER, &json!({"inputs": inputs[..1]})).text().contains("expected the feature")
    );
}
