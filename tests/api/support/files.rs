//! Files to send, and ways to compare what comes back.

use reqwest::Method;
use reqwest::blocking::multipart::{Form, Part};
use serde_json::{Value, json};

use super::{Reply, TestApp, small_job};

pub const OVERLAY: &str = include_str!("../../../examples/overlay.csv");
pub const SETTINGS: &str = include_str!("../../../examples/settings.csv");
pub const NEXT_LOT: &str = include_str!("../../../examples/next_lot.csv");

/// A service with the model `m`, whose input `x` has the features `dose` and `focus`.
pub fn with_small_model() -> TestApp {
    let mut job = small_job("m");
    job["features"] = json!({"x": ["dose", "focus"]});
    TestApp::trained_on(&job)
}

pub fn form(files: &[(&str, &str)]) -> Form {
    files.iter().fold(Form::new(), |form, &(name, text)| {
        form.part(name.to_owned(), Part::text(text.to_owned()).file_name(format!("{name}.csv")))
    })
}

pub fn post_file(app: &TestApp, path: &str, media_type: &str, body: impl Into<Vec<u8>>) -> Reply {
    Reply::of(app.request(Method::POST, path).header("content-type", media_type).body(body.into()))
}

pub fn numbers(tensor: &Value) -> Vec<f64> {
    match tensor {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        number => vec![number.as_f64().unwrap()],
    }
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(close, "{found:?} is not {expected:?}");
}
