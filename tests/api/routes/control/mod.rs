//! Complete, evaluate and recommend.

mod advice;
#[path = "../../../../examples/control_loop.rs"]
#[expect(dead_code, reason = "the example's `main` is not called")]
mod control_loop;
mod curvature;
mod plan;
mod readings;
mod recommend;
mod withheld;

use serde_json::{Value, json};

use crate::support::{Reply, TestApp};

/// A 5 × 5 grid, 50 mm apart.
fn sites() -> Vec<[f64; 2]> {
    (0..25).map(|site| [site % 5, site / 5].map(|at| 50.0 * f64::from(at - 2))).collect()
}

/// The overlay for the settings `shift` (in thousands) and `scale`, on a wafer that is off by `slip` in y.
fn overlay([shift, scale]: [f64; 2], slip: f64) -> Vec<[f64; 2]> {
    sites()
        .iter()
        .map(|[x, y]| [1.0 + shift / 1e3 + scale * x / 100.0, slip + scale * y / 100.0])
        .collect()
}

/// The overlay at every `step`th site, and gaps elsewhere.
fn every(step: usize, overlay: &[[f64; 2]]) -> Value {
    let reading = |(site, value)| if site % step == 0 { json!(value) } else { json!([null, null]) };
    overlay.iter().enumerate().map(reading).collect()
}

/// A service with a model `m` of that process. Wafers slip by about 0.5, and the noise is 0.02.
fn trained(method: &str) -> TestApp {
    let scatter = |n: usize| ((n * n) as f64 * 0.7548).sin() * 2f64.sqrt();
    let settings: Vec<[f64; 2]> = (0..80).map(|n| [2e3 * scatter(n), scatter(n + 100)]).collect();
    let wafer = |n: usize| {
        let mut values = overlay(settings[n], 0.5 * scatter(n + 200));
        for (entry, value) in values.as_flattened_mut().iter_mut().enumerate() {
            let draw = 1000 + 50 * n + entry;
            *value += if scatter(draw + 9000) > 1.0 { f64::NAN } else { 0.02 * scatter(draw) };
        }
        values
    };
    TestApp::trained_on(&json!({
        "model": "m",
        "inputs": {"settings": settings},
        "features": {"settings": ["shift", "scale"]},
        "response": (0..80).map(wafer).collect::<Vec<_>>(),
        "coordinates": {"0": sites()},
        "options": {"method": method},
    }))
}

fn ask(app: &TestApp, route: &str, body: Value) -> Reply {
    app.post(&format!("/api/v1/models/m/{route}"), &body)
}

#[track_caller]
fn assert_near(found: &Value, oracle: f64, tolerance: f64) {
    assert!((found.as_f64().unwrap() - oracle).abs() <= tolerance, "{found} is not {oracle}");
}

#[test]
fn the_examples_two_calls_beat_threaded_ewma_each_time_they_are_run() {
    let (app, line) = (TestApp::start(), trmv::studies::Line::default().sites(16, 24));
    let service = control_loop::Service::new(&app.url).unwrap();
    let [first, again] = [(); 2].map(|()| control_loop::compare(&service, line, 60, 30).unwrap());
    assert!(first.trmv < 0.8 * first.ewma && first.ewma < 0.5 * first.uncontrolled, "{first:?}");
    assert_eq!(first.trmv, again.trmv);
}
