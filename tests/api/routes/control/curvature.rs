use super::*;

/// A focus window, whose best focus is 0.3, over three sites.
fn width(focus: f64) -> [f64; 3] {
    [1.0, 2.0, 3.0].map(|depth| 40.0 + depth * (focus - 0.3).powi(2))
}

fn train(app: &TestApp, options: Value) -> Value {
    let focus = Vec::from_iter((0..60).map(|n| f64::from(n).sin()));
    let reading = |n: usize| {
        Vec::from_iter((0..3).map(|site| {
            let noise = 0.01 * (((3 * n + site).pow(2)) as f64).sin();
            (site != n % 3).then(|| width(focus[n])[site] + noise)
        }))
    };
    let response = Vec::from_iter((0..60).map(reading));
    app.train(&json!({"model": "m", "inputs": {"focus": focus}, "response": response, "options": options}));
    app.get("/api/v1/models/m/versions/latest").ok()["report"].take()
}

#[test]
fn a_linear_fit_asks_for_curvature_and_after_the_default_fit_every_route_bends() {
    let app = TestApp::start();
    assert!(
        train(&app, json!({"curvature": false}))["warnings"]
            .to_string()
            .contains("options.curvature")
    );
    let report = train(&app, json!({}));
    let curved = report["terms"].as_array().unwrap().iter().find(|term| term["kind"] == "curved");
    assert!(curved.unwrap()["share"].as_f64().unwrap() > 0.1 && report["interval_scale"].is_f64());
    let objective = |step: &Value| step["objective"].as_f64().unwrap();
    assert!(report["history"].as_array().unwrap().iter().map(objective).is_sorted());

    let (inputs, truth) = (json!({"focus": -0.7}), width(-0.7));
    let predicted = ask(&app, "predict", json!({"inputs": inputs})).ok();
    assert_near(&predicted["prediction"][2], truth[2], 0.02);
    let tensor = json!({"name": "focus", "shape": [1], "datatype": "FP64", "data": [-0.7]});
    let inferred = app.post("/v2/models/m/infer", &json!({"inputs": [tensor]})).ok();
    assert_eq!(inferred["outputs"][0]["data"], predicted["prediction"]);
    let measured = json!({"inputs": inputs, "response": [truth[0], null, null]});
    assert_near(&ask(&app, "complete", measured.clone()).ok()["completed"][2], truth[2], 0.02);
    assert!(ask(&app, "evaluate", measured).ok()["samples"][0]["p_value"].as_f64().unwrap() > 0.05);
    let advice = ask(
        &app,
        "recommend",
        json!({"inputs": inputs, "adjust": {"focus": {"lower": -1, "upper": 1}}, "target": 0}),
    )
    .ok();
    assert_near(&advice["inputs"]["focus"], 0.3, 0.02);
}
