//! Learning as wafers arrive.

mod advice;
mod backtest;
mod durability;
mod events;
mod ids;
mod observations;
mod observed;
mod out_of_spec;
mod policy;
mod retrain;
mod serving;
mod state;
mod status;
mod versions;

use std::ops::Range;

use serde_json::{Value, json};

use crate::support::{MODEL, Reply, TestApp, numbers, promote};

const OBSERVATIONS: &str = "/api/v1/models/m/observations";

/// Wafer `n` has the id `wN` and the time `n`. It runs on one of two tools of a drifting line, and
/// `shift` is added to its four readings.
fn wafers(numbers: Range<u32>, shift: f64) -> Value {
    let each =
        |value: &dyn Fn(f64) -> Value| Value::from_iter(numbers.clone().map(f64::from).map(value));
    let reading = |n: f64, site: f64| {
        let noise = 0.1 * (0.37 * (4.0 * n + site).powi(2)).sin();
        ((2.3 * n).sin() + n % 2.0 + (n / 8.0).sin()) * site + noise + shift * site
    };
    json!({
        "ids": each(&|n| json!(format!("w{n}"))),
        "inputs": {"x": each(&|n| json!([(2.3 * n).sin()]))},
        "response": each(&|n| json!([1.0, 2.0, 3.0, 4.0].map(|site| reading(n, site)))),
        "time": each(&|n| json!(n)),
        "context": {"tool": each(&|n| json!(if n % 2.0 == 0.0 { "A" } else { "B" }))},
    })
}

fn with(mut body: Value, field: &str, value: Value) -> Value {
    body[field] = value;
    body
}

fn without(mut body: Value, field: &str) -> Value {
    body.as_object_mut().unwrap().remove(field);
    body
}

fn job(model: &str) -> Value {
    with(wafers(0..24, 0.0), "model", json!(model))
}

/// A service whose model `m` was trained on the wafers 0 to 23.
fn trained() -> TestApp {
    TestApp::trained_on(&job("m"))
}

fn ask_model(app: &TestApp, model: &str, query: &str) -> Reply {
    let body =
        json!({"inputs": {"x": [0.3]}, "time": 40, "context": {"tool": "A"}, "interval": 0.9});
    app.post(&format!("/api/v1/models/{model}/predict{query}"), &body)
}

fn ask(app: &TestApp, query: &str) -> Value {
    ask_model(app, "m", query).ok()
}

/// A prediction and its interval, without the revision.
fn figures(reply: &Value) -> Vec<f64> {
    ["prediction", "lower", "upper"].iter().flat_map(|field| numbers(&reply[field])).collect()
}

fn column(rows: &Value, field: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

fn warns(reply: &Value, words: &str) -> bool {
    reply["warnings"].to_string().contains(words)
}
