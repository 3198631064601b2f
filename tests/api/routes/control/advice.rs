//! `recommend` for several wafers, with other objectives, and in tables.

use reqwest::Method;

use super::*;
use crate::support::{assert_close, form, numbers, post_file};

const ROUTE: &str = "/api/v1/models/m/recommend";
const LOT: &str = "wafer;scale;shift\n=1+1;1;500\nB;-2;-900\n";

fn lot(mut request: Value) -> Value {
    request["inputs"] = json!({"settings": [[500, 1], [-900, -2]]});
    request
}

#[test]
fn each_wafer_gets_its_own_step_or_the_lot_shares_one() {
    let app = trained("trmv-bayes");
    let adjust = json!({"settings": {"max_move": {"shift": 800}, "deadband": [null, 1.5]}});
    let body =
        lot(json!({"adjust": adjust, "objective": "max", "ids": ["a", "b"], "interval": 0.9}));
    let separate = ask(&app, "recommend", body).ok();
    assert_eq!(
        (&separate["inputs"]["settings"][0], &separate["ids"]),
        (&json!([-300.0, 1.0]), &json!(["a", "b"]))
    );
    assert_near(&separate["inputs"]["settings"][1][0], -1000.0, 100.0);
    assert_near(&separate["error_after"], 1.7, 0.1);
    assert_eq!(
        (&separate["binding"][0]["sample"], &separate["error_range"]),
        (&json!(0), &separate["samples"][0]["error_range"])
    );
    assert!(
        numbers(&separate["lower"])
            .iter()
            .zip(numbers(&separate["upper"]))
            .all(|(low, high)| *low < high)
    );

    let shared = ask(&app, "recommend", lot(json!({"adjust": adjust, "shared": true}))).ok();
    assert_eq!(shared["inputs"]["settings"][0], shared["inputs"]["settings"][1]);
    assert_eq!(shared["inputs"]["settings"][0][0], -300.0);
}

#[test]
fn a_table_gets_the_advice_that_json_does_and_its_text_stays_text() {
    let (app, adjust) = (trained("trmv-admm"), json!({"settings": {"max_move": {"shift": 800}}}));
    let spec = json!({"adjust": adjust, "objective": "m3s"});
    let expected = numbers(&ask(&app, "recommend", lot(spec.clone())).ok()["inputs"]["settings"]);
    let parts = form(&[("inputs", LOT), ("spec", &spec.to_string())]);
    let reply = app.post_form(ROUTE, parts).ok();
    assert_eq!(
        (numbers(&reply["inputs"]["settings"]), &reply["keys"]["rows"][1][0]),
        (expected.clone(), &json!("B"))
    );

    let query = [("adjust", adjust.to_string()), ("objective", "m3s".to_owned())];
    let request = app.request(Method::POST, ROUTE).query(&query).header("Content-Type", "text/csv");
    let table = Reply::of(request.header("Accept", "text/csv").body(LOT)).text();
    assert!(
        table.starts_with(
            "wafer,shift,scale,error_before,error_after,expected_rmse\r\n'=1+1,-300.0,"
        ),
        "{table}"
    );
    let cells = table.lines().skip(1).flat_map(|line| line.split(',').skip(1).take(2));
    assert_close(&Vec::from_iter(cells.map(|cell| cell.parse().unwrap())), &expected, 0.0);
    let again = post_file(&app, &format!("{ROUTE}?adjust=settings"), "text/csv", table).ok();
    assert_near(&again["inputs"]["settings"][0][0], -1000.0, 50.0);
}

#[test]
fn what_cannot_be_advised_is_refused_by_name() {
    let app = trained("trmv-admm");
    let unreachable = json!({"settings": {"max_move": 1, "lower": {"scale": 0}}});
    for (request, words) in [
        (json!({"adjust": unreachable}), "\"scale\" of sample 1"),
        (json!({"adjust": {"settings": {"deadband": {"tilt": 1}}}}), "adjust.settings.deadband"),
        (json!({"adjust": {"settings": {}}, "objective": "best"}), "objective"),
        (json!({"adjust": {"settings": {}}, "interval": 1}), "interval"),
        (json!({}), "adjust"),
    ] {
        let detail = ask(&app, "recommend", lot(request)).problem(422);
        assert!(detail.contains(words), "{detail}");
    }
    let many = json!({"inputs": {"settings": vec![[0, 0]; 1001]}, "adjust": {"settings": {}}});
    assert!(ask(&app, "recommend", many).problem(413).contains("samples to advise"));
}
