//! `complete` and `evaluate`, from the files that trained the model.

use reqwest::Method;
use serde_json::{Value, json};

use super::files::submit;
use crate::support::{OVERLAY, Reply, SETTINGS, TestApp, form, numbers};

fn trained() -> TestApp {
    let app = TestApp::start();
    app.finish(&submit(&app, &[("response", OVERLAY), ("inputs.settings", SETTINGS)]).ok());
    app
}

fn send(app: &TestApp, route: &str, response: &str, accept: &str) -> Reply {
    let request = app.request(Method::POST, &format!("/api/v1/models/overlay/{route}"));
    let files = form(&[("inputs", SETTINGS), ("response", response)]);
    Reply::of(request.header("accept", accept).multipart(files))
}

/// Two wafers, in another order than the settings have, with the columns in another order too.
const READINGS: &str =
    "wafer;lot;dy;dx;Y;X\n2;L101;0,5;1,5;0;-130,0\n1;l101;-1;2;-26;-130\n2;L101;;1;26;-130\n";

fn as_json() -> Value {
    let row = |line: usize| {
        SETTINGS
            .lines()
            .nth(line)
            .unwrap()
            .split(',')
            .skip(2)
            .flat_map(str::parse)
            .collect::<Vec<f64>>()
    };
    let indices = [[0, 1, 0], [0, 1, 1], [0, 2, 0], [1, 0, 0], [1, 0, 1]];
    json!({
        "inputs": {"settings": [row(2), row(1)]},
        "response": {"shape": [2, 89, 2], "indices": indices, "values": [1.5, 0.5, 1, 2, -1]},
    })
}

#[test]
fn tables_give_what_the_same_readings_give_as_json() {
    let app = trained();
    for (route, field) in [("complete", "completed"), ("evaluate", "samples")] {
        let expected = app.post(&format!("/api/v1/models/overlay/{route}"), &as_json()).ok();
        let found = send(&app, route, READINGS, "application/json").ok();
        assert_eq!(found[field], expected[field]);
        assert_eq!(found["keys"]["rows"], json!([["L101", "2"], ["l101", "1"]]));
    }
    let table = send(&app, "complete", READINGS, "text/csv").text();
    let found: Vec<f64> = table
        .lines()
        .skip(1)
        .flat_map(|line| line.split(',').skip(4))
        .flat_map(str::parse)
        .collect();
    assert_eq!(
        found,
        numbers(&app.post("/api/v1/models/overlay/complete", &as_json()).ok()["completed"])
    );
}

#[test]
fn a_site_that_the_model_lacks_is_refused_with_its_line() {
    let reply = send(&trained(), "evaluate", &READINGS.replace("-26", "-27"), "*/*");
    assert!(reply.problem(422).contains("line 3: expected one of the model's sites"));
}

#[test]
fn tables_with_no_keys_to_join_on_must_be_in_the_same_order() {
    let app = TestApp::start();
    let table = |header: &str, rows: &[usize], slope: usize| {
        rows.iter().fold(format!("id,{header}\n"), |text, n| format!("{text}W{n},{}\n", slope * n))
    };
    let (rows, reversed) = (Vec::from_iter(0..9), Vec::from_iter((0..9).rev()));
    let (y, x) = (table("y", &rows, 3), table("x", &rows, 1));
    let job = form(&[("spec", r#"{"model": "overlay"}"#), ("response", &y), ("inputs.x", &x)]);
    app.finish(&app.post_form("/api/v1/jobs", job).ok());
    let evaluate = |x: &str| {
        app.post_form("/api/v1/models/overlay/evaluate", form(&[("response", &y), ("inputs", x)]))
    };
    assert!(evaluate(&x).ok()["rmse"].as_f64().unwrap() < 1e-3);
    assert!(evaluate(&table("x", &reversed, 1)).problem(422).contains("in the same order"));
}
