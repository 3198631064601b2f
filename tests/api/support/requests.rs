//! Requests that many tests send.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use super::{Reply, TestApp, eventually, small_job};

pub const JOBS: &str = "/api/v1/jobs";
pub const MODEL: &str = "/api/v1/models/m";

pub fn job_path(job: &Value) -> String {
    format!("{JOBS}/{}", job["id"].as_str().unwrap())
}

pub fn cancel(app: &TestApp, job: &Value) -> Reply {
    app.post(&format!("{}/cancel", job_path(job)), &Value::Null)
}

pub fn retry(app: &TestApp, job: &Value) -> Reply {
    app.post(&format!("{}/retry", job_path(job)), &Value::Null)
}

/// Points the alias `production` of the model `m` at a version.
#[track_caller]
pub fn promote(app: &TestApp, version: i64) -> Value {
    app.put(&format!("{MODEL}/aliases/production"), &json!({"version": version})).ok()
}

/// A job on noise, with a tolerance that it cannot meet. It runs for minutes.
pub fn endless_job(model: &str) -> Value {
    let noise = |n: usize| (n as f64 * n as f64 * 0.37).sin();
    let gappy = |n: usize| (noise(n + 7) > 0.3).then(|| noise(n));
    json!({
        "model": model,
        "inputs": {"x": {"shape": [40, 3], "data": (0..120).map(noise).collect::<Vec<_>>()}},
        "response": {"shape": [40, 16, 16], "data": (0..10_240).map(gappy).collect::<Vec<_>>()},
        "options": {"method": "trmv-admm", "tolerance": 1e-300, "max_iterations": 100_000},
    })
}

/// Submits an endless job, and gives it once it shows progress.
pub fn start_endless_job(app: &TestApp) -> Value {
    let path = job_path(&app.post(JOBS, &endless_job("endless")).ok());
    eventually("progress", || Some(app.get(&path).ok()).filter(|job| job["progress"].is_object()))
}

/// A version of `small_job`'s model whose response is that of `small_job` plus `offset`.
pub fn shifted_job(model: &str, offset: f64) -> Value {
    let mut job = small_job(model);
    let rows =
        job["response"].as_array_mut().unwrap().iter_mut().flat_map(|y| y.as_array_mut().unwrap());
    for entry in rows.flat_map(|row| row.as_array_mut().unwrap()) {
        *entry = json!(entry.as_f64().map(|reading| reading + offset));
    }
    job
}

pub fn predict(app: &TestApp, model: &str, query: &str) -> Reply {
    app.post(
        &format!("/api/v1/models/{model}/predict{query}"),
        &json!({"inputs": {"x": [0.3, -0.2]}}),
    )
}

/// A connection on which a test writes the bytes itself.
pub fn connect(app: &TestApp, start: &str) -> TcpStream {
    let mut stream = TcpStream::connect(app.url.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    stream.write_all(start.as_bytes()).unwrap();
    stream
}

/// Begins to submit a job, and returns once the service is reading its body.
pub fn begin_upload(app: &TestApp, length: usize) -> TcpStream {
    let head = format!(
        "POST {JOBS} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n\
         Connection: close\r\nExpect: 100-continue\r\nContent-Length: {length}\r\n\r\n"
    );
    let (mut stream, mut reply) = (connect(app, &head), [0; 25]);
    stream.read_exact(&mut reply).unwrap();
    assert_eq!(&reply, b"HTTP/1.1 100 Continue\r\n\r\n");
    stream
}

pub fn read_to_end(stream: TcpStream) -> String {
    std::io::read_to_string(stream).unwrap()
}
