use serde_json::json;

use super::{MODEL, OBSERVATIONS, column, trained, wafers, with};
use crate::support::numbers;

#[test]
fn an_observation_shows_what_was_expected_just_before_it() {
    let app = trained();
    // Two wafers of one time, so that only their ids order them.
    app.post(OBSERVATIONS, &with(wafers(24..26, 0.0), "time", json!(25))).ok();
    let wafer = with(with(wafers(26..27, 0.3), "time", json!(25)), "ids", json!(["w26/b"]));
    let request = json!({"inputs": wafer["inputs"], "time": 25, "context": wafer["context"]});
    let expected = numbers(&app.post(&format!("{MODEL}/predict"), &request).ok()["prediction"]);
    let posted = app.post(OBSERVATIONS, &wafer).ok()["samples"][0].take();
    app.post(OBSERVATIONS, &wafers(27..30, 1.0)).ok();

    let shown = app.get(&format!("{OBSERVATIONS}/w26%2Fb")).ok();
    assert_eq!(
        (numbers(&shown["prediction"]), &shown["measured"]),
        (expected.clone(), &wafer["response"][0])
    );
    assert_eq!([&shown["rmse"], &shown["p_value"]], [&posted["rmse"], &posted["p_value"]]);
    for (field, values) in
        [("measured_rms", numbers(&wafer["response"])), ("predicted_rms", expected)]
    {
        let rms = (values.iter().map(|value| value * value).sum::<f64>() / 4.0).sqrt();
        assert!((shown[field].as_f64().unwrap() - rms).abs() < 1e-9, "{field}");
    }
    app.delete(&format!("{OBSERVATIONS}/w26%2Fb")).ok();
    assert_eq!(app.get(&format!("{OBSERVATIONS}/w26%2Fb")).status, 404);
}

#[test]
fn a_page_without_residuals_may_be_longer_and_has_the_same_figures() {
    let app = trained();
    let posted = app.post(OBSERVATIONS, &wafers(24..700, 0.0)).ok();
    assert_eq!(app.get(&format!("{OBSERVATIONS}?limit=1000")).status, 422);
    let mut page =
        app.get(&format!("{OBSERVATIONS}?limit=1000&residuals=false")).ok()["observations"].take();
    page.as_array_mut().unwrap().reverse();
    assert_eq!(
        (column(&page, "rmse"), &page[0]["residuals"]),
        (column(&posted["samples"], "rmse"), &json!([]))
    );
}

#[test]
fn wafers_that_are_held_out_of_a_retraining_judge_both_versions() {
    let app = trained();
    app.post(OBSERVATIONS, &wafers(24..34, 0.0)).ok();
    let retrain = |count: usize| {
        app.post(&format!("{MODEL}/retrain?wait=60&version=1"), &json!({"hold_out": count}))
    };
    assert!(retrain(11).text().contains("at most the 10 latest"));
    assert_eq!(retrain(4).json()["version"], 2);
    let listed = app.get(&format!("{OBSERVATIONS}?version=2")).ok()["observations"].take();
    let is_judged = listed.as_array().unwrap().iter().map(|wafer| wafer["rmse"].is_number());
    assert!(is_judged.eq((0..10).map(|nth| nth < 4)));
}
