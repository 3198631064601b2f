use super::*;

#[test]
fn the_state_has_each_label_and_its_history() {
    let app = trained();
    let state = |query: &str| app.get(&format!("{MODEL}/state{query}"));
    let trained = state("").ok();
    app.post(OBSERVATIONS, &wafers(24..34, 0.0)).ok();
    assert_eq!(state("?revision=0").ok(), trained);

    let now = state("?since=0").ok();
    let tool = &now["context"]["tool"]["A"];
    assert_eq!((&now["time"], &tool["last_reading"]), (&json!(33.0), &json!(32.0)));
    assert_eq!((&tool["samples"], numbers(&tool["effect"]).len()), (&json!(17), 4));
    let history = now["line"]["history"].as_array().unwrap();
    let (first, last) = (&history[0], history.last().unwrap());
    assert_eq!((&first["time"], &first["rms"]), (&json!(23.0), &trained["line"]["rms"]));
    assert_eq!((&last["time"], &last["rms"]), (&json!(33.0), &now["line"]["rms"]));

    let one = state(r#"?maps=false&context={"tool":"B"}"#).ok();
    let labels = one["context"]["tool"].as_object().unwrap();
    assert!(labels.keys().eq(["B"]) && labels["B"].get("effect").is_none());
    assert!(state(r#"?context={"chuck":1}"#).problem(422).contains("context.chuck"));
    assert!(state("?since=2026-01-01").problem(422).contains("since"));
}

#[test]
fn metrics_follow_a_model_and_go_with_it() {
    let app = trained();
    app.post(OBSERVATIONS, &wafers(24..28, 0.0)).ok();
    app.post(OBSERVATIONS, &wafers(28..29, 50.0)).ok();
    let metrics = || app.get("/metrics").text();
    let text = crate::support::eventually("the revision", || {
        Some(metrics()).filter(|text| text.contains("trmv_model_revision{model=\"m\"} 2\n"))
    });
    for line in [
        "trmv_model_lag_revisions{model=\"m\"} 0\n",
        "trmv_model_one_step_rmse{model=\"m\"} ",
        "trmv_model_alarms{model=\"m\",kind=\"wild_sample\"} 1\n",
    ] {
        assert!(text.contains(line), "{text}");
    }
    app.delete(MODEL).ok();
    assert!(!metrics().contains("trmv_model_"));
}
