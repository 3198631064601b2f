use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use reqwest::Method;
use reqwest::blocking::Body;

use crate::support::{
    JOBS, Reply, TestApp, begin_upload, connect, eventually, predict, read_to_end, small_job,
};

fn upload(app: &TestApp, encoding: &str, body: impl Into<Body>) -> Reply {
    let request = app.request(Method::POST, JOBS).header("Content-Type", "application/json");
    Reply::of(request.header("Content-Encoding", encoding).body(body))
}

/// `small_job`, made up to `size` bytes with spaces.
fn padded(size: usize) -> Vec<u8> {
    let mut body = small_job("m").to_string().into_bytes();
    body.resize(size, b' ');
    body
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn the_body_limit_is_exact_whether_declared_streamed_or_compressed() {
    const LIMIT: usize = 9 << 20;
    let app = TestApp::with(&["--max-body", "9MiB"]);
    let send = |size| {
        let streamed = Body::new(std::io::Cursor::new(padded(size)));
        let packed = gzip(&padded(size));
        [
            upload(&app, "identity", padded(size)),
            upload(&app, "identity", streamed),
            upload(&app, "gzip", packed),
        ]
    };
    assert_eq!(send(LIMIT).map(|reply| reply.status), [202; 3]);
    for reply in send(LIMIT + 1) {
        assert!(reply.problem(413).starts_with("body: expected at most 9437184 bytes"));
    }
}

#[test]
fn a_huge_body_is_refused_before_it_is_sent() {
    let head = format!(
        "POST {JOBS} HTTP/1.1\r\nContent-Type: application/json\r\nContent-Length: 99999999999\r\n\r\n"
    );
    let app = TestApp::start();
    assert!(read_to_end(connect(&app, &head)).starts_with("HTTP/1.1 413"));
}

#[test]
fn a_damaged_or_unknown_encoding_is_named() {
    let (app, packed) = (TestApp::start(), gzip(&padded(20_000)));
    assert!(upload(&app, "gzip", packed[..200].to_vec()).problem(400).contains("Content-Encoding"));
    assert!(upload(&app, "br", packed).problem(415).contains("Content-Encoding"));
}

#[test]
fn uploads_share_a_budget_and_never_crowd_out_predictions() {
    let app = TestApp::with(&["--upload-memory", "4MiB"]);
    app.train(&small_job("m"));
    let (held, refused) = eventually("the budget to run out", || {
        let mut held = begin_upload(&app, 4 << 20);
        held.write_all(&padded(3 << 20)).ok()?;
        Some((held, upload(&app, "identity", padded(3 << 19))))
            .filter(|(_, reply)| reply.status == 429)
    });
    assert_eq!((&*refused.code(429), refused.header("retry-after")), ("memory_busy", "2"));
    predict(&app, "m", "").ok();
    drop(held);
    eventually("it to return", || {
        (upload(&app, "identity", padded(3 << 19)).status == 202).then_some(())
    });
}

#[test]
fn an_upload_that_waits_for_its_job_holds_no_memory() {
    let app = TestApp::with(&["--upload-memory", "4MiB", "--workers", "0"]);
    let head = format!("POST {JOBS}?wait=100 HTTP/1.1\r\nContent-Length: {}\r\n\r\n", 3 << 19);
    let mut waiting = connect(&app, &head);
    waiting.write_all(&padded(3 << 19)).unwrap();
    eventually("its job", || app.get(JOBS).ok()["jobs"].get(0).cloned());
    upload(&app, "identity", padded(3 << 19)).ok();
}

#[test]
fn a_client_that_goes_silent_is_cut_off() {
    let app = TestApp::with(&["--client-timeout", "1s"]);
    let (mute, mid_head) = (connect(&app, ""), connect(&app, "GET /healthz HTTP/1.1\r\nHo"));
    let mid_body = read_to_end(begin_upload(&app, 1000));
    assert!(mid_body.starts_with("HTTP/1.1 408") && mid_body.contains("too_slow"), "{mid_body}");
    assert_eq!([mute, mid_head].map(read_to_end), ["", ""]);
}

#[test]
fn a_client_that_never_reads_is_cut_off() {
    let app = TestApp::with(&["--client-timeout", "1s"]);
    let mut deaf = connect(&app, "");
    let requests = "GET /openapi.yaml HTTP/1.1\r\n\r\n".repeat(50);
    eventually("the connection to close", || deaf.write_all(requests.as_bytes()).err());
}
