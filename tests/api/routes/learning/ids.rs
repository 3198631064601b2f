//! Ids that a proxy decodes or changes. `tests/python/test_proxy.py` sends them through nginx itself.

use super::*;

/// Gives each id an observation, an event and a record of advice.
fn with_entries(ids: &[&str]) -> TestApp {
    let app = trained();
    for id in ids {
        let wafer = with(wafers(24..25, 0.0), "ids", json!(id));
        let goal = with(without(wafer.clone(), "response"), "adjust", json!({"x": {}}));
        app.post(&format!("{MODEL}/recommend"), &with(goal, "target", json!(1)));
        app.post(OBSERVATIONS, &wafer).ok();
        app.post(&format!("{MODEL}/events"), &json!({"id": id, "time": 30})).ok();
    }
    app
}

fn assert_read_and_retracted(app: &TestApp, spelling: &str, id: &str) {
    for resource in ["observations", "advice"] {
        assert_eq!(app.get(&format!("{MODEL}/{resource}/{spelling}")).ok()["id"], id);
    }
    for (resource, code) in [("observations", "no_observation"), ("events", "no_event")] {
        let path = format!("{MODEL}/{resource}/{spelling}");
        app.delete(&path).ok();
        assert_eq!(app.delete(&path).code(404), code);
    }
}

#[test]
fn an_id_may_have_bare_slashes() {
    let app = with_entries(&["L1/3", "a/b/c", "50%/", "L1"]);
    assert_eq!(app.get(&format!("{OBSERVATIONS}/L1/3?version=9")).code(404), "no_version");
    assert_read_and_retracted(&app, "L1/3", "L1/3");
    assert_read_and_retracted(&app, "a%2Fb/c?version=1", "a/b/c");
    assert_read_and_retracted(&app, "50%25/", "50%/");
    assert_eq!(app.get(&format!("{OBSERVATIONS}/L1")).ok()["id"], "L1");
}

#[test]
fn the_query_gives_an_id_that_no_path_can_carry() {
    let app = with_entries(&["..", "a//b", "-"]);
    assert_eq!(app.delete(&format!("{OBSERVATIONS}/w1?exact_id=..")).code(400), "bad_request");
    assert_read_and_retracted(&app, "-?exact_id=..", "..");
    assert_read_and_retracted(&app, "-?exact_id=a%2F%2Fb", "a//b");
    assert_read_and_retracted(&app, "-", "-");
}
