use super::*;

fn ask_route(app: &TestApp, route: &str, more: Value) -> Reply {
    let mut body =
        json!({"inputs": {"x": [[0.0], [0.0], [0.0]]}, "context": {"tool": ["A", "B", null]}});
    body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    app.post(&format!("{MODEL}/{route}"), &body)
}

#[test]
fn limits_come_from_the_request_or_else_from_each_wafers_rule() {
    let app = trained();
    let chances = |route, more| ask_route(&app, route, more).ok()["p_out_of_spec"].clone();
    assert_eq!(chances("predict", json!({})), Value::Null);
    let rule = |tool, lower| json!({"when": {"tool": tool}, "spec_limits": {"lower": lower, "of": "mean"}});
    app.put(&format!("{MODEL}/policy"), &json!({"rules": [rule("A", 1e6), rule("B", -1e6)]})).ok();
    assert_eq!(chances("predict", json!({})), json!([1.0, 0.0, null]));
    assert_eq!(chances("predict", json!({"spec_limits": {"upper": 1e6}})), json!([0.0, 0.0, 0.0]));
    let readings = json!({"response": [[0, 0, 0, 0], [0, 0, 0, 7], [0, 0, 0, 0]], "spec_limits": {"upper": 5}});
    assert_eq!(chances("complete", readings), json!([0.0, 1.0, 0.0]));
    let goal = json!({"adjust": {"x": {"max_move": 1}}, "context": {"tool": ["B", "A", "B"]}});
    assert_eq!(chances("recommend", goal), json!([0.0, 1.0, 0.0]));
    let crossed = ask_route(&app, "predict", json!({"spec_limits": {"lower": 2, "upper": 1}}));
    assert!(crossed.problem(422).starts_with("spec_limits"));
    for none in [json!({"of": "mean"}), json!({"upper": [null, null, null, null]})] {
        let reply = ask_route(&app, "predict", json!({"spec_limits": none}));
        assert!(reply.problem(422).contains("no limit"));
    }
}

#[test]
fn an_explanation_adds_up_to_the_prediction_feedback_included() {
    let app = trained();
    let advice = json!({"adjust": {"x": {"max_move": 1}}, "context": {"tool": "A"}, "response": vec![[0, 0, 0, 0]; 3]});
    for (route, more, last) in [("predict", json!({}), "drift"), ("recommend", advice, "feedback")]
    {
        let reply = ask_route(&app, route, with(more, "explain", json!(true))).ok();
        let parts = reply["explanation"].as_array().unwrap();
        let sum = |at: usize| parts.iter().map(|part| numbers(&part["effect"])[at]).sum();
        crate::support::assert_close(
            &Vec::from_iter((0..12).map(sum)),
            &numbers(&reply["prediction"]),
            1e-4,
        );
        assert_eq!(
            (&parts[1]["name"], &parts[parts.len() - 1]["kind"]),
            (&json!("x"), &json!(last))
        );
    }
}
