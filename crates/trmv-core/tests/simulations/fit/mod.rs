//! Whole fits, judged against the truth that generated their data.

mod accuracy;
mod awkward;
mod bad_data;
mod curvature;
mod identification;
mod known;
mod line;
mod plants;
mod regimes;
mod report;

use ndarray::ArrayD;
use trmv_core::fit::{Options, fit};
use trmv_core::{Dataset, Inputs, Measured, Model};
use trmv_studies::{self as studies, Fab, Sampling, Study, spe};

/// A simulated overlay study with 90% of the entries missing and a noise standard deviation of 0.2.
fn wafers(seed: u64, fab: Fab) -> Study {
    studies::fab(Sampling::new(seed).missing(0.9).noise(0.2), &fab).unwrap()
}

pub(crate) fn trained(data: &Dataset) -> Model {
    fit(data, &Options::default()).unwrap()
}

fn curved() -> Options {
    with!(Options::default(), curvature = Some(true))
}

fn linear() -> Options {
    with!(Options::default(), curvature = Some(false))
}

fn predicted(model: &Model, inputs: &Inputs) -> ArrayD<f64> {
    model.predict(inputs).unwrap().values
}

/// The relative error `‖truth − prediction‖ / ‖truth‖` on the study's noise-free test responses.
fn error(model: &Model, study: &Study) -> f64 {
    spe(&study.test_clean, &predicted(model, &study.test_inputs))
}

/// The data with `change(sample, entry, value)` in place of each reading.
fn with_readings(data: &Dataset, change: impl Fn(usize, usize, f64) -> f64) -> Dataset {
    let mut dense = data.response.to_dense(f64::NAN);
    dense.indexed_iter_mut().for_each(|((sample, entry), y)| *y = change(sample, entry, *y));
    let shape = [&[dense.nrows()], data.response.shape()].concat();
    let response = Measured::from_dense(&dense.into_shape_with_order(shape).unwrap()).unwrap();
    Dataset { response, ..data.clone() }
}

/// The inputs with `change(position, value)` in place of each value of one of them.
fn with_input(inputs: &Inputs, name: &str, change: impl Fn(usize, f64) -> f64) -> Inputs {
    let mut values = inputs.array(name).unwrap().to_owned();
    values.iter_mut().enumerate().for_each(|(position, x)| *x = change(position, *x));
    inputs.clone().with(name, values).unwrap()
}
