//! A running service for each test, and some data to send it.

mod app;
mod database;
mod files;
mod reply;
mod requests;

use std::time::{Duration, Instant};

use serde_json::{Value, json};

pub use self::app::{TestApp, trmv};
pub use self::database::Database;
pub use self::files::*;
pub use self::reply::Reply;
pub use self::requests::*;

/// What `small_job`'s response is, at a sample's inputs.
pub fn small_truth(x: [f64; 2]) -> Vec<Vec<f64>> {
    let entry =
        |i: f64, j: f64| 5.0 + x[0] * (1.0 + i) * (2.0 - j) + x[1] * (i - 1.5) * (1.0 + j * j);
    (0..4).map(|i| (0..3).map(|j| entry(i.into(), j.into())).collect()).collect()
}

/// 30 samples of an input `x` with 2 features, and a 4 × 3 response of which a fifth is missing.
pub fn small_job(model: &str) -> Value {
    let x: Vec<[f64; 2]> = (0..30).map(f64::from).map(|n| [n.sin(), (2.3 * n).cos()]).collect();
    let mut response = json!(x.iter().map(|&x| small_truth(x)).collect::<Vec<_>>());
    for gap in (0..30 * 12).step_by(5) {
        response[gap / 12][gap / 3 % 4][gap % 3] = Value::Null;
    }
    json!({"model": model, "inputs": {"x": x}, "response": response})
}

/// Polls until `found` gives something. The deadline only keeps a broken test from hanging.
#[track_caller]
pub fn eventually<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = found() {
            return value;
        }
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
