use super::*;

#[test]
fn every_method_completes_a_wafer_from_a_few_sites_despite_a_flyer() {
    for method in ["trmv-bayes", "trmv-admm", "tc-mtot"] {
        let (app, truth) = (trained(method), overlay([500.0, 1.0], 0.8));
        let mut response = every(3, &truth);
        response[6][1] = json!(40.0);
        let inputs = json!({"settings": {"scale": 1.0, "shift": 500.0}});
        let body =
            json!({"inputs": inputs, "response": response, "interval": 0.95, "signature": true});
        let done = ask(&app, "complete", body).ok();
        assert_eq!(
            (&done["completed"][6], &done["suspects"][0][0]["entry"]),
            (&response[6], &json!([6, 1]))
        );
        assert_near(&done["completed"][7][1], truth[7][1], 0.05);
        assert_near(&done["signature"][1], 0.8, 0.05);
        assert_near(&done["signature"][2], 0.01, 1e-3);

        let alone = ask(&app, "predict", json!({"inputs": inputs, "interval": 0.95})).ok();
        let width = |reply: &Value| {
            reply["upper"][7][1].as_f64().unwrap() - reply["lower"][7][1].as_f64().unwrap()
        };
        assert!(width(&done) < width(&alone) / 4.0, "{method}");
    }
}

#[test]
fn a_batch_with_a_mask_equals_each_sample_with_nulls() {
    let (app, settings) = (trained("trmv-admm"), [[500.0, 1.0], [-900.0, 0.0]]);
    let truths = settings.map(|setting| overlay(setting, 0.3));
    let mask: Vec<[bool; 2]> = (0..25).map(|site| [site % 4 == 0; 2]).collect();
    let batch = json!({"inputs": {"settings": settings}, "response": truths, "mask": [mask, mask]});
    let single = json!({"inputs": {"settings": settings[1]}, "response": every(4, &truths[1])});
    let both =
        |route| (ask(&app, route, batch.clone()).ok(), ask(&app, route, single.clone()).ok());
    let (many, one) = both("complete");
    assert_near(&many["completed"][1][9][1], one["completed"][9][1].as_f64().unwrap(), 1e-9);
    let (many, one) = both("evaluate");
    assert_near(
        &many["samples"][1]["p_value"],
        one["samples"][0]["p_value"].as_f64().unwrap(),
        1e-9,
    );
}

#[test]
fn evaluate_passes_a_usual_wafer_and_fails_one_that_slipped_far() {
    let (app, settings) = (trained("trmv-bayes"), [0.0, 0.0]);
    let response = [
        every(2, &overlay(settings, 0.3)),
        every(2, &overlay(settings, 5.0)),
        json!(vec![[(); 2]; 25]),
    ];
    let found = ask(
        &app,
        "evaluate",
        json!({"inputs": {"settings": vec![settings; 3]}, "response": response}),
    )
    .ok();
    let [usual, slipped, empty] = [0, 1, 2].map(|sample| &found["samples"][sample]);
    assert!(
        usual["p_value"].as_f64() > Some(0.1) && slipped["p_value"].as_f64().unwrap() < 1e-4,
        "{found}"
    );
    assert_eq!(
        (&slipped["suspects"], &empty["p_value"], &found["version"]),
        (&json!([]), &Value::Null, &json!(1))
    );
    assert_near(&slipped["components"][1]["readings_m3s"], 5.0, 1e-12);
    assert_near(&slipped["rmse"], 5.0 / 2f64.sqrt(), 0.15);
}

#[test]
fn readings_that_do_not_suit_the_request_are_named() {
    let (app, inputs) = (trained("trmv-admm"), json!({"settings": [0.0, 0.0]}));
    let wafer = every(2, &overlay([0.0; 2], 0.0));
    for (route, body, word) in [
        ("complete", json!({"inputs": inputs, "response": [1.0, 2.0]}), "response"),
        ("complete", json!({"inputs": inputs, "response": [wafer, wafer]}), "response"),
        ("complete", json!({"inputs": inputs, "response": wafer, "interval": 95}), "interval"),
        ("evaluate", json!({"inputs": inputs, "response": vec![[(); 2]; 25]}), "response"),
        ("evaluate", json!({"inputs": inputs, "response": wafer, "alpha": 0.01}), "alpha"),
    ] {
        assert!(ask(&app, route, body).problem(422).contains(word));
    }
}
