//! What a model keeps of its tables, through its file, and does with later ones.

use encoding_rs::SHIFT_JIS;
use serde_json::{Value, json};
use trmv_core::Model;
use trmv_core::model::file as model_file;

use super::layouts::{blocks, files, listed, stages, trace, turned, wafers_in_columns};
use super::sites::{polar, shaken};
use super::*;
use crate::table::Dialect;
use crate::tests::assert_says;
use crate::{Batch, Settings, json as json_text};

pub(super) fn train(more: Value, files: &[File]) -> Model {
    let model = trmv_core::fit(&read(more, files).unwrap(), &Default::default()).unwrap();
    model_file::import(&model_file::write(&model), &Budget::unlimited()).unwrap()
}

/// The inputs and readings that the model takes from these files, and from clean ones for the rest.
pub(super) fn taken(model: &Model, files: &[File]) -> Result<String, Invalid> {
    let clean = [y(readings()), x(settings())]
        .into_iter()
        .filter(|clean| files.iter().all(|file| file.0 != clean.0));
    let (files, budget) = (Vec::from_iter(files.iter().cloned().chain(clean)), Budget::unlimited());
    let (settings, response) =
        Settings::read_with_response(model, parts(&files, &budget)?, &Dialect::default(), &budget)?;
    let batch =
        Batch::new(model, settings.inputs, &budget)?.with(model, settings.covariates, &budget)?;
    Ok(format!("{:.9?}", (batch.response(model, response)?, batch.inputs)))
}

fn alone(model: &Model, file: File) -> Result<Settings, Invalid> {
    let (files, budget) = ([file], Budget::unlimited());
    Settings::read(model, parts(&files, &budget)?, &Dialect::default(), &budget)
}

#[test]
fn other_units_are_converted_or_refused_whatever_the_spec_called_the_columns() {
    let model = train(json!({"features": {"x": ["dose", "focus"]}}), &[]);
    let clean = taken(&model, &[]).unwrap();
    let row = |w, s: usize, _| {
        format!("W{w},{},{},{}\n", SITES[s][0] / 10.0, SITES[s][1], cd(w, s) * 10.0)
    };
    let sheet = each_wafer(|w| format!("W{w},{} J,{}\n", dose(w) / 1e3, focus(w) / 1e3));
    let files = [
        y("wafer,X (cm),Y,CD [Å]\n".to_owned() + &each_reading(row)),
        x("wafer,dose,x.focus (µm)\n".to_owned() + &sheet),
    ];
    assert_eq!(taken(&model, &files).unwrap(), clean);
    assert_says(
        taken(&model, &[x(settings().replace("(nm)", "(V)"))]),
        "expected \"focus\" in \"nm\" or a unit that converts to it, got \"V\"",
    );
    let named: json_text::Fields<json_text::JsonTensor> =
        json_text::read(br#"{"x": {"dose": 30, "focus (um)": 1}}"#).unwrap();
    let inputs = Settings::from_json(named, Default::default()).unwrap().inputs;
    assert_says(
        Batch::new(&model, inputs, &Budget::unlimited()),
        "expected the unit \"nm\" of the model",
    );
    let bound: json_text::JsonTensor = json_text::read(br#"{"focus (um)": 1}"#).unwrap();
    let refusal = bound.like_input("upper", &model, &model.inputs[0]).unwrap_err();
    assert!(refusal.to_string().contains("expected the unit \"nm\""), "{refusal}");
}

#[test]
fn a_model_reads_files_laid_out_as_in_training_and_plain_ones_too() {
    let clean = taken(&train(json!({}), &[]), &[]).unwrap();
    for (part, settings, files) in [
        ("response", json!({"sample_from": "file"}), files()),
        ("response", json!({"sample_from": "title"}), vec![y(blocks())]),
        ("response", json!({"transposed": true}), vec![y(wafers_in_columns())]),
        ("response", json!({"name": "stage", "value": "value"}), vec![y(stages())]),
        (
            "response",
            json!({"header": ["wafer", "X", "Y", "cd"]}),
            vec![y(&readings()[HEADER.len()..])],
        ),
        ("response", json!({"site_tolerance": 5}), vec![shaken(2.0)]),
        ("x", json!({"transposed": true}), vec![x(turned())]),
        ("x", json!({"name": "Parameter", "value": "value"}), vec![x(listed())]),
        ("x", json!({"sample": ["id"]}), vec![x(super::settings().replace("wafer", "id"))]),
    ] {
        let model = train(layout(part, settings.clone()), &files);
        assert_eq!(
            [taken(&model, &files), taken(&model, &[])].map(Result::unwrap),
            [&*clean; 2],
            "{settings}"
        );
    }
}

#[test]
fn a_later_trace_has_the_models_steps_and_channels() {
    let model = train(layout("x", json!({"step": "t"})), &[x(trace(|_| 5))]);
    assert_eq!(
        taken(&model, &[x(trace(|w| 1 + w))]).unwrap(),
        taken(&model, &[x(trace(|_| 5))]).unwrap()
    );
    assert_eq!(alone(&model, x(trace(|_| 3))).unwrap().inputs[0].1.shape, [WAFERS, 5, 2]);
    assert_says(
        alone(&model, x(trace(|_| 3).replace("wafer", "id"))),
        "expected the column \"wafer\"",
    );
    assert_says(alone(&model, x(trace(|_| 3).replace("(W)", "(kW)"))), "got \"kW\"");
}

#[test]
fn a_reading_goes_to_the_site_within_the_tolerance() {
    let model = train(json!({}), &[]);
    assert_eq!(taken(&model, &[shaken(0.3)]).unwrap(), taken(&model, &[]).unwrap());
    assert_says(taken(&model, &[shaken(0.4)]), "line 2: expected one of the model's sites");
    let model = train(
        json!({"site": ["r", "theta"], "layout": {"response": {"polar": true}}}),
        &[polar("", 360.0)],
    );
    assert_eq!(
        taken(&model, &[polar(" (rad)", std::f64::consts::TAU)]).unwrap(),
        taken(&model, &[polar("", 360.0)]).unwrap()
    );
}

#[test]
fn a_model_keeps_its_gap_code_and_its_order_of_dates() {
    let dated =
        |day: &str| x(settings().replace('\n', &format!(",{day}\n")).replacen(day, "at", 1));
    let model = train(json!({"time": "at", "csv": {"missing": -1}}), &[dated("13/01/2026")]);
    let coded = y(readings() + "W1,0,0,-1\n");
    assert_eq!(
        taken(&model, &[coded, dated("02/03/2026")]).unwrap(),
        taken(&model, &[dated("2026-03-02")]).unwrap()
    );
}

#[test]
fn a_lone_fill_value_is_judged_by_what_the_model_saw() {
    let focus = |model: &Model| {
        alone(model, x("dose,focus\n30,1e20\n"))
            .unwrap()
            .inputs
            .remove(0)
            .1
            .into_array(&Budget::unlimited())
            .unwrap()[[0, 1]]
    };
    assert!(focus(&train(json!({}), &[])).is_nan());
    assert_eq!(focus(&train(json!({}), &[x(settings().replace(",-3\n", ",2e18\n"))])), 1e20);
}

#[test]
fn a_later_file_is_read_in_the_code_page_of_training() {
    let model = train(json!({"csv": {"encoding": "cp932"}}), &[]);
    let file = x(SHIFT_JIS.encode("wafer,dose,focus\n九,30,1\n").0);
    assert_eq!(alone(&model, file).unwrap().keys.unwrap().rows, [["九"]]);
}

#[test]
fn a_reply_keeps_whatever_identifies_the_rows() {
    let model = train(json!({}), &[]);
    let keys = |text: &[u8]| alone(&model, x(text)).unwrap().keys.unwrap().rows.remove(0);
    assert_eq!(keys(b",Substrate,dose,focus\n0,S9,30,1\n"), ["0", "S9"]);
    assert_eq!(keys(b"wafer,note,dose,focus\nW9,fine,30,1\n"), ["W9"]);
    assert_eq!(
        keys(&SHIFT_JIS.encode("wafer,dose,focus\n試作ウェハー九,30,1\n").0),
        ["試作ウェハー九"]
    );
    assert_eq!(keys(b"wafer,dose,focus\nMu\xf1oz 9,30,1\n"), ["Muñoz 9"]);
    let lots = |text: String| text.replace("wafer", "lot,wafer").replace("\nW", "\nL,W");
    let model =
        train(json!({"sample": ["lot", "wafer"]}), &[y(lots(readings())), x(lots(settings()))]);
    assert_eq!(
        alone(&model, x("lot,Substrate,dose,focus\nL,S9,30,1\n")).unwrap().keys.unwrap().rows,
        [["L", "S9"]]
    );
}
