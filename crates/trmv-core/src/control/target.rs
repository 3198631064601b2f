//! Broadcasts a goal's tensors to the response, and tells one target for all samples from one for each.

use ndarray::{Array1, Array2, ArrayRefD, Axis};

use crate::model::{Model, rounded};
use crate::tensor::Invalid;
use crate::tensor::limits::MAGNITUDE;

/// Broadcasts `given` to the response's `shape` by NumPy's rules, and flattens it. It may have a
/// leading sample axis of length 1.
pub(super) fn broadcast(
    field: &str,
    given: Option<&ArrayRefD<f64>>,
    default: f64,
    shape: &[usize],
) -> Result<Array1<f64>, Invalid> {
    let Some(given) = given else {
        return Ok(Array1::from_elem(shape.iter().product::<usize>(), default));
    };
    if let Some(value) = given.iter().find(|value| value.abs() > MAGNITUDE) {
        return Err(Invalid::new(
            field,
            format!("expected finite numbers within ±{MAGNITUDE:e}, got {value:e}"),
        ));
    }
    let wrong_shape = || {
        let problem = format!(
            "expected a number, or a tensor that broadcasts to {shape:?}, got {:?}",
            given.shape()
        );
        Invalid::new(field, problem)
    };
    Ok(given.broadcast([&[1], shape].concat()).ok_or_else(wrong_shape)?.iter().copied().collect())
}

/// The flattened targets of so many `samples`: one row for all or, if the tensor has an axis for the
/// samples, a row for each.
pub(super) fn targets(
    given: Option<&ArrayRefD<f64>>,
    model: &Model,
    samples: usize,
) -> Result<Array2<f64>, Invalid> {
    let shape = model.response_shape();
    let is_for_each =
        |it: &&ArrayRefD<f64>| it.ndim() == shape.len() + 1 && it.shape()[0] == samples;
    let Some(given) = given.filter(is_for_each) else {
        return Ok(broadcast("target", given, 0.0, shape)?.insert_axis(Axis(0)));
    };
    let mut each = Array2::zeros((samples, model.layout.size()));
    for (mut row, target) in each.rows_mut().into_iter().zip(given.outer_iter()) {
        row.assign(&broadcast("target", Some(&target), 0.0, shape)?);
    }
    let has_gaps_of_first = |row: ndarray::ArrayView1<f64>| {
        row.iter().zip(each.row(0)).all(|(a, b)| a.is_nan() == b.is_nan())
    };
    match each.rows().into_iter().position(|row| !has_gaps_of_first(row)) {
        Some(sample) => Err(Invalid::new(
            "target",
            format!(
                "expected every sample's gaps at the same entries, got others in sample {sample}"
            ),
        )),
        None => Ok(each),
    }
}

/// Refuses the default target of 0 if it lies outside the training readings of a weighted entry. 0
/// suits an error such as overlay, but for a thickness it would mean polishing the film away.
pub(super) fn check_zero_target(model: &Model, weights: &Array1<f64>) -> Result<(), Invalid> {
    let weighted = (0..weights.len()).filter(|&entry| weights[entry] > 0.0);
    let mut ranges = weighted.filter_map(|entry| model.reading_range(entry));
    let Some(range) = ranges.find(|&[low, high]| low > 0.0 || high < 0.0) else { return Ok(()) };
    let [low, high] = range.map(|end| rounded(end, 3));
    let problem = format!(
        "expected one, since training readings lay from {low} to {high}, and the default of 0 is not among them"
    );
    Err(Invalid::new("target", problem))
}
