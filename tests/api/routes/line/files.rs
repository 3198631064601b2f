//! The same line as NumPy files, as tables, and as an exported model.

use std::io::{Cursor, Write};

use reqwest::blocking::multipart::{Form, Part};

use super::*;
use crate::support::form;

/// `line_job`, with maintenance on one tool.
fn job_with_event() -> Value {
    let mut job = line_job();
    job["events"] = json!([{"id": "e", "time": "2026-03-01T20:30:00Z", "context": {"tool": "S2"}}]);
    job
}

/// A job's `spec`, with only these of its fields.
fn spec(model: &str, fields: &[&str]) -> Value {
    let job = job_with_event();
    let fields = fields.iter().map(|&field| (field, job[field].clone()));
    fields.chain([("model", json!(model))]).collect()
}

/// Every figure that depends on a time, a context, an event, a field or a known effect.
fn figures(app: &TestApp, model: &str) -> Vec<f64> {
    let body = json!({
        "inputs": {"x": [0.5, -0.3]}, "time": NOON, "context": {"tool": "S2"},
        "interval": 0.9, "signature": true,
    });
    let reply = app.post(&format!("/api/v1/models/{model}/predict"), &body).ok();
    let fields = ["prediction", "upper", "signature", "field_signature"];
    fields.iter().flat_map(|field| numbers(&reply[field])).collect()
}

fn npy(array: &Value) -> Vec<u8> {
    const LETTERS: usize = 20;
    let nested = std::iter::successors(array.as_array(), |items| items[0].as_array());
    let shape: String = nested.map(|items| format!("{},", items.len())).collect();
    let (dtype, bytes): (_, Vec<u8>) = if array[0].is_string() {
        let texts = array.as_array().unwrap().iter().map(|text| text.as_str().unwrap());
        ("|S20", texts.flat_map(|text| format!("{text:\0<LETTERS$}").into_bytes()).collect())
    } else {
        ("<f8", numbers(array).into_iter().flat_map(f64::to_le_bytes).collect())
    };
    let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({shape})}}\n");
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &bytes]
        .concat()
}

fn npz(samples: &Value) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, array) in [
        ("y", &samples["response"]),
        ("x_x", &samples["inputs"]["x"]),
        ("id", &samples["ids"]),
        ("time", &samples["time"]),
        ("context_tool", &samples["context"]["tool"]),
    ] {
        zip.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(&npy(array)).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A wafer that came after those of the job.
fn next_wafer() -> Value {
    json!({
        "ids": ["W40"], "time": ["2026-03-02T18:00:00Z"], "context": {"tool": ["S2"]},
        "inputs": {"x": [[0, 0]]}, "response": [map(3.05)],
    })
}

fn submit(app: &TestApp, form: Form) {
    app.finish(&app.post_form(JOBS, form).ok());
}

#[test]
fn an_archive_trains_asks_and_teaches_as_json_does() {
    let app = TestApp::start();
    app.train(&job_with_event());
    let spec = spec("n", &["features", "coordinates", "fields", "effects", "events"]);
    let arrays = Part::bytes(npz(&line_job()));
    submit(&app, Form::new().text("spec", spec.to_string()).part("arrays", arrays));
    let trained = figures(&app, "m");
    assert_eq!(figures(&app, "n"), trained);
    for route in ["evaluate", "observations"] {
        let (path, file) = (format!("/api/v1/models/n/{route}"), npz(&next_wafer()));
        let found = post_file(&app, &path, "application/x-npz", file).ok();
        assert_eq!(
            found["samples"],
            app.post(&format!("{MODEL}/{route}"), &next_wafer()).ok()["samples"]
        );
    }
    assert!(figures(&app, "n") == figures(&app, "m") && figures(&app, "m") != trained);
}

#[test]
fn tables_train_as_json_does() {
    let (app, mut job) = (TestApp::start(), job_with_event());
    // A table's sites are sorted, and its fields are centred on their sites.
    let sites = Vec::from_iter((0..12).map(|site| [30 * (site / 4) + site % 4 / 2, site % 2]));
    job["coordinates"]["0"] = json!(sites);
    job["fields"]["0"] =
        (0..12).map(|site| json!([f64::from(30 * (site / 4)) + 0.5, 0.5])).collect();
    app.train(&job);

    let mut settings = "wafer,shift,heat,made,tool\n".to_owned();
    let mut readings = "wafer,X,Y,shot,dx,dy\n".to_owned();
    for n in 0..40 {
        let (x, time, tool) = (&job["inputs"]["x"][n], &job["time"][n], &job["context"]["tool"][n]);
        settings += &format!("W{n},{},{},{time},{tool}\n", x[0], x[1]);
        for (site, [x, y]) in sites.iter().enumerate() {
            let reading = &job["response"][n][site];
            readings += &format!("W{n},{x},{y},{},{},{}\n", site / 4, reading[0], reading[1]);
        }
    }
    let mut spec = spec("n", &["effects", "events"]);
    spec["columns"] = json!({
        "sample": ["wafer"], "site": ["X", "Y"], "values": ["dx", "dy"],
        "time": "made", "context": ["tool"], "field": ["shot"],
    });
    let parts = [("spec", &*spec.to_string()), ("response", &readings), ("inputs.x", &settings)];
    submit(&app, form(&parts));
    assert_close(&figures(&app, "n"), &figures(&app, "m"), 1e-9);
}

#[test]
fn an_import_has_all_that_the_export_had() {
    let (from, to) = (TestApp::start(), TestApp::start());
    from.train(&job_with_event());
    let file = from.get(&format!("{MODEL}/versions/1/export")).body;
    post_file(&to, &format!("{MODEL}/import"), "application/x-npz", file).ok();
    let all = |app: &TestApp| {
        let version = app.get(&format!("{MODEL}/versions/1")).ok();
        let described = ["clock", "context", "fields", "inputs", "report"].map(|it| &version[it]);
        let advice =
            ask(app, "recommend", json!({"adjust": {"x": {}}, "accept": ["stale", "far_advice"]}))
                .ok();
        json!([figures(app, "m"), described, advice, app.get(&format!("{MODEL}/state")).ok()])
    };
    assert_eq!(all(&to), all(&from));
}
