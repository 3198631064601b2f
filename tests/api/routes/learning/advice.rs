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
    assert!(
        app.post(OBSERVATIONS, &readings).problem(422).contains("\"b\" had its advice withheld")
    );
    let unknown = with(readings, "ids", json!(["c", "a"]));
    assert!(app.post(OBSERVATIONS, &unknown).problem(422).contains("\"c\" has no advice"));
}

fn by_id() -> Value {
    json!({"ids": ["a", "b"], "response": [[0.1, 0.2, 0.3, 0.4], [1, 2, 3, 4]]})
}

#[test]
fn a_record_never_changes_what_was_observed_already() {
    let app = trained();
    app.post(RECOMMEND, &request(["a", "b"])).ok();
    let first = app.post(OBSERVATIONS, &by_id()).ok();
    assert_eq!(app.post(OBSERVATIONS, &by_id()).ok()["revision"], first["revision"]);

    let overridden = with(by_id(), "inputs", json!({"x": [[0.7], [0.8]]}));
    app.post(OBSERVATIONS, &overridden).ok();
    assert!(app.post(OBSERVATIONS, &by_id()).problem(422).starts_with("inputs.x"));

    // A rework is advised under the same ids, and then the first run's readings are sent again.
    for (field, value) in [("time", json!(26)), ("context", json!({"tool": "A"}))] {
        app.post(RECOMMEND, &with(request(["a", "b"]), field, value));
        assert!(app.post(OBSERVATIONS, &overridden).problem(422).starts_with(field));
    }
}

#[test]
fn a_batch_in_which_only_some_records_have_a_group_is_refused() {
    let app = trained();
    app.post(RECOMMEND, &with(request(["a", "c"]), "groups", json!("L1"))).ok();
    app.post(RECOMMEND, &request(["d", "b"])).ok();
    let problem = app.post(OBSERVATIONS, &by_id()).problem(422);
    assert!(problem.starts_with("groups") && problem.contains("\"b\""), "{problem}");
    app.post(OBSERVATIONS, &with(by_id(), "groups", json!(["L1", "L2"]))).ok();
}

#[test]
fn a_recorded_film_is_not_taken_by_a_version_with_other_sites() {
    let growth = |last_site: f64| {
        let process = json!({"kind": "growth", "duration": "recipe.seconds", "incoming": "before"});
        let mut job = with(job("m"), "process", process);
        job["features"] = json!({"recipe": ["seconds"]});
        job["inputs"]["recipe"] = json!(vec![[60]; 24]);
        let film = |n: u32| [0, 1, 2, 3].map(|site| -20.0 + f64::from(n * n + site).sin() / 10.0);
        job["inputs"]["before"] = json!(Vec::from_iter((0..24).map(film)));
        with(job, "coordinates", json!({"0": [[0], [1], [2], [last_site]]}))
    };
    let app = TestApp::trained_on(&growth(3.0));
    let mut asked = request(["a", "b"]);
    asked["inputs"]["recipe"] = json!([[60], [60]]);
    asked["inputs"]["before"] = json!([[-20, -20, -20, -20], [-20, -20, -20, -20]]);
    app.post(RECOMMEND, &with(asked, "accept", json!(["unusual_input", "unknown_effect"]))).ok();
    app.train(&growth(3.0));
    app.post(&format!("{OBSERVATIONS}?version=2"), &by_id()).ok();
    app.train(&growth(-5.0));
    let problem = app.post(&format!("{OBSERVATIONS}?version=3"), &by_id()).problem(422);
    assert!(problem.starts_with("inputs.before") && problem.contains("other sites"), "{problem}");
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
