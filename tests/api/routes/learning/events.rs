use super::*;

const EVENTS: &str = "/api/v1/models/m/events";

fn width(app: &TestApp) -> f64 {
    let reply = ask(app, "");
    numbers(&reply["upper"])[3] - numbers(&reply["lower"])[3]
}

#[test]
fn an_event_widens_the_intervals_until_it_is_retracted() {
    let app = trained();
    let (before, event) =
        (width(&app), json!({"id": "clean", "time": 30, "context": {"tool": "a"}}));
    assert_eq!(app.post(EVENTS, &event).ok()["outcome"], "added");
    assert_eq!(app.post(EVENTS, &event).ok()["outcome"], "unchanged");
    assert!(width(&app) > before);
    let listed = app.get(EVENTS).ok();
    assert_eq!(column(&listed["events"], "context"), json!([{"tool": "A"}]));
    assert_eq!(app.get(OBSERVATIONS).ok()["observations"], json!([]));
    assert_eq!(app.delete(&format!("{OBSERVATIONS}/clean")).code(404), "no_observation");
    assert_eq!(app.delete(&format!("{EVENTS}/clean")).ok()["revision"], 2);
    assert_eq!(width(&app), before);
    assert_eq!(app.delete(&format!("{EVENTS}/clean")).code(404), "no_event");
}

#[test]
fn a_bad_event_names_its_field() {
    let app = trained();
    for (event, field) in [
        (json!({"id": "", "time": 30}), "id"),
        (json!({"id": "e"}), "time"),
        (json!({"id": "e", "time": "2026-03-01"}), "time"),
        (json!({"id": "e", "time": 30, "context": {"tool": null}}), "context.tool"),
    ] {
        assert!(app.post(EVENTS, &event).problem(422).contains(field), "{event}");
    }
    let unknown = json!({"id": "e", "time": 30, "context": {"chuck": 1}});
    assert!(warns(&app.post(EVENTS, &unknown).ok(), "chuck"));
}
