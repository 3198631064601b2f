use super::*;
use crate::support::{form, small_job};

#[test]
fn an_observation_moves_the_next_prediction_and_revision_0_stays() {
    let app = trained();
    let before = ask(&app, "");
    let reply = app.post(OBSERVATIONS, &wafers(24..30, 0.3)).ok();
    assert_eq!((&reply["revision"], &reply["samples"][0]["id"]), (&json!(1), &json!("w24")));
    assert!(numbers(&column(&reply["samples"], "p_value")).iter().all(|p| (0.0..=1.0).contains(p)));
    let after = ask(&app, "");
    assert_eq!((&before["revision"], &after["revision"]), (&json!(0), &json!(1)));
    assert_ne!(after["prediction"], before["prediction"]);
    assert_eq!(ask(&app, "?revision=0"), before);
    assert_eq!(ask(&app, "?min_revision=1"), after);
    assert_eq!(app.get(MODEL).ok()["revision"], 1);
}

#[test]
fn a_repeat_changes_nothing_and_a_retraction_undoes_it() {
    let app = trained();
    let first = app.post(OBSERVATIONS, &wafers(24..28, 0.0)).ok();
    let (expected, again) = (ask(&app, ""), app.post(OBSERVATIONS, &wafers(24..28, 0.0)).ok());
    assert_eq!(column(&again["samples"], "outcome"), json!(vec!["unchanged"; 4]));
    assert_eq!(column(&again["samples"], "p_value"), column(&first["samples"], "p_value"));
    assert_eq!(ask(&app, ""), expected);

    let id = "a/b%\0 é";
    app.post(OBSERVATIONS, &with(wafers(25..26, 0.5), "ids", json!([id]))).ok();
    assert_ne!(figures(&ask(&app, "")), figures(&expected));
    let path = format!("{OBSERVATIONS}/a%2Fb%25%00%20%C3%A9");
    assert_eq!(app.delete(&path).ok()["revision"], 3);
    assert_eq!(figures(&ask(&app, "")), figures(&expected));
    assert_eq!(app.delete(&path).code(404), "no_observation");
}

#[test]
fn what_a_version_was_trained_on_is_not_learnt_again() {
    let app = trained();
    let before = figures(&ask(&app, ""));
    let reply = app.post(OBSERVATIONS, &wafers(22..24, 1.0)).ok();
    assert!(warns(&reply, "retrained") && reply["samples"][0]["p_value"].is_null());
    assert!(warns(&app.delete(&format!("{OBSERVATIONS}/w3")).ok(), "retrained"));
    assert_eq!(figures(&ask(&app, "")), before);
}

#[test]
fn a_bad_batch_names_its_field_and_changes_nothing() {
    let (app, good) = (trained(), || wafers(24..26, 0.0));
    for (body, field) in [
        (with(good(), "time", json!([24])), "time"),
        (with(good(), "time", json!("2026-03-01T00:00:00Z")), "time"),
        (without(good(), "time"), "time"),
        (without(good(), "ids"), "ids"),
        (with(good(), "ids", json!(["a", "a"])), "ids"),
        (with(good(), "ids", json!(["a", "b".repeat(513)])), "ids"),
        (with(good(), "response", json!([[1, 2], [3, 4]])), "response"),
        (with(good(), "inputs", json!({"z": [[1], [2]]})), "inputs.z"),
    ] {
        assert!(app.post(OBSERVATIONS, &body).problem(422).contains(field), "{body}");
    }
    assert_eq!(app.post("/api/v1/models/none/observations", &good()).code(404), "no_model");
    assert_eq!(app.get(OBSERVATIONS).ok()["observations"], json!([]));
    for query in ["?revision=1", "?min_revision=-1", "?revision=0&min_revision=1"] {
        assert!(ask_model(&app, "m", query).problem(422).contains("revision"));
    }
    assert_eq!(ask_model(&app, "m", "?min_revision=1").code(409), "no_revision");
}

#[test]
fn the_list_is_paged_and_filtered_and_has_the_residuals() {
    let app = trained();
    let posted = app.post(OBSERVATIONS, &wafers(24..34, 0.0)).ok();
    let list = |query: &str| app.get(&format!("{OBSERVATIONS}?{query}"));
    let query = r#"since=25&until=32&limit=3&context={"tool":"a"}"#;
    let first = list(query).ok();
    assert_eq!(column(&first["observations"], "id"), json!(["w32", "w30", "w28"]));
    let rest = list(&format!("{query}&cursor={}", first["next_cursor"].as_str().unwrap())).ok();
    let only = &rest["observations"][0];
    assert_eq!((&only["id"], &rest["next_cursor"]), (&json!("w26"), &Value::Null));
    assert_eq!(only["p_value"], posted["samples"][2]["p_value"]);
    assert_eq!(numbers(&only["residuals"]).len(), 4);
    for field in ["since=soon", "until=2026-01-01", "cursor=x", "limit=0", "context=tool"] {
        assert!(list(field).problem(422).starts_with(field.split('=').next().unwrap()));
    }
}

#[test]
fn without_a_time_the_ids_give_the_order() {
    let app = TestApp::start();
    let post = |model: &str, n: u32| {
        let body = json!({"ids": n, "inputs": {"x": [0.1, n]}, "response": vec![[n; 3]; 4]});
        app.post(&format!("/api/v1/models/{model}/observations"), &body).ok();
    };
    let predictions = [("m", [9, 10, 11]), ("n", [11, 9, 10])].map(|(model, order)| {
        app.train(&small_job(model));
        order.into_iter().for_each(|n| post(model, n));
        crate::support::predict(&app, model, "").ok()["prediction"].clone()
    });
    assert_eq!(predictions[0], predictions[1]);
    assert_eq!(column(&app.get(OBSERVATIONS).ok()["observations"], "id"), json!(["11", "10", "9"]));
}

#[test]
fn the_form_that_trained_a_model_can_be_posted() {
    let app = TestApp::start();
    let spec = r#"{"model": "m", "columns": {"sample": ["lot", "wafer"], "values": ["a", "b"], "time": "at"}}"#;
    let send = |path: &str, lots: Range<u32>| {
        let table = |header: &str, row: &dyn Fn(f64) -> String| {
            let rows = lots.clone().map(|n| format!("L{n},1,{}\n", row(n.into())));
            format!("lot,wafer,{header}\n{}", rows.collect::<String>())
        };
        let readings =
            table("a,b", &|n| format!("{},{}", n.sin(), 2.0 * n.sin() + (n * n).sin() / 9.0));
        let settings = table("dose,at", &|n| format!("{},2026-03-{:02}", n.sin(), n + 1.0));
        let parts = form(&[("spec", spec), ("response", &readings), ("inputs.x", &settings)]);
        app.post_form(path, parts).ok()
    };
    app.finish(&send("/api/v1/jobs", 0..14));
    let reply = send(OBSERVATIONS, 0..16);
    let judged = reply["samples"].as_array().unwrap().iter().filter(|it| it["p_value"].is_number());
    assert_eq!(column(&judged.cloned().collect(), "id"), json!(["L14/1", "L15/1"]));
    let last = &app.get(&format!("{OBSERVATIONS}?since=2026-03-16")).ok()["observations"];
    assert_eq!(column(last, "time"), json!(["2026-03-16T00:00:00Z"]));
    let job = app.post(&format!("{MODEL}/retrain"), &json!({"window": "9d"})).ok();
    let sample = format!("/api/v1/jobs/{}/samples/0", app.finish(&job)["id"].as_str().unwrap());
    assert_eq!(app.get(&sample).ok()["samples"], 10);
}

#[test]
fn a_date_some_hours_ahead_gets_a_warning_and_one_further_ahead_is_refused() {
    let app = TestApp::start();
    app.train(&without(job("m"), "time"));
    let post = |time: &str| app.post(OBSERVATIONS, &with(wafers(24..25, 0.0), "time", json!(time)));
    let soon = jiff::Timestamp::now() + std::time::Duration::from_hours(5);
    assert!(warns(&post(&soon.to_string()).ok(), "in the future"));
    assert!(post("2620-03-01").problem(422).contains("2620-03-01T00:00:00Z for sample 0"));
    assert!(!warns(&post("2020-03-01").ok(), "in the future"));
}
