//! What is written about the service is true of it.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::{TestApp, trmv};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn read(file: &str) -> String {
    std::fs::read_to_string(Path::new(ROOT).join(file)).unwrap()
}

#[test]
fn openapi_yaml_is_what_the_handlers_generate() {
    let generated = TestApp::start().get("/openapi.yaml").text();
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(Path::new(ROOT).join("openapi.yaml"), &generated).unwrap();
    }
    assert!(
        read("openapi.yaml") == generated,
        "run UPDATE_OPENAPI=1 cargo test --test api openapi"
    );
    for (_, rest) in generated.lines().filter_map(|line| line.split_once("#/components/schemas/")) {
        let name = rest.trim_end_matches('\'');
        assert!(generated.contains(&format!("\n    {name}:")), "the schema {name} is missing");
    }
}

#[test]
fn openapi_json_has_the_same_routes() {
    let (document, yaml) = (TestApp::start().get("/openapi.json").ok(), read("openapi.yaml"));
    let routes = yaml.lines().filter_map(|line| line.strip_prefix("  /")?.strip_suffix(':'));
    let mut routes: Vec<String> = routes.map(|route| format!("/{route}")).collect();
    routes.sort();
    assert!(document["paths"].as_object().unwrap().keys().eq(&routes));
}

/// Runs each `sh` block that calls curl. A `json` block right after one has only fields of its reply.
fn run_examples(file: &str) {
    let (app, text) = (TestApp::with(&["--demo"]), read(file));
    let address = app.url.trim_start_matches("http://");
    let prelude = r#"curl() { command curl --fail-with-body --silent --show-error --noproxy '*' "$@"; echo; }"#;
    let (mut reply, mut examples) = (None, 0);
    for block in text.split("```").skip(1).step_by(2) {
        match (block.split_once('\n'), reply.take()) {
            (Some(("sh", script)), _) if script.contains("curl ") => {
                let script =
                    script.replace("localhost:8080", address).replace("127.0.0.1:8080", address);
                let mut bash = Command::new("bash");
                bash.current_dir(ROOT).args([
                    "-euo",
                    "pipefail",
                    "-c",
                    &format!("{prelude}\n{script}"),
                ]);
                let output = bash.output().unwrap();
                let printed = String::from_utf8_lossy(&output.stdout);
                assert!(
                    output.status.success(),
                    "{script}\n{printed}{}",
                    String::from_utf8_lossy(&output.stderr)
                );
                assert!(!printed.contains(r#""status":"failed""#), "{script}\n{printed}");
                reply = printed
                    .trim()
                    .lines()
                    .last()
                    .and_then(|last| serde_json::from_str::<Value>(last).ok());
                examples += 1;
            }
            (Some(("json", shown)), Some(reply)) => {
                for field in
                    serde_json::from_str::<Value>(shown).unwrap().as_object().unwrap().keys()
                {
                    assert!(
                        reply.get(field).is_some(),
                        "{file} shows a field {field:?} that the reply lacks"
                    );
                }
            }
            _ => {}
        }
    }
    assert!(examples >= 1, "{file} has lost its examples");
}

#[test]
fn the_examples_of_the_readme_run() {
    run_examples("README.md");
}

#[test]
fn the_examples_of_the_api_page_run() {
    run_examples("docs/api.md");
}

#[test]
fn the_examples_of_the_observations_page_run() {
    run_examples("docs/observations.md");
}

#[test]
fn the_examples_of_the_control_pages_run() {
    ["docs/control.md", "docs/plans.md"].into_iter().for_each(run_examples);
}

#[test]
fn every_flag_has_a_variable_and_is_on_the_operations_page() {
    let help = String::from_utf8(trmv().args(["serve", "-h"]).output().unwrap().stdout).unwrap();
    let flags = help.lines().filter_map(|line| line.trim().strip_prefix("--")?.split(' ').next());
    let (flags, page) = (flags.collect::<Vec<_>>(), read("docs/operations.md"));
    assert!(flags.contains(&"listen"));
    for flag in flags {
        assert!(
            help.contains(&format!("TRMV_{}", flag.to_uppercase().replace('-', "_"))),
            "{flag}"
        );
        assert!(page.contains(&format!("`--{flag}`")), "docs/operations.md lacks --{flag}");
    }
}
