use reqwest::Method;

use crate::support::{
    JOBS, Reply, TestApp, cancel, endless_job, eventually, predict, small_job, start_endless_job,
    trmv,
};

#[test]
fn metrics_count_requests_by_route_and_show_the_queue() {
    let app = TestApp::with(&["--workers", "1"]);
    app.train(&small_job("m"));
    let _ = ["m", "m", "unknown"].map(|model| predict(&app, model, ""));
    let running = start_endless_job(&app);
    app.post(JOBS, &small_job("m")).ok();
    let metrics = app.get("/metrics").text();
    cancel(&app, &running);
    let predictions = r#"method="POST",route="/api/v1/models/{name}/predict""#;
    for line in [
        &format!("trmv_requests_total{{{predictions},status=\"200\"}} 2"),
        &format!("trmv_requests_total{{{predictions},status=\"404\"}} 1"),
        &format!("trmv_request_duration_seconds_bucket{{{predictions},le=\"+Inf\"}} 3"),
        "trmv_fit_duration_seconds_count{outcome=\"succeeded\"} 1",
        "trmv_queue_depth 1",
        "trmv_jobs_running 1",
    ] {
        assert!(metrics.lines().any(|found| found == line), "no {line} in\n{metrics}");
    }
}

#[test]
fn a_reply_and_its_log_line_share_a_request_id() {
    let app = TestApp::start();
    let named =
        Reply::of(app.request(Method::GET, "/api/v1/models/a").header("X-Request-Id", "mine"));
    assert_eq!(named.header("x-request-id"), "mine");
    for (reply, path) in [(named, "/api/v1/models/a"), (app.post(JOBS, &small_job("m")), JOBS)] {
        let lines = app.log_lines();
        let line = lines.iter().find(|line| line["request_id"] == reply.header("x-request-id"));
        assert!(line.is_some_and(|line| line["path"] == path && line["status"] == reply.status));
    }
}

#[test]
fn the_health_command_follows_the_service() {
    let mut app = TestApp::start();
    let flags = ["health", "--listen", &app.url.replace("http://", "")].map(str::to_owned);
    let is_healthy = || trmv().args(&flags).output().unwrap().status.success();
    assert!(is_healthy());
    app.stop(rustix::process::Signal::TERM);
    assert!(!is_healthy());
}

#[test]
#[cfg(target_os = "linux")]
fn only_fit_threads_have_a_low_priority() {
    let app = TestApp::with(&["--fit-priority", "idle", "--workers", "1", "--fit-threads", "3"]);
    app.post(JOBS, &endless_job("m")).ok();
    let lowest = || {
        let threads = std::fs::read_dir(format!("/proc/{}/task", app.pid())).unwrap();
        let stats = threads
            .filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("stat")).ok());
        // Fields 2 and 41 of proc(5) are the name and the scheduling policy.
        let fields = |stat: String| stat.split(' ').map(str::to_owned).collect::<Vec<_>>();
        stats
            .map(fields)
            .filter(|stat| stat[40] == libc::SCHED_IDLE.to_string())
            .map(|stat| stat[1].clone())
            .collect::<Vec<_>>()
    };
    eventually("the threads", || (lowest() == ["(trmv-fit)"; 3]).then_some(()));
}
