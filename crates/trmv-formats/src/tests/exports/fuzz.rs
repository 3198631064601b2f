//! No file, under any layout, is a panic. `TRMV_FUZZ_CASES` asks for a longer run.

use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};
use trmv_core::Model;

use super::later::{taken, train};
use super::layouts::{blocks, listed, stages, trace, turned, wafers_in_columns};
use super::packed::{settings_as_parquet, sheet, workbook, zipped};
use super::proposals::propose;
use super::sites::{polar, shaken};
use super::*;
use crate::tests::{damage, damaged, seeded};

/// A spec, a file that it reads, and their model.
static SEEDS: LazyLock<Vec<(Value, File, Model)>> = LazyLock::new(|| {
    let (response, input) = (|it| layout("response", it), |it| layout("x", it));
    let shots = "wafer,shot x,shot y,die x,die y,cd\n".to_owned()
        + &each_reading(|w, s, _| format!("W{w},{},0,{},1,{}\n", s / 2, s % 2, cd(w, s)));
    let seeds = [
        (json!({}), y(readings())),
        (json!({}), y(readings().replace(',', "  "))),
        (json!({}), shaken(0.003)),
        (
            json!({}),
            x(settings()
                .replace("wafer,dose (mJ),focus (nm)", "wafer,dose,focus\n,mJ,nm")
                .replace(".5,", ".5 mJ,")),
        ),
        (
            json!({"site": [], "values": ["*"]}),
            y(format!(",cd,cd\nsite,1,2\nwafer,,\n{}", each_wafer(|w| format!("W{w},1,{w}\n")))),
        ),
        (json!({"site": ["shot x", "shot y", "die x", "die y"]}), y(shots)),
        (
            json!({"site": ["r", "theta"], "layout": {"response": {"polar": true}}}),
            polar("", 360.0),
        ),
        (response(json!({"sample_from": "title"})), y(blocks())),
        (response(json!({"transposed": true})), y(wafers_in_columns())),
        (response(json!({"name": "stage", "value": "value"})), y(stages())),
        (response(json!({"header": ["wafer", "X", "Y", "cd"]})), y(&readings()[HEADER.len()..])),
        (input(json!({"transposed": true})), x(turned())),
        (input(json!({"name": "Parameter", "value": "value"})), x(listed())),
        (input(json!({"step": "t"})), x(trace(|w| w + 1))),
        (input(json!({"sample": ["id"]})), x(settings().replace("wafer", "id"))),
    ];
    seeds
        .into_iter()
        .map(|(spec, file)| (spec.clone(), file.clone(), train(spec, &[file])))
        .collect()
});

fn cases(usual: u32) -> ProptestConfig {
    seeded(std::env::var("TRMV_FUZZ_CASES").map_or(usual, |count| count.parse().unwrap()))
}

/// Trains on, previews and sends a file. Whatever is accepted must be sound.
fn try_everywhere(spec: &Value, file: File, model: &Model) {
    let files = [file];
    if let Ok(data) = read(spec.clone(), &files) {
        assert!(data.response.all().values.iter().all(|value| value.abs() < 1e30));
        assert!(data.layout.coordinates.values().flatten().all(|x| x.is_finite()));
    }
    drop((propose(&files), taken(model, &files)));
}

const CELLS: [&str; 30] = [
    "",
    "",
    "",
    "wafer",
    "X",
    "Y",
    "cd",
    "t",
    "value",
    "stage",
    "Parameter",
    "id",
    "W1",
    "W2",
    "Wafer: W1",
    "Mean",
    "0",
    "1",
    "-50",
    "1e60",
    "1e-300",
    "mm",
    "3 µm",
    "cd (um)",
    "---",
    "#",
    "\"",
    "1,5",
    "0:01",
    "(é",
];

proptest! {
    #![proptest_config(cases(600))]

    #[test]
    fn damaged_text(seed in 0..SEEDS.len(), spec in 0..2 * SEEDS.len(), edits in damage(select(&b",; \t\"\r\n\n.-:#(*e019W\0\xff"[..]))) {
        let ((_, (part, name, bytes), _), (spec, _, model)) = (&SEEDS[seed], SEEDS.get(spec).unwrap_or(&SEEDS[seed]));
        try_everywhere(spec, (part, name.clone(), damaged(bytes, &edits)), model);
    }

    #[test]
    fn any_cells(
        seed in 0..SEEDS.len(),
        kept in 0..4usize,
        rows in prop::collection::vec(prop::collection::vec(select(&CELLS[..]), 0..7), 0..7),
        form in 0..4,
    ) {
        let (spec, (part, name, bytes), model) = &SEEDS[seed];
        let lines = std::str::from_utf8(bytes).unwrap().lines().take(kept).map(str::to_owned);
        let text = Vec::from_iter(lines.chain(rows.iter().map(|row| row.join(",")))).join("\n");
        let bytes = match form {
            0 => text.replace(',', " ").into_bytes(),
            1 => workbook(&[("a", &sheet(&text), "")], ""),
            _ => text.into_bytes(),
        };
        try_everywhere(spec, (part, name.clone(), bytes), model);
    }

    #[test]
    fn damaged_containers(kind in 0..3, edits in damage(any::<u8>())) {
        let bytes = match kind {
            0 => damaged(&settings_as_parquet(), &edits),
            1 => damaged(&zipped([("a.csv", settings().as_bytes())]), &edits),
            _ => workbook(&[("a", &String::from_utf8_lossy(&damaged(sheet(&settings()).as_bytes(), &edits)), "")], ""),
        };
        let (files, reserve) = ([x(bytes)], |bytes| bytes < 1 << 26);
        if let Err(error) = read_within(json!({}), &files, &Budget::new(1 << 24, &reserve)) {
            prop_assert!(error.field.starts_with("inputs.x") || error.field == "features.x", "{error}");
        }
    }
}
