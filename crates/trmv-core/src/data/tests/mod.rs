//! Tests of amending a data set for a retraining.

use std::collections::HashSet;

use ndarray::Array1;

use super::amend::*;
use super::{Dataset, Inputs};
use crate::tensor::Measured;

/// Each sample's input and its one reading are ten times its time.
fn samples(times: &[f64]) -> (Inputs, Measured) {
    let values = Array1::from_iter(times.iter().map(|time| 10.0 * time));
    let inputs = Inputs::new().with("x", values.clone().into_dyn()).unwrap();
    let response = Measured::from_dense(&values.insert_axis(ndarray::Axis(1)).into_dyn());
    (inputs.with_time(times.to_vec()).unwrap(), response.unwrap())
}

#[test]
fn samples_are_replaced_retracted_and_cut_to_a_window() {
    let (inputs, response) = samples(&[3.0, 1.0, 2.0, 4.0]);
    let inputs = inputs.with_context("tool", [Some("A"); 4]).unwrap();
    let data = Dataset::new(inputs, response).unwrap();
    let added = [("s2", 5.0), ("new", 3.5)].map(|(id, time)| {
        let (inputs, response) = samples(&[time]);
        Observed { id: id.to_owned(), inputs, response }
    });
    let retracted = HashSet::from(["s3".to_owned()]);
    let amend = |window| data.amended((&added, &retracted), window, |at| format!("s{at}"));

    let (all, outside) = amend(None).unwrap();
    assert_eq!(all.ids.unwrap(), ["s1", "s0", "new", "s2"]);
    assert_eq!(all.response.all().values, [10.0, 30.0, 35.0, 50.0]);
    assert_eq!(all.inputs.array("x").unwrap().as_slice().unwrap(), [10.0, 30.0, 35.0, 50.0]);
    let known = all.inputs.covariates.context["tool"].iter().map(Option::is_some);
    assert!(known.eq([true, true, false, false]) && outside.is_empty());
    assert_eq!(amend(Some(Window::Count(1))).unwrap().1, ["s1", "s0", "new"]);
    assert_eq!(amend(Some(Window::Span(2.0))).unwrap().1, ["s1"]);
}
