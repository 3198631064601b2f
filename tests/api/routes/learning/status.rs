use super::*;
use crate::support::eventually;

const STATUS: &str = "/api/v1/models/m/status";

/// The wafers 120 to 179, of which those on tool B scatter.
fn noisy() -> Value {
    let mut body = wafers(120..180, 0.0);
    for (wafer, readings) in
        body["response"].as_array_mut().unwrap().iter_mut().enumerate().skip(1).step_by(2)
    {
        for (site, reading) in readings.as_array_mut().unwrap().iter_mut().enumerate() {
            *reading = json!(
                reading.as_f64().unwrap() + 2.5 * (1.7 * ((4 * wafer + site) as f64).powi(2)).sin()
            );
        }
    }
    body
}

#[test]
fn an_alarm_is_in_the_status_the_metrics_and_the_log_until_its_wafers_are_replaced() {
    let app = TestApp::trained_on(&with(wafers(0..120, 0.0), "model", json!("m")));
    let status = app.get(STATUS).ok();
    assert_eq!((&status["alarms"], &status["line"]["recent_rmse"]), (&json!([]), &Value::Null));
    let gauge = "trmv_model_open_alarm{model=\"m\",kind=\"noisy\",context=\"tool=B\"} 1";
    let is_logged = |message: &str| {
        let lines = app.log_lines();
        lines
            .iter()
            .any(|line| line.to_string().contains(message) && line.to_string().contains("noisy"))
            .then_some(())
    };

    app.post(OBSERVATIONS, &noisy()).ok();
    let status = app.get(STATUS).ok();
    let alarms = &status["alarms"];
    assert_eq!(
        (column(alarms, "kind"), column(alarms, "context")),
        (json!(["noisy"]), json!([{"tool": "B"}]))
    );
    assert!((121.0..130.0).contains(&alarms[0]["since"].as_f64().unwrap()), "{status}");
    assert_eq!(status["context"]["tool"]["B"]["samples"], 30);
    assert_eq!(status["retraining"]["would_help"], true);
    assert!(app.get("/metrics").text().contains(gauge));
    eventually("the opening is logged", || is_logged("alarm opened"));

    app.post(OBSERVATIONS, &wafers(120..180, 0.0)).ok();
    assert_eq!(app.get(STATUS).ok()["alarms"], json!([]));
    let metrics = app.get("/metrics").text();
    assert!(
        !metrics.contains(gauge)
            && metrics.contains("trmv_model_open_alarms{model=\"m\",kind=\"noisy\"} 0")
    );
    eventually("the closing is logged", || is_logged("alarm closed"));
}

#[test]
fn the_status_does_not_depend_on_the_order_of_arrival() {
    let status = |batches: [Value; 2]| {
        let app = TestApp::trained_on(&with(wafers(0..100, 0.0), "model", json!("m")));
        batches.iter().for_each(|batch| drop(app.post(OBSERVATIONS, batch).ok()));
        app.get(STATUS).ok()
    };
    assert_eq!(status([wafers(100..120, 0.0), noisy()]), status([noisy(), wafers(100..120, 0.0)]));
}

#[test]
fn a_count_that_stays_at_zero_is_no_stuck_gauge() {
    let with_counts = |mut body: Value, count: fn(usize) -> usize| {
        let wafers = body["response"].as_array_mut().unwrap().iter_mut().enumerate();
        wafers.for_each(|(wafer, readings)| readings[0] = json!(count(wafer)));
        body
    };
    let job = with_counts(wafers(0..100, 0.0), |wafer| wafer * wafer % 7);
    for (count, is_stuck) in [((|_| 0) as fn(usize) -> usize, false), (|_| 2, true)] {
        let app = TestApp::trained_on(&with(job.clone(), "model", json!("m")));
        app.post(OBSERVATIONS, &with_counts(wafers(100..140, 0.0), count)).ok();
        let kinds = column(&app.get(STATUS).ok()["alarms"], "kind");
        assert_eq!(kinds.to_string().contains("stuck_gauge"), is_stuck, "{kinds}");
    }
}
