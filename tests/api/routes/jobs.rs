use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{
    JOBS, Reply, TestApp, cancel, endless_job, job_path, predict, retry, shifted_job, small_job,
    small_truth, start_endless_job,
};

#[test]
fn a_job_publishes_a_model_that_predicts_the_true_response() {
    let app = TestApp::start();
    let accepted = app.post(JOBS, &small_job("m"));
    let location = format!("../..{}", job_path(&accepted.json()));
    assert_eq!((accepted.status, accepted.header("location")), (202, &*location));
    let job = app.finish(&accepted.json());
    assert_eq!(
        (&job["version"], &job["attempts"], &job["error"]),
        (&json!(1), &json!(1), &Value::Null)
    );
    assert_eq!(job["history"].as_array().unwrap().last(), Some(&job["progress"]));

    let found: Vec<Vec<f64>> =
        serde_json::from_value(predict(&app, "m", "").ok()["prediction"].take()).unwrap();
    for (found, truth) in found.concat().into_iter().zip(small_truth([0.3, -0.2]).concat()) {
        assert!((found - truth).abs() < 0.02, "{found} is not {truth}");
    }
}

#[test]
fn a_submission_may_wait_for_its_own_job() {
    let job = TestApp::start().post(&format!("{JOBS}?wait=150"), &small_job("m")).ok();
    assert_eq!(job["status"], "succeeded");
}

#[test]
fn waiting_gives_the_job_as_it_stands_at_the_deadline() {
    let app = TestApp::with(&["--workers", "0"]);
    let path = job_path(&app.post(JOBS, &small_job("m")).ok());
    assert_eq!(app.get(&format!("{path}?wait=0.05")).ok()["status"], "queued");
    for wait in ["-1", "NaN"] {
        assert!(app.get(&format!("{path}?wait={wait}")).problem(422).starts_with("wait"));
    }
    assert!(app.get(&format!("{path}?wiat=1")).problem(400).contains("wiat"));
}

#[test]
fn an_idempotency_key_makes_one_job_and_refuses_another_request() {
    let app = TestApp::with(&["--workers", "0"]);
    let submit = |body: &Value| {
        Reply::of(app.request(Method::POST, JOBS).header("Idempotency-Key", "once").json(body))
    };
    assert_eq!(submit(&small_job("m")).ok()["id"], submit(&small_job("m")).ok()["id"]);
    assert_eq!(submit(&small_job("other")).code(409), "idempotency_key_reused");
    assert_eq!(submit(&shifted_job("m", 1.0)).code(409), "idempotency_key_reused");
    assert_eq!(app.get(JOBS).ok()["jobs"].as_array().unwrap().len(), 1);
}

#[test]
fn lists_are_newest_first_filtered_and_paged() {
    let app = TestApp::with(&["--workers", "0"]);
    let jobs = ["a", "b", "a", "a"].map(|model| app.post(JOBS, &small_job(model)).ok());
    cancel(&app, &jobs[2]).ok();
    let list = |query: &str| {
        let page = app.get(&format!("{JOBS}?{query}")).ok();
        let place = |job: &Value| jobs.iter().position(|ours| ours["id"] == job["id"]).unwrap();
        let places: Vec<usize> = page["jobs"].as_array().unwrap().iter().map(place).collect();
        (places, page["next_cursor"].as_str().map(str::to_owned))
    };
    assert_eq!(list("status=&model="), (vec![3, 2, 1, 0], None));
    assert_eq!(list("status=cancelled").0, [2]);
    assert_eq!(list("model=a&status=queued").0, [3, 0]);
    let (first, cursor) = list("model=a&limit=2");
    assert_eq!(first, [3, 2]);
    assert_eq!(list(&format!("model=a&limit=2&cursor={}", cursor.unwrap())), (vec![0], None));
    for (query, field) in [
        ("status=done", "status"),
        ("cursor=x", "cursor"),
        ("limit=0", "limit"),
        ("model=%00", "model"),
    ] {
        assert!(app.get(&format!("{JOBS}?{query}")).problem(422).starts_with(field));
    }
}

#[test]
fn cancelling_a_running_job_frees_its_worker_and_publishes_nothing() {
    let app = TestApp::with(&["--workers", "1"]);
    let job = start_endless_job(&app);
    assert_eq!(job["status"], "running");
    assert_eq!(job["progress"]["ranks"].as_array().unwrap().len(), 2);
    for _twice in 0..2 {
        assert_eq!(cancel(&app, &job).ok()["status"], "cancelled");
    }
    let next = app.train(&small_job("next"));
    assert_eq!(app.get("/api/v1/models/endless").code(404), "no_model");
    assert_eq!(cancel(&app, &next).code(409), "job_ended");
}

#[test]
fn a_fit_past_its_time_limit_fails() {
    let app = TestApp::with(&["--fit-timeout", "200ms"]);
    let job = app.post(&format!("{JOBS}?wait=150"), &endless_job("m")).ok();
    assert_eq!(job["status"], "failed");
    assert_eq!(job["error"], "the fit passed its time limit of 200ms");
}

#[test]
fn a_job_that_ran_out_of_time_keeps_its_data_and_can_be_retried() {
    let hasty = TestApp::with(&["--fit-timeout", "1ms"]);
    let mut body = endless_job("m");
    body["options"]["max_iterations"] = json!(200);
    let failed = hasty.post(&format!("{JOBS}?wait=150"), &body).ok();
    assert_eq!((&failed["status"], &failed["has_data"]), (&json!("failed"), &json!(true)));
    let database = hasty.database.clone();
    drop(hasty);

    let app = TestApp::on(&database, "serve", &["--workers", "0", "--max-queue", "1"]);
    let other = app.post(JOBS, &small_job("other")).ok();
    assert_eq!(retry(&app, &failed).code(429), "queue_full");
    cancel(&app, &other).ok();
    let accepted = retry(&app, &failed);
    let location = format!("../../../..{}", job_path(&failed));
    assert_eq!((accepted.status, accepted.header("location")), (202, &*location));
    let job = accepted.json();
    assert_eq!(
        json!([job["status"], job["error"], job["finished_at"]]),
        json!(["queued", null, null])
    );
    let _worker = TestApp::on(&database, "worker", &[]);
    assert_eq!(app.finish(&job)["version"], 1);
    for job in [job, other] {
        assert_eq!(retry(&app, &job).code(409), "job_not_failed");
    }
}

#[test]
fn a_full_queue_says_when_to_come_back() {
    let app = TestApp::with(&["--workers", "0", "--max-queue", "2"]);
    let [first, _] = ["a", "b"].map(|model| app.post(JOBS, &small_job(model)).ok());
    let refused = app.post(JOBS, &small_job("c"));
    assert_eq!((&*refused.code(429), refused.header("retry-after")), ("queue_full", "2"));
    cancel(&app, &first).ok();
    app.post(JOBS, &small_job("c")).ok();
}

#[test]
fn a_bad_submission_names_its_field_and_queues_nothing() {
    let app = TestApp::start();
    for (field, value, named) in [
        ("model", json!(""), "model"),
        ("model", json!("../up"), "model"),
        ("model", json!("m".repeat(129)), "model"),
        ("options", json!({"ranks": [3]}), "ranks"),
        ("options", json!({"lamda": 1}), "lamda"),
        ("inputs", json!({"x": [[1, 2]]}), "inputs.x"),
    ] {
        let mut body = small_job("m");
        body[field] = value;
        let detail = app.post(JOBS, &body).problem(422);
        assert!(detail.contains(named), "{detail}");
    }
    assert_eq!(app.get(JOBS).ok()["jobs"], json!([]));
}

#[test]
fn unknown_routes_methods_and_ids_are_problem_documents() {
    let app = TestApp::start();
    assert_eq!(app.get("/api/v1/nothing").code(404), "no_route");
    let refused = app.delete(JOBS);
    assert_eq!(refused.code(405), "method_not_allowed");
    assert!(refused.header("allow").contains("POST"));
    for id in ["0193d6f0-0000-7000-8000-000000000000", "7", "%00"] {
        assert_eq!(app.get(&format!("{JOBS}/{id}")).code(404), "no_job");
        assert_eq!(cancel(&app, &json!({"id": id})).code(404), "no_job");
        assert_eq!(retry(&app, &json!({"id": id})).code(404), "no_job");
    }
    assert_eq!(app.get(&format!("{JOBS}/%ff")).code(400), "bad_request");
}

#[test]
fn awkward_data_trains_and_predicts_finite_numbers() {
    let app = TestApp::start();
    let mut jobs = [(); 3].map(|()| small_job("m"));
    jobs[0]["response"] = json!(vec![[[5.0; 3]; 4]; 30]);
    jobs[1]["inputs"]["x"] = json!(vec![[1.0; 2]; 30]);
    jobs[2]["response"][0] = json!([[None::<f64>; 3]; 4].to_vec());
    (0..30).for_each(|sample| jobs[2]["response"][sample][1] = json!([null, null, null]));
    let mut last = Value::Null;
    for job in &jobs {
        last = app.train(job);
        serde_json::from_value::<[[f64; 3]; 4]>(predict(&app, "m", "").ok()["prediction"].take())
            .unwrap();
    }
    assert!(last["warnings"].to_string().contains("3 of 12 entries were never measured"));
}
