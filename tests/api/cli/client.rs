use std::path::Path;

use crate::support::{TestApp, trmv};

/// Runs a command in examples/. Gives whether it succeeded, and its output and errors.
pub(super) fn run(url: &str, command: &str) -> (bool, String, String) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    let done = trmv()
        .args(command.split_whitespace())
        .env("TRMV_URL", url)
        .current_dir(folder)
        .output()
        .unwrap();
    (
        done.status.success(),
        String::from_utf8(done.stdout).unwrap(),
        String::from_utf8(done.stderr).unwrap(),
    )
}

const TRAIN: &str =
    "train overlay --response overlay.csv --input settings.csv --sample lot,wafer --site X,Y";

#[test]
fn the_example_export_trains_and_predicts() {
    let app = TestApp::with(&["--write-key", "a-key-for-this-test"]);
    let run = |command: &str| run(&app.url, &format!("{command} --key a-key-for-this-test"));
    let (succeeded, report, errors) = run(&format!("{TRAIN} --values dx,dy --group lot"));
    assert!(succeeded, "{errors}");
    for words in [
        "overlay, version 1",
        "72 samples of 89 × 2",
        "plain site mean",
        "shift_x (nm)",
        "settings, linear",
        "  lot L1",
    ] {
        assert!(report.contains(words), "{report}");
    }
    let (succeeded, table, errors) = run("predict overlay next_lot.csv --version 1");
    assert!(succeeded && table.starts_with("lot,wafer,X,Y,dx,dy\r\nL113,1,"), "{errors}");
    assert_eq!(table.lines().count(), 1 + 6 * 89);
    assert!(errors.contains("overlay, version 1"), "{errors}");

    let (succeeded, table, errors) = run("complete overlay settings.csv --response overlay.csv");
    assert!(succeeded && table.contains("\nL101,1,-130,-26,1.03,2.67\r"), "{errors}");
    assert_eq!(table.lines().count(), 1 + 72 * 89);
    let (succeeded, table, errors) = run("evaluate overlay settings.csv --response overlay.csv");
    assert!(succeeded && table.contains("suspects  lot, wafer"), "{errors}");
    assert_eq!(table.lines().filter(|line| line.contains("  L1")).count(), 72);
}

/// In examples/simulate_export.py the noise is 0.2, and the chucks twist a wafer in opposite ways.
#[test]
fn the_readmes_example_finds_the_chucks_twist_and_the_true_noise() {
    let app = TestApp::start();
    let line = "--values dx,dy --group lot --time time --context tool,chuck";
    let (succeeded, _, errors) = run(&app.url, &format!("{TRAIN} {line}"));
    assert!(succeeded, "{errors}");
    let report = &app.get("/api/v1/models/overlay/versions/1").ok()["report"];
    let chuck = report["terms"].as_array().unwrap().iter().find(|term| term["name"] == "chuck");
    assert!(chuck.unwrap()["share"].as_f64().unwrap() > 0.01, "{report}");
    assert!((0.19..0.21).contains(&report["noise"].as_f64().unwrap()), "{report}");
    assert!(report["validation"]["rmse"].as_f64().unwrap() < 0.35, "{report}");
}

#[test]
fn the_example_export_trains_with_its_time_context_and_effects() {
    let app = TestApp::start();
    let line = "--time time --context tool,chuck --effect settings.shift_x=k1";
    let (succeeded, report, errors) =
        run(&app.url, &format!("{TRAIN} --values dx,dy --group lot {line}"));
    assert!(succeeded && !report.contains("left out"), "{report}{errors}");
    for words in
        ["tool, context", "chuck, context", "predicted from earlier ones", "Gain of the stated"]
    {
        assert!(report.contains(words), "{report}");
    }
    let (succeeded, table, errors) = run(&app.url, "predict overlay next_lot.csv");
    assert!(succeeded && table.starts_with("lot,wafer,X,Y,dx,dy\r\nL113,1,"), "{errors}");
    assert!(!errors.contains("tool") && !errors.contains("chuck"), "{errors}");
    let (succeeded, _, errors) = run(&app.url, "predict overlay next_lot.csv --context tool=S2");
    assert!(!succeeded && errors.contains("context.tool: expected it once"), "{errors}");
}

#[test]
fn the_tables_that_trained_a_model_are_observed_and_it_is_retrained() {
    let app = TestApp::start();
    let (succeeded, _, errors) = run(&app.url, &format!("{TRAIN} --values dx"));
    assert!(succeeded, "{errors}");
    let (succeeded, table, errors) =
        run(&app.url, "observe overlay settings.csv --response overlay.csv");
    assert!(
        succeeded && table.contains("is at revision 1") && errors.contains("trained on"),
        "{errors}"
    );
    assert_eq!(
        table.lines().filter(|line| line.starts_with("added") && line.contains(" L1")).count(),
        72
    );
    let (succeeded, report, errors) = run(&app.url, "retrain overlay --window 30");
    assert!(succeeded && report.contains("version 2") && report.contains("30 samples"), "{errors}");
    assert!(run(&app.url, "retrain overlay --window 3d").2.contains("window: expected"));
}

#[test]
fn a_failure_is_told_in_plain_words() {
    let app = TestApp::with(&["--workers", "0"]);
    for (command, words) in [
        (format!("{TRAIN} --values dz"), "overlay.csv, line 1: expected the column \"dz\""),
        (format!("{TRAIN} --values dx --option ranks=[1]"), "options.ranks"),
        (format!("{TRAIN} --values dx --curvature --method tc-mtot"), "options.curvature"),
        (format!("{TRAIN} --values dx --time tool"), "settings.csv, line 2, column \"tool\""),
        (format!("{TRAIN} --values dx,dy --effect settings.lens=-2*k0"), "effects.settings.lens"),
        (format!("{TRAIN} --values dx --effect lens=k1"), "expected INPUT.FEATURE=TERM"),
        ("predict overlay next_lot.csv --context tool".to_owned(), "expected COLUMN=LABEL"),
        ("predict overlay next_lot.csv -o out.xlsx".to_owned(), "expected a .csv, .json"),
        ("predict overlay next_lot.csv -o ./next_lot.csv".to_owned(), "expected another file"),
        ("predict overlay nowhere.csv".to_owned(), "cannot read nowhere.csv"),
        ("predict overlay next_lot.csv".to_owned(), "overlay"),
    ] {
        let (succeeded, output, errors) = run(&app.url, &command);
        assert!(!succeeded && output.is_empty() && errors.contains(words), "{errors}");
    }
}

#[test]
fn the_next_lots_settings_and_a_sampling_plan_come_as_tables() {
    let app = TestApp::start();
    assert!(run(&app.url, &format!("{TRAIN} --values dx,dy --group lot --context tool")).0);
    let limits =
        "--max-move settings.shift_x=0.01 --fixed settings.lens --lower settings.shift_y=-8";
    let command = format!("recommend overlay next_lot.csv --adjust settings {limits}");
    let (succeeded, table, errors) =
        run(&app.url, &format!("{command} --objective m3s --interval 0.9"));
    assert!(succeeded && table.starts_with("lot,wafer,shift_x (nm),"), "{table}{errors}");
    let rows = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split(','))));
    assert_eq!(
        rows[0][rows[0].len() - 5..],
        ["error_before", "error_after", "error_lower", "error_upper", "expected_rmse"]
    );
    let number = |column: usize| rows[1][column].parse::<f64>().unwrap();
    assert_eq!((rows.len(), &rows[1][..2], number(8)), (7, &["L113", "1"][..], 21.94533));
    assert!((number(2) - 11.70242).abs() < 0.01001 && number(3) >= -8.0, "{table}");

    let (_, shared, errors) =
        run(&app.url, "recommend overlay next_lot.csv --adjust settings --shared");
    let shifts = Vec::from_iter(shared.lines().skip(1).map(|line| line.split(',').nth(2)));
    assert!(
        shifts.len() == 6 && shifts.iter().all(|shift| *shift == shifts[0]),
        "{shared}{errors}"
    );
    let (succeeded, _, errors) = run(&app.url, &format!("{command} --upper dose=1"));
    assert!(
        !succeeded && errors.contains("--upper: expected an input that --adjust names"),
        "{errors}"
    );

    let plan = "plan overlay --count 5 --wafers 2 --required -130/-26 --context tool=S1";
    let (succeeded, table, errors) = run(&app.url, plan);
    assert!(succeeded && table.starts_with("plan,index_0,X,Y,rmse\r\n0,"), "{table}{errors}");
    assert_eq!((table.lines().count(), table.matches(",-130,-26,").count()), (11, 2), "{table}");
}

#[test]
fn train_proposes_flags_that_work_and_does_not_apply_them() {
    let app = TestApp::start();
    let files = "train overlay --response overlay.csv --input settings.csv";
    let (succeeded, _, errors) = run(&app.url, files);
    let flags = errors.lines().find(|line| line.starts_with("    --sample")).unwrap();
    assert!(
        !succeeded && flags.contains("--group lot --time time --context tool,chuck"),
        "{errors}"
    );
    let flags = flags.replace(" (mm)", "").replace(" (nm)", "").replace('\'', "");
    let (succeeded, report, errors) = run(&app.url, &format!("{files} {flags}"));
    assert!(
        succeeded && report.contains("72 samples of 89 × 2") && !errors.contains("--sample"),
        "{errors}"
    );
}

#[test]
fn train_takes_a_folder_a_layout_and_a_quoted_name() {
    let (app, folder) = (TestApp::start(), tempfile::tempdir().unwrap());
    let [readings, settings] = ["week", "x.csv"].map(|name| folder.path().join(name));
    std::fs::create_dir(&readings).unwrap();
    std::fs::write(readings.join(".DS_Store"), [0]).unwrap();
    for wafer in 1..5 {
        std::fs::write(
            readings.join(format!("W{wafer}.csv")),
            format!("X;a,b\n0;{wafer}\n9;1{wafer}\n"),
        )
        .unwrap();
    }
    std::fs::write(&settings, "id,W1,W2,W3,W4\ndose,1,2,3,4\n").unwrap();
    let (readings, settings) = (readings.display(), settings.display());
    let (succeeded, report, errors) = run(
        &app.url,
        &format!(
            "train m --response {readings} --input {settings} --sample wafer --site X --values \"a,b\" \
         --layout response.sample_from=file --layout x.transposed=true --layout x.sample=id"
        ),
    );
    assert!(succeeded && report.contains("4 samples of 2 × 1"), "{errors}");
}

#[test]
fn train_takes_codes_for_a_gap_and_a_time_in_two_columns() {
    let (app, folder) = (TestApp::start(), tempfile::tempdir().unwrap());
    let [readings, settings] = ["y.csv", "x.csv"].map(|name| folder.path().join(name));
    let rows = |row: fn(usize) -> String| (1..9).map(row).collect::<String>();
    let sites = rows(|w| format!("W{w},0,45.{w}\nW{w},9,{}\n", if w == 3 { 0 } else { 46 }));
    std::fs::write(&readings, format!("wafer,X,cd\n{sites}")).unwrap();
    let runs = rows(|w| format!("W{w},{w},2026-03-0{w},8:30\n"));
    std::fs::write(&settings, format!("wafer,dose,day,clock\n{runs}")).unwrap();
    let (readings, settings) = (readings.display(), settings.display());
    let train = format!(
        "train m --response {readings} --input {settings} --sample wafer --site X --values cd --time day,clock"
    );
    let (succeeded, _, errors) = run(&app.url, &train);
    assert!(!succeeded && errors.contains("`layout.response.missing`"), "{errors}");
    for (codes, kept) in [("0,-1", "[0.0,-1.0]"), ("", "[]")] {
        let (succeeded, _, errors) =
            run(&app.url, &format!("{train} --layout response.missing={codes}"));
        assert!(succeeded, "{errors}");
        let tables = &app.get("/api/v1/models/m/versions/latest").ok()["labels"]["tables"];
        assert_eq!(tables["parts"]["response"]["layout"]["missing"].to_string(), kept);
        assert_eq!(tables["time_of_day_column"], "clock");
    }
}
