//! Advice that cannot be trusted is a 409 with its reasons, over HTTP and on the command line.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Reply, TestApp, trmv};

const RECOMMEND: &str = "/api/v1/models/etch/recommend";

/// A depth that the power sets, on two tools, once an hour from the start of 2020.
fn trained(offset: &str) -> TestApp {
    let each = |value: &dyn Fn(f64) -> Value| Value::from_iter((0..24).map(f64::from).map(value));
    let power = |n: f64| 50.0 + 5.0 * (2.3 * n).sin();
    let depth = |n: f64, site: f64| 2.0 * power(n) + 10.0 * (n % 2.0) + 0.1 * (n * n * site).sin();
    TestApp::trained_on(&json!({
        "model": "etch",
        "inputs": {"power": each(&|n| json!([power(n)]))},
        "features": {"power": ["watts"]},
        "response": each(&|n| json!([depth(n, 1.0), depth(n, 2.0)])),
        "context": {"tool": each(&|n| json!(if n % 2.0 == 0.0 { "A" } else { "B" }))},
        "time": each(&|n| json!(format!("2020-01-01T{n:02}:00:00{offset}"))),
    }))
}

fn request(tool: &str) -> Value {
    json!({"inputs": {"power": [50]}, "adjust": {"power": {}}, "target": 104, "context": {"tool": tool}})
}

fn codes(reply: &Reply) -> Vec<String> {
    assert_eq!(reply.code(409), "advice_withheld");
    let problem = reply.json();
    assert!(problem.get("inputs").is_none());
    let reasons = problem["reasons"].as_array().unwrap().iter();
    reasons.map(|reason| reason["code"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn withheld_advice_names_its_reasons_and_is_given_once_they_are_accepted() {
    let (app, mut body) = (trained(""), request("C"));
    let refusal = app.post(RECOMMEND, &body);
    assert_eq!(codes(&refusal), ["new_label"]);
    let reason = &refusal.json()["reasons"][0];
    assert!(
        reason["field"] == "context.tool" && reason["detail"].as_str().unwrap().contains("\"C\"")
    );
    let metric = r#"trmv_advice_withheld_total{reason="new_label"} 1"#;
    assert!(app.get("/metrics").text().contains(metric));

    body["accept"] = json!(["stale", "new_label"]);
    let advice = app.post(RECOMMEND, &body).ok();
    assert_eq!(advice["accepted"], json!(["new_label"]));
    let known = app.post(RECOMMEND, &request("A")).ok();
    assert_eq!(known["accepted"], json!([]));
    assert!(
        advice["expected_rmse"].as_f64().unwrap() > 10.0 * known["expected_rmse"].as_f64().unwrap()
    );
    body["accept"] = json!(["everything"]);
    assert!(app.post(RECOMMEND, &body).problem(422).contains("new_label"));
}

#[test]
fn a_target_is_needed_where_no_reading_was_near_zero_and_limits_must_be_in_order() {
    let (app, mut body) = (trained(""), request("A"));
    body["spec_limits"] = json!({"lower": 105, "upper": [110, 100]});
    assert!(app.post(RECOMMEND, &body).problem(422).starts_with("spec_limits"));
    (body["spec_limits"], body["target"]) = (Value::Null, Value::Null);
    assert!(app.post(RECOMMEND, &body).problem(422).starts_with("target"));
}

#[test]
fn a_request_with_no_time_is_for_now_only_if_the_training_times_had_an_offset() {
    for offset in ["Z", "+09:00"] {
        assert_eq!(codes(&trained(offset).post(RECOMMEND, &request("A"))), ["stale"]);
    }
    let app = trained("");
    app.finish(&app.post("/api/v1/models/etch/retrain", &json!({})).ok());
    assert_eq!(app.post(RECOMMEND, &request("A")).ok()["version"], 2);
}

#[test]
fn a_table_gets_no_settings_either_and_accepts_in_its_query() {
    let app = trained("");
    let send = |query: &str| {
        let spec = reqwest::blocking::multipart::Form::new().text("spec", r#"{"target": 104}"#);
        let form = spec.text("inputs", "watts,tool\n50,A\n50,C\n");
        let request = app.request(Method::POST, &format!("{RECOMMEND}?adjust=power{query}"));
        Reply::of(request.header("accept", "text/csv").multipart(form))
    };
    assert!(send("").problem(409).contains("in sample 1"));
    assert!(
        send("&accept=stale,new_label").text().lines().next().unwrap().ends_with("expected_rmse")
    );
    assert!(send("&accept=all").problem(422).starts_with("accept"));
}

#[test]
fn the_command_prints_the_reasons_fails_and_writes_nothing() {
    let (app, folder) = (trained(""), tempfile::tempdir().unwrap());
    std::fs::write(folder.path().join("next.csv"), "watts,tool\n50,C\n").unwrap();
    let run = |more: &[&str]| {
        let flags = ["recommend", "etch", "next.csv", "--adjust", "power", "--target", "104"];
        let mut command = trmv();
        command.current_dir(&folder).args(flags).args(["-o", "out.csv", "--url", &app.url]);
        command.args(more).output().unwrap()
    };
    let refused = run(&[]);
    let printed = String::from_utf8(refused.stderr).unwrap();
    assert!(!refused.status.success() && printed.contains("new_label (context.tool)"), "{printed}");
    assert!(!folder.path().join("out.csv").exists());
    assert!(
        run(&["--accept", "new_label"]).status.success() && folder.path().join("out.csv").exists()
    );
}
