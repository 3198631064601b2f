use std::sync::LazyLock;

use proptest::prelude::*;
use serde_json::json;
use trmv_core::archive::{ArchiveWriter, Budget};
use trmv_core::model::file as model_file;
use trmv_core::{Model, Options};
use trmv_studies as studies;
use trmv_studies::Sampling;

use super::{assert_says, damage, damaged, from_json, seeded};
use crate::job_file;

static MODEL: LazyLock<Model> = LazyLock::new(|| {
    let study = studies::overlay(Sampling::new(1).samples(20, 1).missing(0.5)).unwrap();
    trmv_core::fit(&study.train, &options(json!({"method": "tc-mtot", "max_iterations": 3})))
        .unwrap()
});

#[test]
fn a_job_reads_back_as_it_was() {
    let mut data = studies::demo();
    data.keys = Some((0..data.response.samples()).map(|sample| vec![sample.to_string()]).collect());
    data.warnings.push("a note".to_owned());
    let options = options(json!({"tolerance": 0.1 + 0.2, "ranks": [3, 2]}));
    assert_eq!(job_file::read(&job_file::write(&data, &options)).unwrap(), (data, options));
}

#[test]
fn every_spelling_of_a_job_gives_the_same_bytes() {
    let bytes =
        |body: &str| from_json(body).map(|job| job_file::write(&job.data, &job.options)).unwrap();
    assert_eq!(
        bytes(
            r#"{"model": "m", "inputs": {"a": [1, null], "b": [2, 3]}, "response": [[null], [4]]}"#
        ),
        bytes(
            r#"{"mask": [[0], [1]], "response": [[9], [4.0]], "inputs": {"b": [2, 3], "a": [1, NaN]}, "model": "m"}"#
        ),
    );
}

#[test]
fn a_model_reads_back_to_the_bit() {
    let file = model_file::write(&MODEL);
    let model = model_file::import(&file, &Budget::unlimited()).unwrap();
    assert_eq!(
        (&model.inputs, &model.layout, &model.factors),
        (&MODEL.inputs, &MODEL.layout, &MODEL.factors)
    );
    assert_eq!((&model.uncertainty, &model.report), (&MODEL.uncertainty, &MODEL.report));
    assert!(model_file::write(&model) == file);
}

#[test]
fn a_file_of_another_kind_or_a_later_version_is_refused() {
    let stamped = |format: &str, version: u32| {
        let mut file = ArchiveWriter::new(0);
        file.text(
            "meta",
            json!({"format": format, "format_version": version}).to_string().as_bytes(),
        );
        model_file::read(&file.finish())
    };
    assert_says(stamped("trmv-model", 4), "a newer trmv may read it");
    assert_says(stamped("trmv-job", 1), r#"expected the format "trmv-model""#);
}

#[test]
fn an_import_must_be_a_model_that_a_fit_could_give() {
    let spoilt = |spoil: fn(&mut Model)| {
        let mut model = MODEL.clone();
        spoil(&mut model);
        model_file::import(&model_file::write(&model), &Budget::unlimited())
    };
    assert_says(spoilt(|model| model.factors.bases[0] *= 0.5), "basis_0: expected orthonormal");
    assert_says(
        spoilt(|model| model.inputs[0].scale[0] = 0.0),
        "input_0_scale: expected numbers from",
    );
    assert_says(spoilt(|model| model.inputs[0].features = Some(Vec::new())), "distinct `features`");
    assert_says(spoilt(|model| model.inputs[0].name.clear()), "expected names of 1 to");
    assert_says(spoilt(|model| model.uncertainty.noise[3] = -1.0), "got -1e0 at [3]");
    assert_says(
        spoilt(|model| model.uncertainty.leverage[(0, 1)] = 1e9),
        "leverage: expected a symmetric",
    );
    assert_says(spoilt(|model| model.layout.labels.values = vec![String::new(); 9]), "labels");
    assert_says(spoilt(|model| model.report.unmeasured_entries.push(vec![9999, 0])), "report");
    assert_says(
        spoilt(|model| model.inputs[0].gap_limits = [(0, [1.0, 0.0])].into()),
        "gap_limits",
    );
    assert_says(
        spoilt(|model| model.inputs[0].gap_limits = [(99, [0.0, 1.0])].into()),
        "gap_limits",
    );
    assert_says(
        spoilt(|model| {
            model.uncertainty.nulls =
                serde_json::from_value(json!([{"scale": 0, "df": 3}, null, null])).unwrap()
        }),
        "nulls: expected",
    );
    assert_says(
        spoilt(|model| {
            model.report.noise_factors = [("gauge".into(), [("A".into(), -1.0)].into())].into()
        }),
        "report.noise_factors: expected",
    );
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_damaged_model_file_is_refused_or_is_the_same_model(edits in damage(any::<u8>())) {
        let file = model_file::write(&MODEL);
        if let Ok(model) = model_file::import(&damaged(&file, &edits), &Budget::new(1 << 24, &|_| true)) {
            prop_assert!(model_file::write(&model) == file);
        }
    }
}

fn options(fields: serde_json::Value) -> Options {
    serde_json::from_value(fields).unwrap()
}
