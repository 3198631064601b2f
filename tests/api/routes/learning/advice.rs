use reqwest::Method;

use super::*;
use crate::support::eventually;

const ADVICE: &str = "/api/v1/models/m/advice";
const RECOMMEND: &str = "/api/v1/models/m/recommend";

fn request(ids: [&str; 2]) -> Value {
    json!({"ids": ids, "time": [24, 25], "context": {"tool": ["A", "B"]}, "inputs": {"x": [[0.1], [0.2]]},
           "adjust": {"x": {"max_move": 0.5}}, "target": [0.3, 2.5], "interval": 0.9})
}

#[test]
fn advice_with_ids_is_on_record_and_raises_no_revision() {
    let app = trained();
    assert_eq!(
        app.post(RECOMMEND, &without(request(["a", "b"]), "ids")).ok()["recorded"],
        Value::Null
    );
    assert_eq!(app.get(ADVICE).ok()["advice"], json!([]));
    let reply = app.post(RECOMMEND, &request(["L1/1", "L1/2"])).ok();
    assert_eq!(reply["recorded"], true);

    let restarted = TestApp::on(&app.database, "serve", &["--workers", "0"]);
    let record = restarted.get(&format!("{ADVICE}/L1%2F2")).ok();
    assert_eq!(record["inputs"]["x"], reply["inputs"]["x"][1]);
    assert_eq!(
        (&record["prediction"], &record["upper"]),
        (&reply["prediction"][1], &reply["upper"][1])
    );
    assert_eq!(record["expected_rmse"], reply["samples"][1]["expected_rmse"]);
    assert_eq!(
        (&record["request"]["inputs"], &record["request"]["target"]),
        (&json!({"x": [0.2]}), &json!([0.3, 2.5]))
    );
    assert_eq!(
        json!([record["version"], record["revision"], record["observation"]]),
        json!([1, 0, null])
    );
    assert_eq!(ask(&restarted, "")["revision"], 0);

    let page = app.get(&format!("{ADVICE}?limit=1")).ok();
    let next = app.get(&format!("{ADVICE}?cursor={}", page["next_cursor"].as_str().unwrap())).ok();
    assert_eq!(
        [column(&page["advice"], "id"), column(&next["advice"], "id")],
        [json!(["L1/2"]), json!(["L1/1"])]
    );
    assert_eq!(
        column(&app.get(&format!(r#"{ADVICE}?context={{"tool":"a"}}"#)).ok()["advice"], "id"),
        json!(["L1/1"])
    );

    app.delete(MODEL).ok();
    app.train(&job("m"));
    assert_eq!(app.get(&format!("{ADVICE}/L1%2F2")).code(404), "no_advice");
}

#[test]
fn an_observation_takes_what_it_lacks_from_the_advice_unless_that_was_withheld() {
    let app = trained();
    let reply = app.post(RECOMMEND, &request(["a", "b"])).ok();
    let readings =
        json!({"ids": ["b", "a"], "response": [reply["prediction"][1], reply["prediction"][0]]});
    app.post(OBSERVATIONS, &readings).ok();
    let observation = app.get(&format!("{ADVICE}/b")).ok()["observation"].clone();
    assert_eq!(
        (&observation["inputs"]["x"], &observation["measured"]),
        (&reply["inputs"]["x"][1], &reply["prediction"][1])
    );
    assert_eq!(
        (&observation["time"], &observation["context"]),
        (&json!(25.0), &json!({"tool": "B"}))
    );
    app.post(OBSERVATIONS, &with(readings.clone(), "inputs", json!({"x": [[0.7], [0.8]]}))).ok();
    assert_eq!(app.get(&format!("{ADVICE}/b")).ok()["observation"]["inputs"]["x"], json!([0.7]));

    let withheld = app.post(RECOMMEND, &with(request(["a", "b"]), "context", json!({"tool": "Z"})));
    assert_eq!(
        (withheld.code(409), &withheld.json()["recorded"]),
        ("advice_withheld".to_owned(), &json!(true))
    );
    let record = app.get(&format!("{ADVICE}/a")).ok();
    assert_eq!(
        (&record["reasons"][0]["code"], &record["inputs"]),
        (&json!("new_label"), &Value::Null)
    );
    assert!(app.post(OBSERVATIONS, &readings).problem(422).contains("neither for \"b\""));
}

#[test]
fn recording_needs_a_write_key_and_records_expire() {
    let flags = [
        "--read-key",
        "a-key-that-only-reads",
        "--write-key",
        "a-key-that-may-write",
        "--expire-advice-after",
        "1s",
    ];
    let open = trained();
    let app = TestApp::on(&open.database, "serve", &flags);
    let send = |key: &str, body: &Value| {
        Reply::of(app.request(Method::POST, RECOMMEND).bearer_auth(key).json(body))
    };
    let body = request(["a", "b"]);
    send(flags[1], &without(body.clone(), "ids")).ok();
    assert!(send(flags[1], &body).problem(403).contains("`ids`"));
    assert_eq!(send(flags[3], &body).ok()["recorded"], true);
    eventually("the expiry", || (open.get(ADVICE).ok()["advice"] == json!([])).then_some(()));
}
