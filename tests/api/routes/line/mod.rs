//! Time, context, ids, fields and known effects, from the job to the reply.

mod files;
mod methods;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{JOBS, MODEL, Reply, TestApp, assert_close, job_path, numbers, post_file};

/// 40 hourly samples of 12 sites in three fields. `shift` moves dx, and the tool S2 adds 3 to dy.
fn line_job() -> Value {
    let each = |value: &dyn Fn(usize) -> Value| Value::from_iter((0..40).map(value));
    let sites = |value: &dyn Fn(usize) -> Value| Value::from_iter((0..12).map(value));
    let noise = |n: usize| 0.05 * ((n * n) as f64 * 0.37).sin();
    let x = |n: usize| [(n as f64).sin(), (2.3 * n as f64).cos()];
    let reading = |n: usize, site: usize| {
        let dy = x(n)[1] * site as f64 / 12.0 + 3.0 * (n % 2) as f64;
        json!([x(n)[0] + noise(24 * n + site), dy + noise(24 * n + site + 12)])
    };
    json!({
        "model": "m",
        "inputs": {"x": each(&|n| json!(x(n)))},
        "features": {"x": ["shift", "heat"]},
        "response": each(&|n| sites(&|site| reading(n, site))),
        "ids": each(&|n| json!(format!("W{n}"))),
        "time": each(&|n| json!(format!("2026-03-{:02}T{:02}:00:00Z", 1 + n / 24, n % 24))),
        "context": {"tool": each(&|n| json!(["S1", "S2"][n % 2]))},
        "coordinates": {"0": sites(&|site| json!([30 * (site / 4) + site % 2, site % 4 / 2]))},
        "fields": {"0": sites(&|site| json!([30 * (site / 4), 0]))},
        "effects": {"x": {"shift": "k1"}},
    })
}

fn trained() -> TestApp {
    TestApp::trained_on(&line_job())
}

const NOON: &str = "2026-03-03T12:00:00Z";

fn ask(app: &TestApp, route: &str, more: Value) -> Reply {
    let mut body = json!({"inputs": {"x": [0, 0]}, "time": NOON, "context": {"tool": "S2"}});
    body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    app.post(&format!("{MODEL}/{route}"), &body)
}

fn map(dy: f64) -> Value {
    json!(vec![[0.0, dy]; 12])
}

#[test]
fn a_version_and_its_training_data_say_what_was_given() {
    let app = TestApp::start();
    let job = app.post(JOBS, &line_job()).ok();
    app.finish(&job);
    let sample = app.get(&format!("{}/samples/3", job_path(&job))).ok();
    assert_eq!(
        json!([sample["id"], sample["time"], sample["context"]]),
        json!(["W3", "2026-03-01T03:00:00Z", {"tool": "S2"}])
    );
    assert_eq!(app.get(&format!("{}/completed", job_path(&job))).ok()["ids"], line_job()["ids"]);
    let version = app.get(&format!("{MODEL}/versions/1")).ok();
    assert_eq!(version["fields"]["0"][5], json!([30.0, 0.0]));
    assert_eq!(
        json!([version["clock"], version["context"], version["inputs"][0]["known_features"]]),
        json!(["calendar", {"tool": ["S1", "S2"]}, [0]])
    );
    assert_close(&numbers(&sample["prediction"]), &numbers(&sample["measured"]), 0.3);
}

#[test]
fn every_way_to_send_a_context_gives_the_same_prediction() {
    let app = trained();
    let expected = numbers(&ask(&app, "predict", json!({})).ok()["prediction"]);
    assert_close(&expected, &numbers(&map(3.0)), 0.3);
    let batch = json!({"inputs": {"x": [[0, 0]]}, "time": [NOON], "context": {"Tool": ["s2"]}});
    let table = "heat,shift,TOOL,time\n0,0,S2,2026-03-03 12:00\n";
    let query = format!(r#"{MODEL}/predict?time={NOON}&context={{"tool":"S2"}}"#);
    for reply in [
        ask(&app, "predict", batch),
        post_file(&app, &format!("{MODEL}/predict"), "text/csv", table),
        post_file(&app, &query, "text/csv", "heat,shift\n0,0\n"),
    ] {
        assert_close(&numbers(&reply.ok()["prediction"]), &expected, 1e-9);
    }
    assert!(post_file(&app, &query, "text/csv", table).problem(422).contains("two places"));

    let x = json!({"name": "x", "shape": [1, 2], "datatype": "FP64", "data": [0, 0]});
    let tool =
        json!({"name": "context_tool", "shape": [1, 1], "datatype": "BYTES", "data": [["S2"]]});
    for body in [
        json!({"inputs": [x, tool], "parameters": {"time": NOON}}),
        json!({"inputs": [x], "parameters": {"time": NOON, "context_tool": "S2"}}),
        json!({"inputs": [x], "parameters": {"time": NOON, "context": r#"{"tool": "S2"}"#}}),
    ] {
        let reply = app.post("/v2/models/m/infer", &body).ok();
        assert_close(&numbers(&reply["outputs"][0]["data"]), &expected, 1e-9);
    }
    let metadata = app.get("/v2/models/m").ok();
    assert_eq!(metadata["inputs"].as_array().unwrap().len(), 1);
    assert_eq!(
        metadata["optional_inputs"][1],
        json!({"name": "context_tool", "datatype": "BYTES", "shape": [-1]})
    );
}

#[test]
fn binary_labels_must_fill_their_bytes() {
    let app = trained();
    let send = |bytes: &[u8]| {
        let x = json!({"name": "x", "shape": [2], "datatype": "FP64", "data": [0, 0]});
        let size = json!({"binary_data_size": bytes.len()});
        let tool =
            json!({"name": "context_tool", "shape": [1], "datatype": "BYTES", "parameters": size});
        let json = json!({"inputs": [tool, x], "parameters": {"time": NOON}}).to_string();
        let request = app.request(Method::POST, "/v2/models/m/infer");
        let request = request.header("inference-header-content-length", json.len());
        Reply::of(request.body([json.as_bytes(), bytes].concat()))
    };
    for broken in [&b"\x03\0\0\0S2"[..], b"\x01\0\0\0S2", b"\x01\0\0\0\xff", b"\x02"] {
        assert_eq!(send(broken).status, 400);
    }
    assert_close(
        &numbers(&send(b"\x02\0\0\0S2").ok()["outputs"][0]["data"]),
        &numbers(&map(3.0)),
        0.3,
    );
}

#[test]
fn readings_are_judged_in_their_own_context() {
    let app = trained();
    let reply = ask(&app, "evaluate", json!({"ids": "W9", "response": map(3.0)})).ok();
    assert_eq!(reply["ids"], json!(["W9"]));
    let advise = |mut feedback: Value| {
        feedback["adjust"] = json!({"x": {"fixed": ["heat"]}});
        feedback["accept"] = json!(["stale"]);
        numbers(&ask(&app, "recommend", feedback).ok()["prediction"])
    };
    // Readings that their own tool explains leave nothing to correct.
    for feedback in [
        json!({"response": map(3.0)}),
        json!({"response": [map(3.0), map(3.0)], "response_inputs": {"x": [[0, 0], [0, 0]]}}),
        json!({"response": map(0.0), "response_context": {"tool": "S1"}}),
    ] {
        assert_close(&advise(feedback), &numbers(&map(3.0)), 0.3);
    }
    assert!(reply["rmse"].as_f64().unwrap() < 0.3);
}

#[test]
fn a_model_with_fields_gives_both_signatures() {
    let reply = ask(&trained(), "complete", json!({"response": map(3.0), "signature": true})).ok();
    assert_close(&numbers(&reply["signature"])[..2], &[0.0, 3.0], 1e-6);
    assert_close(&numbers(&reply["field_signature"]), &[0.0; 20], 1e-6);
}

#[test]
fn ids_and_labels_stay_text() {
    let app = trained();
    let body = json!({"inputs": {"x": [0, 0]}, "ids": "=A1", "context": {"tool": "né\r\nX: 1"}});
    let request = app.request(Method::POST, &format!("{MODEL}/predict")).json(&body);
    let reply = Reply::of(request.header("accept", "text/csv"));
    assert!(reply.text().lines().nth(1).unwrap().starts_with("'=A1,"), "{}", reply.text());
    assert!(reply.header("trmv-warnings").contains("n\\u00e9") && reply.header("x").is_empty());
}

#[test]
fn a_fault_names_its_field() {
    let app = trained();
    let earlier = json!({"adjust": {"x": {}}, "response": map(0.0), "response_time": "soon"});
    for (route, more, field) in [
        ("predict", json!({"time": "soon"}), "time"),
        ("predict", json!({"context": {"tool": ["S1", "S2"]}}), "context.tool"),
        ("predict", json!({"inputs": {"x": [[0, 0], [1, 1]]}, "ids": "a"}), "ids"),
        ("recommend", earlier, "response_time"),
        ("predict", json!({"time": 3}), "time"),
    ] {
        let reply = ask(&app, route, more);
        assert!(reply.problem(422).starts_with(field), "{}", reply.text());
    }
}
