use serde_json::{Value, json};

use crate::support::{JOBS, TestApp, eventually, job_path, predict, small_job, small_truth};

#[test]
fn the_completed_response_keeps_the_readings_and_fills_in_the_truth() {
    let (app, body) = (TestApp::start(), small_job("m"));
    let completed = app.get(&format!("{}/completed", job_path(&app.train(&body)))).ok();
    for (sample, i, j) in ndarray::indices((30, 4, 3)) {
        let (given, found) =
            (&body["response"][sample][i][j], &completed["completed"][sample][i][j]);
        let truth =
            small_truth(serde_json::from_value(body["inputs"]["x"][sample].clone()).unwrap());
        assert!(given.is_null() || given == found);
        assert!(
            (found.as_f64().unwrap() - truth[i][j]).abs() < 0.05,
            "{found} is not {}",
            truth[i][j]
        );
    }
}

#[test]
fn a_sample_agrees_with_what_was_sent_and_with_predict() {
    let (app, mut body) = (TestApp::start(), small_job("m"));
    body["groups"] = (0..30).map(|sample| format!("lot-{}", sample / 5)).collect();
    body["inputs"]["x"][7] = json!([0.3, -0.2]);
    let path = job_path(&app.train(&body));
    let sample = app.get(&format!("{path}/samples/7")).ok();
    assert_eq!((&sample["group"], &sample["samples"]), (&json!("lot-1"), &json!(30)));
    assert_eq!(sample["inputs"], json!({"x": [0.3, -0.2]}));
    assert_eq!(sample["measured"], body["response"][7]);
    assert_eq!(sample["prediction"], predict(&app, "m", "").ok()["prediction"]);
    assert_eq!(app.get(&format!("{path}/samples/30")).code(404), "no_sample");
}

#[test]
fn a_training_sample_that_lacks_a_whole_input_is_completed_too() {
    let (app, mut body) = (TestApp::start(), small_job("m"));
    body["inputs"]["x"][3] = json!([null, null]);
    let path = job_path(&app.train(&body));
    assert!(!app.get(&format!("{path}/completed")).ok()["completed"].to_string().contains("null"));
    assert_eq!(app.get(&format!("{path}/samples/3")).ok()["inputs"]["x"], json!([null, null]));
}

#[test]
fn an_unfinished_job_has_nothing_completed() {
    let app = TestApp::with(&["--workers", "0"]);
    let path = job_path(&app.post(JOBS, &small_job("m")).ok());
    assert_eq!(app.get(&format!("{path}/completed")).code(409), "job_not_succeeded");
}

#[test]
fn expired_data_is_gone_but_its_job_and_model_stay() {
    let app = TestApp::with(&["--expire-data-after", "1ms"]);
    let path = job_path(&app.train(&small_job("m")));
    eventually("expiry", || (app.get(&path).ok()["has_data"] == Value::Bool(false)).then_some(()));
    assert_eq!(app.get(&format!("{path}/completed")).code(410), "data_gone");
    predict(&app, "m", "").ok();
}
