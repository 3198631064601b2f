use ndarray::arr1;
use serde_json::json;
use trmv_core::archive::{ArchiveWriter, Budget};
use trmv_core::{Invalid, Measured, Model};

use super::{assert_says, from_json};
use crate::table::Dialect;
use crate::{Batch, Part, Settings};

const INPUT: [f64; 4] = [1.0, 2.0, 3.0, 4.0];
const RESPONSE: [f64; 4] = [2.1, 3.9, 6.2, 7.9];

fn model_of(input: &str) -> Model {
    let job = json!({"model": "m", "inputs": {input: INPUT}, "response": RESPONSE});
    let job = from_json(job).unwrap();
    trmv_core::fit(&job.data, &job.options).unwrap()
}

fn archive(arrays: &[(&str, [f64; 4])]) -> Vec<u8> {
    let mut archive = ArchiveWriter::new(0);
    arrays.iter().for_each(|(name, values)| archive.floats(name, &arr1(values)));
    archive.finish()
}

fn with_response(model: &Model, file: &[u8], budget: &Budget) -> Result<Measured, Invalid> {
    let parts = vec![Part::new("body", None, file, budget)?];
    let (settings, response) =
        Settings::read_with_response(model, parts, &Dialect::default(), budget)?;
    Batch::new(model, settings.inputs, budget)?.response(model, response)
}

#[test]
fn an_archive_of_inputs_and_readings_counts_once_against_the_cap() {
    let (model, file) = (model_of("dose"), archive(&[("x_dose", INPUT), ("y", RESPONSE)]));
    // Each array is a header of 128 bytes and four numbers.
    let inflated = 2 * (128 + 4 * 8);
    let readings = with_response(&model, &file, &Budget::new(inflated, &|_| true)).unwrap();
    assert_eq!(readings.all().values, RESPONSE);
    assert_says(with_response(&model, &file, &Budget::new(inflated - 1, &|_| true)), "inflated");
}

#[test]
fn a_training_file_predicts_whatever_its_input_is_called() {
    for name in ["dose", "y", "mask", "group"] {
        let (model, budget) = (model_of(name), Budget::unlimited());
        let file = archive(&[
            (&format!("x_{name}"), INPUT),
            ("y", RESPONSE),
            ("mask", [1.0; 4]),
            ("group", [0.0; 4]),
        ]);
        let parts = vec![Part::new("body", None, &file, &budget).unwrap()];
        let settings = Settings::read(&model, parts, &Dialect::default(), &budget).unwrap();
        let batch = Batch::new(&model, settings.inputs, &budget).unwrap();
        assert_eq!(batch.inputs.array(name).unwrap(), arr1(&INPUT).into_dyn(), "{name}");
        assert_eq!(with_response(&model, &file, &budget).unwrap().all().values, RESPONSE);
    }
}

#[test]
fn the_readings_do_not_double_as_an_input_called_y() {
    let file = archive(&[("y", RESPONSE)]);
    assert_says(with_response(&model_of("y"), &file, &Budget::unlimited()), "got no such input");
}
