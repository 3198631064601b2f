use super::*;

const POLICY: &str = "/api/v1/models/m/policy";

fn policy() -> Value {
    json!({
        "adjust": {"x": {"lower": -0.5, "upper": 0.5, "step": 0.125}},
        "target": 0,
        "rules": [
            {"when": {"tool": "a"}, "target": 50},
            {"when": {"tool": "B"}, "target": -50},
            {"when": {"tool": "B", "lane": 7}, "adjust": {"x": {"lower": -0.8}}},
        ],
    })
}

fn ask_for(app: &TestApp, query: &str, context: Value, more: Value) -> Reply {
    let samples = context["tool"].as_array().map_or(1, Vec::len);
    let mut body = json!({"inputs": {"x": vec![[0.0]; samples]}, "context": context});
    body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    app.post(&format!("{MODEL}/recommend{query}"), &body)
}

fn advised(app: &TestApp, query: &str, context: Value, more: Value) -> Vec<f64> {
    numbers(&ask_for(app, query, context, more).ok()["inputs"]["x"])
}

#[test]
fn each_wafer_gets_its_own_rules_and_a_request_can_only_narrow_the_bounds() {
    let app = trained();
    assert!(warns(&app.put(POLICY, &policy()).ok(), "rules[2].when.lane"));
    let wafers = || json!({"tool": ["A", "B", "b"], "lane": [1, 1, "07"]});
    assert_eq!(advised(&app, "", wafers(), json!({})), [0.5, -0.5, -0.75]);
    assert_eq!(advised(&app, "?revision=0", wafers(), json!({})), [0.5, -0.5, -0.75]);
    let wider = json!({"adjust": {"x": {"lower": -9, "upper": 0.3}}});
    assert_eq!(advised(&app, "", wafers(), wider), [0.25, -0.5, -0.75]);
    assert_eq!(advised(&app, "", wafers(), json!({"target": [-50, 50, 50]})), [-0.5, 0.5, 0.5]);
    let lacking = ask_for(&app, "", json!({"tool": "B"}), json!({}));
    assert!(lacking.problem(422).starts_with("context.lane"));
    let apart = ask_for(&app, "", wafers(), json!({"adjust": {"x": {"lower": 0.6}}}));
    assert!(apart.problem(422).starts_with("adjust.x"));
}

#[test]
fn a_target_that_could_be_for_the_sites_or_for_the_samples_is_refused() {
    let app = trained();
    let ask = |target| {
        ask_for(
            &app,
            "",
            json!({"tool": vec!["A"; 4]}),
            json!({"adjust": {"x": {"max_move": 1}}, "target": target}),
        )
    };
    assert!(ask(json!([1, 2, 3, 4])).problem(422).contains("[4, 1]"));
    assert_eq!(
        numbers(&ask(json!([[-50], [50], [50], [50]])).ok()["inputs"]["x"]),
        [-1.0, 1.0, 1.0, 1.0]
    );
    assert_eq!(numbers(&ask(json!([[50, 51, 52, 53]])).ok()["inputs"]["x"]), [1.0; 4]);
}

#[test]
fn a_change_is_a_revision_that_replicas_and_restarts_see_and_it_ends_with_the_model() {
    let app = trained();
    let replica = TestApp::on(&app.database, "serve", &["--workers", "0"]);
    assert_eq!(app.get(POLICY).code(404), "no_policy");
    let on_a = |app: &TestApp, query: &str| ask_for(app, query, json!({"tool": "A"}), json!({}));
    for (upper, revision) in [(0.25, 1), (0.25, 1), (0.5, 2)] {
        let policy = json!({"adjust": {"x": {"upper": upper}}, "target": 50});
        assert_eq!(app.put(POLICY, &policy).ok()["revision"], revision);
        assert_eq!(replica.get(POLICY).ok(), policy);
        assert_eq!(
            on_a(&replica, &format!("?min_revision={revision}")).ok()["inputs"]["x"][0][0],
            upper
        );
    }
    let restarted = TestApp::on(&app.database, "serve", &["--workers", "0"]);
    assert_eq!(on_a(&restarted, "").ok()["inputs"]["x"][0][0], 0.5);
    assert_eq!(app.delete(POLICY).ok()["revision"], 3);
    assert!(on_a(&replica, "?min_revision=3").problem(422).starts_with("adjust"));
    assert_eq!(app.delete(POLICY).code(404), "no_policy");

    app.put(POLICY, &policy()).ok();
    app.delete(MODEL).ok();
    assert_eq!(app.get(POLICY).code(404), "no_model");
    app.train(&job("m"));
    assert_eq!(app.get(POLICY).code(404), "no_policy");
    assert!(on_a(&app, "").problem(422).starts_with("adjust"));
}

#[test]
fn a_version_that_the_policy_does_not_suit_waits_and_gives_no_advice() {
    let app = trained();
    app.put(POLICY, &policy()).ok();
    let mut renamed = job("m");
    renamed["inputs"] = json!({"z": renamed["inputs"]["x"]});
    let job = app.train(&renamed);
    assert_eq!(
        (&job["serving"], &job["reasons"][0]["field"]),
        (&json!(false), &json!("policy.adjust.x"))
    );
    let body = json!({"inputs": {"z": [0]}, "adjust": {"z": {}}, "target": 1});
    assert!(
        app.post(&format!("{MODEL}/recommend?version=2"), &body)
            .problem(422)
            .starts_with("policy.adjust.x")
    );
}

#[test]
fn a_bad_policy_names_its_field_and_changes_nothing() {
    let app = trained();
    app.put(POLICY, &policy()).ok();
    for (bad, field) in [
        (json!({"inputs": {}}), "inputs"),
        (json!({"adjust": {"y": {}}}), "adjust.y"),
        (json!({"adjust": {"x": {"step": 0}}}), "adjust.x.step"),
        (json!({"adjust": {"x": {"lower": 0.1, "upper": 0.2, "step": 1}}}), "adjust.x"),
        (json!({"constraints": [{"sum": {"x.1": 1}, "equals": 1}]}), "constraints[0].sum"),
        (json!({"constraints": [{"sum": {"x": 1}}]}), "constraints[0]"),
        (json!({"rules": [{"target": 1}]}), "rules[0]"),
        (json!({"rules": [{"when": {"tool": null}}]}), "rules[0].when.tool"),
        (json!({"rules": [{"when": {}, "target": [1, 2]}]}), "rules[0].target"),
        (json!({"objective": "longest"}), "objective"),
    ] {
        let refusal = app.put(POLICY, &bad);
        assert_eq!((refusal.status, &refusal.json()["field"]), (422, &json!(field)), "{bad}");
    }
    assert_eq!(app.get(POLICY).ok(), policy());
}
