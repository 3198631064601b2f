//! What is written about the service is true of it.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::{TestApp, trmv};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// Makes curl fail on a refusal.
const PRELUDE: &str =
    r#"curl() { command curl --fail-with-body --silent --show-error --noproxy '*' "$@"; echo; }"#;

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
    let (mut reply, mut examples) = (None, 0);
    for [prose, block] in Vec::from_iter(text.split("```")).as_chunks().0 {
        match (block.split_once('\n'), reply.take().filter(|_| prose.trim().is_empty())) {
            (Some(("sh", script)), _) if script.contains("curl ") => {
                let script =
                    script.replace("localhost:8080", address).replace("127.0.0.1:8080", address);
                let mut bash = Command::new("bash");
                bash.current_dir(ROOT).args([
                    "-euo",
                    "pipefail",
                    "-c",
                    &format!("{PRELUDE}\n{script}"),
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
    let pages = [
        "docs/control.md",
        "docs/plans.md",
        "docs/guards.md",
        "docs/versions.md",
        "docs/policy.md",
        "docs/advice.md",
        "docs/out-of-spec.md",
        "docs/backtest.md",
        "docs/alarms.md",
    ];
    pages.into_iter().for_each(run_examples);
}

/// The examples above are blocks of their own. These need the model of the example export.
#[test]
fn no_example_of_advice_on_the_example_export_is_withheld() {
    let pages = Path::new(ROOT).join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let text =
        pages.fold(read("README.md"), |all, path| all + &std::fs::read_to_string(path).unwrap());
    let text = text.replace("\\\n", " ").replace("examples/", "");
    let lines = || text.lines().map(|line| line.trim().trim_start_matches("$ "));
    let train = lines().find(|line| line.starts_with("trmv train overlay")).unwrap();
    let is_advice = |line: &&str| {
        line.starts_with("trmv recommend overlay")
            || line.starts_with("curl") && line.contains("overlay/recommend")
    };
    let advice = Vec::from_iter(lines().filter(is_advice));
    assert!(advice.len() >= 4);

    let app = TestApp::start();
    let prelude = format!(r#"{PRELUDE}; trmv() {{ "$BINARY" "$@" --url {}; }}"#, app.url);
    let script = [&[&prelude, train], &advice[..]].concat().join("\n");
    let script = script.replace("localhost:8080", app.url.trim_start_matches("http://"));
    let mut bash = Command::new("bash");
    bash.current_dir(Path::new(ROOT).join("examples")).env("BINARY", trmv().get_program());
    let output = bash.args(["-exc", &script]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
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
