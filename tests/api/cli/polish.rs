//! The example export of a polisher, whose incoming film is a table of sites.

use serde_json::json;

use super::client::run;
use crate::support::{JOBS, TestApp, assert_close, form, numbers};

const RECIPE: &str = include_str!("../../../examples/polish/recipe.csv");
const BEFORE: &str = include_str!("../../../examples/polish/before.csv");
const AFTER: &str = include_str!("../../../examples/polish/after.csv");
const NEXT_RECIPE: &str = include_str!("../../../examples/polish/next_recipe.csv");
const NEXT_BEFORE: &str = include_str!("../../../examples/polish/next_before.csv");

#[test]
fn a_polisher_goes_from_its_export_to_advice_in_three_commands() {
    let app = TestApp::start();
    let succeed = |command: &str| {
        let (succeeded, output, errors) = run(&app.url, command);
        assert!(succeeded, "{errors}");
        output
    };
    succeed(
        "train polish --response polish/after.csv --input polish/recipe.csv --input polish/before.csv \
         --input polish/pad.csv --sample lot,wafer --site x,y --values thickness --group lot --time run \
         --context platen,product --process removal --duration recipe.seconds --incoming before",
    );
    assert!(succeed("policy polish --set polish/policy.json").contains("revision 1"));
    assert!(succeed("policy polish").contains("\"recipe.centre\": 1"));
    let table = succeed(
        "recommend polish recipe=polish/next_recipe.csv before=polish/next_before.csv pad=polish/next_pad.csv",
    );
    assert!(
        table.starts_with("lot,wafer,seconds,centre (psi),middle (psi),edge (psi),error_before"),
        "{table}"
    );
    let mut tool = trmv::studies::polisher::Polisher::new(1);
    tool.history(160);
    let polish = |row: &str| {
        let mut wafer = tool.load();
        wafer.recipe = row.split(',').skip(2).take(4).map(|cell| cell.parse().unwrap()).collect();
        wafer
    };
    let wafers = Vec::from_iter(table.lines().skip(1).map(polish));
    assert!(wafers.len() == 4 && trmv::studies::polisher::error(&wafers) < 8.0, "{table}");
    succeed(
        "observe polish polish/recipe.csv polish/before.csv polish/pad.csv --response polish/after.csv",
    );
    let job = app.post("/api/v1/models/polish/retrain", &json!({})).ok();
    assert_eq!(app.finish(&job)["serving"], true);
    assert_eq!(app.get("/api/v1/models/polish/versions/2").ok()["process"]["incoming"], "before");
    succeed("policy polish --delete");
}

#[test]
fn the_back_test_of_the_readme_prints_its_table_and_leaves_no_model() {
    let (app, readme) = (TestApp::start(), include_str!("../../../README.md").replace("\\\n", " "));
    let mut lines = readme.lines().skip_while(|line| !line.starts_with("$ trmv backtest"));
    let in_folder = |word: &str| match word.ends_with(".csv") || word.ends_with(".json") {
        true => format!("polish/{word} "),
        false => format!("{word} "),
    };
    let command =
        String::from_iter(lines.next().unwrap().split_whitespace().skip(2).map(in_folder));
    let (succeeded, table, errors) = run(&app.url, &command);
    assert!(succeeded, "{errors}");
    let overall = |line: &str| {
        Some(Vec::from_iter(
            line.strip_prefix("all ")?.split_whitespace().map(|it| it.parse::<f64>().unwrap()),
        ))
    };
    assert_close(
        &table.lines().find_map(overall).unwrap(),
        &lines.find_map(overall).expect(&table),
        0.1,
    );
    assert!(table.contains("product logic"), "{table}");
    assert!(!app.get("/api/v1/models").text().contains("backtest-"));

    let (succeeded, _, errors) = run(&app.url, &command.replace("--policy polish/policy.json", ""));
    assert!(!succeeded && errors.contains("error: target"), "{errors}");
    assert!(!app.get("/api/v1/models").text().contains("backtest-"));

    let (data, goal) = command.strip_prefix("backtest").unwrap().split_once("--policy").unwrap();
    assert!(run(&app.url, &format!("train polish {data} --hold-out 0.3")).0);
    assert_eq!(run(&app.url, &format!("backtest polish --policy {goal}")).1, table);
    let (succeeded, _, errors) =
        run(&app.url, &format!("backtest polish --time run --policy {goal}"));
    assert!(!succeeded && errors.contains("--time"), "{errors}");
    let status = run(&app.url, "status polish").1;
    assert!(status.contains("No alarm is open") && status.contains("platen P1"), "{status}");
}

/// The same film in ångström and centimetres, under another name, and with its rows reversed.
fn respelt(film: &str) -> String {
    let row = |line: &str| {
        let cells = Vec::from_iter(line.split(','));
        let [x, y, thickness] = [2, 3, 4].map(|at| cells[at].parse::<f64>().unwrap());
        format!("{},{},{},{},{}\n", cells[0], cells[1], x / 10.0, y / 10.0, thickness * 10.0)
    };
    let rows = Vec::from_iter(film.lines().skip(1).map(row));
    "Lot,Wafer,X (cm),Y (cm),Pre (Å)\n".to_owned() + &String::from_iter(rows.into_iter().rev())
}

#[test]
fn the_incoming_film_may_have_its_own_name_units_and_order() {
    let app = TestApp::start();
    let predict = |before: &str, next: &str| {
        let spec = json!({
            "model": "m",
            "columns": {"sample": ["lot", "wafer"], "site": ["x", "y"], "values": ["thickness"],
                        "context": ["platen", "product"], "time": "run"},
            "process": {"kind": "removal", "duration": "recipe.Seconds", "incoming": "before"},
        });
        let files = [
            ("spec", &*spec.to_string()),
            ("response", AFTER),
            ("inputs.recipe", RECIPE),
            ("inputs.before", before),
        ];
        app.finish(&app.post_form(JOBS, form(&files)).ok());
        let files = form(&[("inputs.before", next), ("inputs.recipe", NEXT_RECIPE)]);
        app.post_form("/api/v1/models/m/predict", files)
    };
    let plain = numbers(&predict(BEFORE, NEXT_BEFORE).ok()["prediction"]);
    assert_eq!(plain.len(), 4 * 13);
    let other = predict(&respelt(BEFORE), &respelt(NEXT_BEFORE));
    assert_close(&numbers(&other.ok()["prediction"]), &plain, 1e-3);
    let elsewhere = predict(BEFORE, &NEXT_BEFORE.replace("-140,", "-90,"));
    assert!(elsewhere.problem(422).contains("expected one of the model's sites"));
}
