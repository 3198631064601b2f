use reqwest::Method;

use super::*;
use crate::support::numbers;

#[test]
fn a_plan_names_its_sites_and_comes_as_a_table_on_request() {
    let app = trained("trmv-bayes");
    let body =
        json!({"count": 4, "required": [[-0.0, 50]], "candidates": [0, 4, 20, 24, [50, 50]]});
    let plan = ask(&app, "plan", body.clone()).ok();
    let (chosen, rmse) = (numbers(&plan["sites"]), numbers(&plan["rmse"]));
    assert!(
        chosen.contains(&17.0)
            && chosen.iter().all(|site| [0.0, 4.0, 17.0, 18.0, 20.0, 24.0].contains(site))
    );
    assert!(
        rmse.len() == 5 && rmse.is_sorted_by(|a, b| a >= b) && rmse[1] < rmse[0] / 5.0,
        "{plan}"
    );
    assert_eq!(
        plan["coordinates"],
        Value::from_iter(chosen.iter().map(|&at| json!(sites()[at as usize])))
    );
    assert!(plan.get("plans").is_none() && plan["revision"] == 0);

    let request = app.request(Method::POST, "/api/v1/models/m/plan").header("Accept", "text/csv");
    let table = Reply::of(request.json(&body)).text();
    let [x, y] = sites()[chosen[0] as usize];
    assert!(
        table
            .starts_with(&format!("index_0,x_0,y_0,rmse\r\n{},{x},{y},{}\r\n", chosen[0], rmse[1])),
        "{table}"
    );

    let turns = ask(&app, "plan", json!({"rmse": rmse[0] / 4.0, "wafers": 3})).ok();
    assert_eq!(
        (&turns["plans"][0], &turns["plans"][2]),
        (&turns["sites"], &turns["plan_details"][2]["sites"])
    );
    assert_ne!(turns["plans"][0], turns["plans"][1]);
}

#[test]
fn a_request_for_a_plan_that_makes_no_sense_names_its_cause() {
    let app = trained("trmv-admm");
    for (body, words) in [
        (json!({}), "got neither"),
        (json!({"count": 2, "rmse": 1}), "got both"),
        (json!({"count": -1}), "count"),
        (json!({"count": 26}), "the 25 that may be chosen"),
        (json!({"count": 2, "required": [[1, 2]]}), "[1.0, 2.0]"),
        (json!({"count": 2, "candidates": ["a"]}), "a site's index"),
        (json!({"count": 2, "mode": 9}), "mode"),
        (json!({"count": 2, "context": {"tool": ["A", "B"]}}), "context.tool"),
    ] {
        let detail = ask(&app, "plan", body).problem(422);
        assert!(detail.contains(words), "{detail}");
    }
}
