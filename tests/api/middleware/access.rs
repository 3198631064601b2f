use reqwest::Method;

use crate::support::{Database, JOBS, Reply, TestApp, small_job, trmv};

const KEYS: [&str; 4] = ["--read-key", "reader-secret", "--write-key", "writer-secret"];

fn send(app: &TestApp, method: Method, path: &str, headers: &[(&str, &str)]) -> Reply {
    let request = app.request(method, path).json(&small_job("m"));
    Reply::of(headers.iter().fold(request, |request, (name, value)| request.header(*name, *value)))
}

/// The message with which `serve` refuses to start.
fn refusal(flags: &[&str]) -> String {
    let database = Database::sqlite();
    let output = trmv().args(["serve", "--database", &database.url]).args(flags).output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

/// The method and an example path of every operation in the API's document.
fn operations() -> Vec<(Method, String)> {
    let (mut path, mut found) = (String::new(), Vec::new());
    for line in include_str!("../../../openapi.yaml").lines() {
        if let Some(route) = line.strip_prefix("  /") {
            let segments = route.trim_end_matches(':').split('/');
            path = segments
                .flat_map(|part| ["/", if part.starts_with('{') { "1" } else { part }])
                .collect();
        } else if ["    get:", "    post:", "    put:", "    delete:"].contains(&line) {
            found.push((
                line.trim_matches([' ', ':']).to_uppercase().parse().unwrap(),
                path.clone(),
            ));
        }
    }
    assert!(found.len() >= 16);
    found
}

#[test]
fn only_the_probes_are_open_and_only_a_write_key_changes_anything() {
    let app = TestApp::with(&KEYS);
    for (method, path) in operations() {
        let status =
            |key: &str| send(&app, method.clone(), &path, &[("Authorization", key)]).status;
        let is_probe = ["/healthz", "/readyz"].contains(&&*path) || path.starts_with("/v2/health/");
        let changes = [Method::PUT, Method::DELETE].contains(&method)
            || (method == Method::POST
                && [
                    "/jobs",
                    "/cancel",
                    "/retry",
                    "/import",
                    "/observations",
                    "/events",
                    "/retrain",
                ]
                .iter()
                .any(|end| path.ends_with(end)));
        for wrong in ["", "Bearer ", "Bearer writer-secre", "Basic writer-secret"] {
            assert_eq!(status(wrong), if is_probe { 200 } else { 401 }, "{method} {path}");
        }
        assert_eq!(status("Bearer reader-secret") == 403, changes, "{method} {path}");
        assert!(![401, 403].contains(&status("bearer writer-secret")), "{method} {path}");
    }
    let refused = app.get("/api/v1/nothing");
    assert_eq!(
        (&*refused.code(401), refused.header("www-authenticate")),
        ("unauthorized", "Bearer")
    );
}

#[test]
fn keys_and_passwords_are_never_shown() {
    let app = TestApp::with(&[&KEYS[..], &["--log", "trace"]].concat());
    for key in ["Bearer writer-secret", "Bearer wrong-secret"] {
        let reply = send(&app, Method::POST, JOBS, &[("Authorization", key)]);
        assert!(!reply.text().contains("secret"));
    }
    assert!(app.log().contains("unauthorized") && !app.log().contains("-secret"));
    let settings = [("TRMV_WRITE_KEY", "a secret"), ("TRMV_DATABASE", "postgres://u:secret@[bad")];
    for (setting, command) in ndarray::indices((2, 2)) {
        let flags = [["--help", "--demo"], ["--listen", "127.0.0.1:0"]][command];
        let output = trmv().arg("serve").args(flags).envs([settings[setting]]).output().unwrap();
        let shown = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(!shown.is_empty() && !shown.contains("secret"), "{shown}");
    }
}

#[test]
fn a_key_file_is_read_however_it_was_saved() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (flags, text) =
        (["--write-key-file", file.path().to_str().unwrap()], "\u{feff}one \r\n\r\n# ops\r\ntwo");
    for bytes in
        [text.as_bytes().to_vec(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()]
    {
        std::fs::write(&file, bytes).unwrap();
        let app = TestApp::with(&flags);
        let status = |key| send(&app, Method::POST, JOBS, &[("Authorization", key)]).status;
        assert_eq!(["Bearer one", "Bearer two", "Bearer # ops"].map(status), [202, 202, 401]);
    }
    std::fs::write(&file, "\n").unwrap();
    assert!(refusal(&flags).contains("expected at least one key"));
}

#[test]
fn an_open_service_does_not_start_by_accident() {
    assert!(refusal(&["--listen", "0.0.0.0:0"]).contains("--allow-anonymous"));
    assert!(refusal(&["--write-key", ""]).contains("--write-key"));
    assert!(refusal(&["--allow-origin", "*"]).contains("expected a site"));
}

#[test]
fn a_worker_needs_no_key_at_the_images_address() {
    let mut worker = TestApp::on(&Database::fresh().into(), "worker", &["--listen", "0.0.0.0:0"]);
    worker.url = worker.url.replace("0.0.0.0", "127.0.0.1");
    assert_eq!(["/readyz", "/metrics", JOBS].map(|path| worker.get(path).status), [200, 200, 404]);
}

#[test]
fn with_no_keys_another_sites_page_can_change_nothing() {
    let app = TestApp::start();
    let pages: [&[_]; 5] = [
        &[("Origin", "https://other.example"), ("Sec-Fetch-Site", "cross-site")],
        &[("Origin", "http://127.0.0.1:1"), ("Sec-Fetch-Site", "same-site")],
        &[("Origin", "https://other.example")],
        &[("Origin", "null")],
        &[("Origin", "http://rebound.example"), ("Host", "rebound.example")],
    ];
    for headers in pages {
        for (method, path) in operations().into_iter().filter(|(method, _)| !method.is_safe()) {
            assert_eq!(send(&app, method, &path, headers).status, 403, "{path} {headers:?}");
        }
    }
    assert_eq!(
        send(&app, Method::GET, JOBS, &[("Host", "rebound.example")]).code(403),
        "cross_site"
    );
    send(&app, Method::POST, JOBS, &[("Origin", &app.url)]).ok();
    send(&app, Method::POST, JOBS, &[("Origin", &app.url), ("Sec-Fetch-Site", "same-origin")]).ok();
}

#[test]
fn only_listed_sites_may_call_from_their_pages() {
    let allow = ["--allow-origin", "https://Tools.example:443/"];
    for app in [TestApp::with(&allow), TestApp::with(&[&allow[..], &KEYS].concat())] {
        for (site, echoed) in [("https://tools.example", true), ("https://other.example", false)] {
            let ask = [("Origin", site), ("Access-Control-Request-Method", "POST")];
            let call = [("Origin", site), ("Authorization", "Bearer writer-secret")];
            for reply in
                [send(&app, Method::OPTIONS, JOBS, &ask), send(&app, Method::POST, JOBS, &call)]
            {
                assert_eq!(reply.header("access-control-allow-origin") == site, echoed);
                assert!(!echoed || reply.status < 300);
            }
        }
    }
}

#[test]
fn a_slip_among_the_flags_neither_shows_a_key_nor_makes_one() {
    assert!(refusal(&["--write-key", "--demo"]).contains("looks like a flag"));
    let stray = refusal(&["--write-key", "first", "second-secret"]);
    assert!(stray.contains("unexpected argument") && !stray.contains("second"), "{stray}");
    assert!(!refusal(&["postgres://me:s3cret@db/trmv"]).contains("s3cret"));
    assert!(refusal(&["--log", "warning"]).contains("expected off, error"));
}

#[test]
fn an_empty_variable_is_unset_unless_it_is_a_key() {
    let refusal = |name: &str| {
        let output = trmv().args(["worker", "--workers", "0"]).env(name, "").output().unwrap();
        String::from_utf8(output.stderr).unwrap()
    };
    for name in ["TRMV_ALLOW_ORIGIN", "TRMV_EXPIRE_DATA_AFTER", "TRMV_LISTEN", "TRMV_LOG"] {
        assert!(refusal(name).contains("a worker does nothing else"), "{name}");
    }
    assert!(refusal("TRMV_WRITE_KEY_FILE").contains("--write-key-file"));
}
