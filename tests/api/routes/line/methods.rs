//! What the published methods make of a line.

use super::*;

const PUBLISHED: [&str; 2] = ["trmv-admm", "tc-mtot"];
const UNUSABLE: [&str; 3] = ["time", "context", "fields"];

/// `line_job` for a method, with only this one of the fields that it cannot use.
fn job(method: &str, kept: &str) -> Value {
    let mut job = line_job();
    job["options"] = json!({"method": method});
    job.as_object_mut().unwrap().retain(|field, _| field == kept || !UNUSABLE.contains(&&**field));
    job
}

#[test]
fn they_reproduce_a_known_effect() {
    let app = TestApp::start();
    for method in PUBLISHED {
        app.train(&job(method, ""));
        let reply =
            app.post(&format!("{MODEL}/predict"), &json!({"inputs": {"x": [[0, 0], [1, 0]]}}));
        let both = numbers(&reply.ok()["prediction"]);
        let step = Vec::from_iter((0..24).map(|entry| both[24 + entry] - both[entry]));
        assert_close(&step, [[1.0, 0.0]; 12].as_flattened(), 1e-9);
    }
}

#[test]
fn they_refuse_by_name_what_they_cannot_use() {
    let app = TestApp::start();
    for method in PUBLISHED {
        for field in UNUSABLE {
            let problem = app.post(JOBS, &job(method, field)).problem(422);
            assert!(problem.starts_with(field) && problem.contains(method), "{problem}");
        }
    }
}
