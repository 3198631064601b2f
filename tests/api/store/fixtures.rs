//! What earlier releases stored still opens. The oracle is what they answered themselves.

use std::path::{Path, PathBuf};

use reqwest::Method;
use serde_json::{Value, json};
use sha2::{Digest, Sha384};

use crate::support::{Database, JOBS, Reply, TestApp, job_path, numbers, post_file, trmv};

/// A folder for each release, made by `scripts/make-fixture`.
fn fixtures() -> Vec<PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let mut folders: Vec<_> = root.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!folders.is_empty());
    folders.sort();
    folders
}

/// The models that a fixture has exported.
fn models(fixture: &Path) -> Vec<String> {
    let names = fixture.read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    let models = names.filter_map(|name| Some(name.to_str()?.strip_suffix(".npz")?.to_owned()));
    let models = Vec::from_iter(models);
    assert!(models.len() >= 2);
    models
}

fn copy_of(fixture: &Path) -> Database {
    let database = Database::sqlite();
    std::fs::copy(fixture.join("trmv.sqlite"), database.folder.path().join("trmv.db")).unwrap();
    database
}

/// A request to a model, and the reply that the fixture's release gave.
fn recorded(fixture: &Path, model: &str) -> Value {
    serde_json::from_slice(&std::fs::read(fixture.join(format!("{model}.json"))).unwrap()).unwrap()
}

/// Not to the bit, since another CPU may sum in another order.
fn assert_predicts_as_recorded(app: &TestApp, fixture: &Path, model: &str) {
    let record = recorded(fixture, model);
    let reply = app.post(&format!("/api/v1/models/{model}/predict"), &record["request"]).ok();
    assert_eq!(reply["version"], record["reply"]["version"]);
    for field in ["prediction", "lower", "upper"] {
        let (now, then) = (numbers(&reply[field]), numbers(&record["reply"][field]));
        let same =
            now.len() == then.len() && now.iter().zip(&then).all(|(a, b)| (a - b).abs() < 1e-9);
        assert!(same, "{model}'s {field} was {then:?}, and is {now:?}");
    }
}

#[test]
fn a_stored_database_finishes_its_jobs_and_predicts_the_same() {
    for fixture in fixtures() {
        let app = TestApp::on(&copy_of(&fixture).into(), "serve", &[]);
        for job in app.get(JOBS).ok()["jobs"].as_array().unwrap() {
            app.get(&format!("{}/completed", job_path(&app.finish(job)))).ok();
        }
        assert_eq!(app.get("/api/v1/models/table").ok()["latest"], 2);
        models(&fixture)
            .iter()
            .for_each(|model| assert_predicts_as_recorded(&app, &fixture, model));
    }
}

#[test]
fn a_stored_model_learns_from_observations_and_is_retrained() {
    for fixture in fixtures() {
        let app = TestApp::on(&copy_of(&fixture).into(), "serve", &[]);
        app.get(JOBS).ok()["jobs"].as_array().unwrap().iter().for_each(|job| drop(app.finish(job)));
        for model in models(&fixture) {
            let record = recorded(&fixture, &model);
            let post = |route, body: &Value| {
                app.post(&format!("/api/v1/models/{model}/{route}"), body).ok()
            };
            let (request, upper) = (&record["request"], &record["reply"]["upper"]);
            let mut body = json!({"ids": "new", "inputs": request["inputs"], "response": upper, "time": request["time"]});
            body["context"] = request.get("context").map_or(json!({"tool": "A"}), Value::clone);
            let warnings = post("observations", &body)["warnings"].to_string();
            assert_eq!(
                warnings.contains("train again"),
                request["context"].is_null(),
                "{warnings}"
            );
            let sum = |reply: &Value| numbers(&reply["prediction"]).iter().sum::<f64>();
            assert!(sum(&post("predict", request)) > sum(&record["reply"]), "{model}");
            app.finish(&post("retrain", &json!({})));
        }
    }
}

#[test]
fn a_stored_line_gives_advice_and_has_its_guards() {
    for fixture in fixtures().iter().filter(|fixture| fixture.join("line.npz").exists()) {
        let app = TestApp::on(&copy_of(fixture).into(), "serve", &[]);
        let advise = |heat: f64, time: f64, tool: u32, target: f64| {
            let body = json!({"inputs": {"shift": 0, "heat": heat}, "adjust": {"shift": {}},
                "time": time, "context": {"tool": tool}, "target": target});
            app.post("/api/v1/models/line/recommend", &body)
        };
        advise(0.0, 43.0, 1, 0.5).ok();
        for (reply, reason) in [
            (advise(999.0, 43.0, 1, 0.5), "unusual_input"),
            (advise(0.0, 4300.0, 1, 0.5), "stale"),
            (advise(0.0, 43.0, 7, 0.5), "new_label"),
            (advise(0.0, 43.0, 1, 500.0), "far_advice"),
        ] {
            assert!(reply.problem(409).contains(reason), "{fixture:?}: {}", reply.text());
        }
    }
}

#[test]
fn an_exported_model_imports_and_predicts_the_same() {
    for fixture in fixtures() {
        let app = TestApp::start();
        for model in &models(&fixture) {
            let file = std::fs::read(fixture.join(format!("{model}.npz"))).unwrap();
            let path = format!("/api/v1/models/{model}/import");
            post_file(&app, &path, "application/octet-stream", file).ok();
            assert_predicts_as_recorded(&app, &fixture, model);
        }
    }
}

#[test]
fn a_database_from_a_windows_checkout_opens_but_not_one_with_other_migrations() {
    let fixture = &fixtures()[0];
    let with_line_ends = |end: &str| {
        let database = copy_of(fixture);
        for (version, sql) in [
            (1, include_str!("../../../migrations/sqlite/0001_start.sql")),
            (2, include_str!("../../../migrations/sqlite/0002_revisions.sql")),
        ] {
            let hash = Sha384::digest(sql.replace('\n', end));
            let hex: String = hash.iter().map(|byte| format!("{byte:02x}")).collect();
            database.run(&format!(
                "UPDATE trmv_migrations SET checksum = x'{hex}' WHERE version = {version}"
            ));
        }
        database
    };
    let app = TestApp::on(&with_line_ends("\r\n").into(), "serve", &[]);
    assert_predicts_as_recorded(&app, fixture, "table");
    let edited = with_line_ends(" \n");
    let refusal = trmv().args(["worker", "--database", &edited.url]).output().unwrap().stderr;
    assert!(String::from_utf8(refusal).unwrap().contains("has been modified"));
}

#[test]
fn a_stored_idempotency_key_finds_its_job_and_refuses_other_data() {
    // The job `tucker` of scripts/make-fixture, whose awk prints six digits.
    let six_digits = |x: f64| format!("{x:.5e}").parse::<f64>().unwrap();
    let wave = |n: u32, period: u32| f64::from(n / period).sin();
    let request = |scale: f64| {
        let field = (0..72).map(|n| six_digits(scale * wave(n, 6) * f64::from(1 + n % 6)));
        let response =
            (0..48).map(|n| (n % 7 != 0).then(|| six_digits(wave(n, 4) * f64::from(2 + n % 4))));
        json!({"model": "tucker", "options": {"method": "trmv-admm"},
            "inputs": {"field": {"shape": [12, 3, 2], "data": Vec::from_iter(field)}},
            "response": {"shape": [12, 2, 2], "data": Vec::from_iter(response)}})
    };
    for fixture in fixtures() {
        let database = copy_of(&fixture);
        database.run("UPDATE training_jobs SET idempotency_key = 'k', fingerprint = zeroblob(32) WHERE model = 'tucker'");
        let app = TestApp::on(&database.into(), "serve", &["--workers", "0"]);
        let submit = |body: &Value| {
            Reply::of(app.request(Method::POST, JOBS).header("Idempotency-Key", "k").json(body))
        };
        let first = &app.get(&format!("{JOBS}?model=tucker")).ok()["jobs"][0];
        assert_eq!(submit(&request(1.0)).ok()["id"], first["id"], "{fixture:?}");
        assert_eq!(submit(&request(2.0)).code(409), "idempotency_key_reused");
    }
}
