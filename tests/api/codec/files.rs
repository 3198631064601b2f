use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{
    NEXT_LOT, OVERLAY, Reply, SETTINGS, TestApp, form, numbers, post_file, with_small_model,
};

const PREDICT: &str = "/api/v1/models/overlay/predict";

pub fn submit(app: &TestApp, files: &[(&str, &str)]) -> Reply {
    let columns = json!({"sample": ["lot", "wafer"], "site": ["X", "Y"], "values": ["dx", "dy"]});
    let spec = json!({"model": "overlay", "columns": columns}).to_string();
    app.post_form("/api/v1/jobs", form(files).text("spec", spec))
}

/// A table with only these of its columns, in this order.
fn columns(table: &str, columns: &[usize]) -> String {
    let pick = |line: &str| {
        columns.iter().map(|&at| line.split(',').nth(at).unwrap().to_owned()).collect::<Vec<_>>()
    };
    table.lines().map(|line| pick(line).join(",") + "\n").collect()
}

#[test]
fn a_table_of_settings_gets_a_long_table_with_the_numbers_of_the_json_reply() {
    let app = TestApp::start();
    let (stage, lens) =
        (columns(SETTINGS, &[0, 1, 2, 3, 4, 5, 6, 7]), columns(SETTINGS, &[8, 1, 0]));
    app.finish(
        &submit(&app, &[("response", OVERLAY), ("inputs.stage", &stage), ("inputs.lens", &lens)])
            .ok(),
    );
    let rows: Vec<Vec<f64>> = NEXT_LOT
        .lines()
        .skip(1)
        .map(|line| line.split(',').skip(2).flat_map(str::parse).collect())
        .collect();
    let (stage, lens): (Vec<_>, Vec<_>) = rows.iter().map(|row| row.split_at(6)).unzip();
    let expected = app
        .post(PREDICT, &json!({"inputs": {"stage": stage, "lens": lens}, "signature": true}))
        .ok();
    assert_eq!(numbers(&expected["signature"]).len(), 6 * 20);

    let shuffled = columns(NEXT_LOT, &[8, 7, 1, 6, 5, 4, 0, 3, 2]).replace("L113", "=L113");
    let request = || {
        app.request(Method::POST, &format!("{PREDICT}?interval=0.9")).header("accept", "text/csv")
    };
    let reply = Reply::of(
        request().header("content-type", "text/csv").body(shuffled.replace('\n', ",µ\n")),
    );
    let text = reply.text();
    assert!(
        text.starts_with(
            "lot,wafer,X,Y,dx,dy,dx_lower,dy_lower,dx_upper,dy_upper\r\n'=L113,1,-130,-26,"
        ),
        "{text:.300}"
    );
    let found: Vec<f64> = text
        .lines()
        .skip(1)
        .flat_map(|line| line.split(',').skip(4).take(2))
        .flat_map(str::parse)
        .collect();
    assert_eq!(found, numbers(&expected["prediction"]));
    let warnings: Value = serde_json::from_str(reply.header("trmv-warnings")).unwrap();
    assert!(warnings[0].as_str().unwrap().contains("left out \"µ\""), "{warnings}");
    assert_eq!(reply.header("trmv-version"), "1");

    // Two files are joined on their keys, in the order of the first.
    let (stage, lens) =
        (columns(NEXT_LOT, &[0, 1, 2, 3, 4, 5, 6, 7]), columns(NEXT_LOT, &[0, 1, 8]));
    let mut lens: Vec<&str> = lens.lines().collect();
    lens[1..].reverse();
    let files = form(&[("inputs.stage", &stage), ("inputs.lens", &lens.join("\n"))]);
    let joined = app.post_form(PREDICT, files).ok();
    assert_eq!(joined["prediction"], expected["prediction"]);
    assert_eq!(joined["keys"]["rows"][5], json!(["L113", "6"]));
}

#[test]
fn a_problem_with_a_file_has_its_part_for_a_field() {
    let app = TestApp::with(&["--workers", "0"]);
    let (blank_key, no_row) = (OVERLAY.replacen("L101", "", 1), SETTINGS.replace("L10", "L99"));
    for (files, field) in [
        (&[("response", &*blank_key), ("inputs.x", SETTINGS)][..], "response"),
        (&[("response", OVERLAY), ("inputs.x", &no_row)], "inputs.x"),
        (&[("response", OVERLAY), ("inputs.x", SETTINGS), ("inputs.x", SETTINGS)], "inputs.x"),
        (&[("response", OVERLAY), ("input.x", SETTINGS)], "input.x"),
        (&[("arrays", OVERLAY)], "arrays"),
        (&[("inputs.x", SETTINGS)], "response"),
    ] {
        let reply = submit(&app, files);
        assert!(reply.problem(422).starts_with(field));
        assert_eq!(reply.json()["field"], field);
    }
    let cut_short =
        post_file(&app, "/api/v1/jobs", "multipart/form-data; boundary=b", "--b\r\nContent-Disp");
    assert!(cut_short.problem(422).contains("expected a form"));
    assert_eq!(app.get("/api/v1/jobs").ok()["jobs"], json!([]));
}

#[test]
fn a_preview_shows_the_table_under_its_title() {
    let table = "Report\nTool;7\n\nLot;X (mm);dx\nA;1,5;N/A\n\nB;2;3\n";
    let preview = post_file(&TestApp::start(), "/api/v1/tables/preview", "text/csv", table).ok();
    let column = |name, numeric, gaps| json!({"name": name, "numeric": numeric, "gaps": gaps});
    assert_eq!(
        preview["columns"],
        json!([column("Lot", false, 0), column("X (mm)", true, 0), column("dx", true, 1)])
    );
    assert_eq!(preview["rows"], json!([["A", "1,5", "N/A"], ["B", "2", "3"]]));
    assert_eq!((&preview["row_count"], &preview["header_line"]), (&json!(2), &json!(4)));
}

#[test]
fn an_exported_model_predicts_the_same_bits_in_another_service() {
    let (from, to) = (with_small_model(), TestApp::start());
    let file = from.get("/api/v1/models/m/versions/latest/export");
    assert_eq!(file.header("content-disposition"), "attachment; filename=\"m-v1.npz\"");
    let import = |file: &[u8]| post_file(&to, "/api/v1/models/m/import", "application/x-npz", file);
    import(&file.body[..file.body.len() / 2]).problem(422);
    assert_eq!(import(&file.body).status, 201);
    let request = json!({"inputs": {"x": {"dose": 0.3, "focus": 0.1}}, "interval": 0.9});
    assert_eq!(
        to.post("/api/v1/models/m/predict", &request).ok(),
        from.post("/api/v1/models/m/predict", &request).ok()
    );
}

#[test]
fn an_archive_that_inflates_past_the_body_limit_is_refused() {
    use std::io::Write;
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    zip.start_file("meta.npy", zip::write::SimpleFileOptions::default()).unwrap();
    zip.write_all(&vec![0; 2 << 20]).unwrap();
    let (app, file) = (TestApp::with(&["--max-body", "1MiB"]), zip.finish().unwrap().into_inner());
    assert!(
        post_file(&app, "/api/v1/models/m/import", "application/x-npz", file)
            .problem(413)
            .contains("once inflated")
    );
}
