//! An input that is not adjusted lies far outside all that the model has seen. It is far more often a
//! dead sensor or a wrong unit than real, so a stated effect is no excuse.

use super::{Case, Finding};
use crate::data::{Input, Inputs, input_field};

pub(super) fn check(case: &Case) -> Vec<Finding> {
    let mut adjusted = Vec::from_iter(case.advice[0].knobs.iter().map(|knob| knob.place()));
    adjusted.sort_unstable();
    let mut findings = far_inputs(case, case.given.0, &adjusted, "");
    if let Some((earlier, _)) = &case.goal.feedback {
        // Feedback that has no inputs of its own repeats the request's.
        let is_new =
            |own: &Finding| !findings.iter().any(|other| own.field.ends_with(&other.field));
        let of_feedback = far_inputs(case, earlier, &[], "response_");
        findings.extend(Vec::from_iter(of_feedback.into_iter().filter(is_new)));
    }
    findings
}

/// A finding for the first far value of each input. `prefix` goes before the name of its field.
fn far_inputs(
    case: &Case,
    inputs: &Inputs,
    skipped: &[(usize, usize)],
    prefix: &str,
) -> Vec<Finding> {
    let model = case.model;
    let first_far = |(place, (name, input)): (usize, (&str, &Input))| {
        let ((sample, feature), &value) =
            input.values.indexed_iter().find(|&((_, at), &value)| {
                model.is_far((place, at), value) && skipped.binary_search(&(place, at)).is_err()
            })?;
        let [value, low, high] = model.beside_domain((place, feature), value);
        let (label, sample) = (model.inputs[place].label(feature), case.in_sample(sample));
        Some(Finding {
            field: format!("{prefix}{}", input_field(name)),
            detail: format!(
                "{label} is {value:?}{sample}, and the model has only seen {low:?} to {high:?}. \
                 Check the sensor and the unit. If the value is real, accept this for one wafer and \
                 post its readings"
            ),
        })
    };
    inputs.iter().enumerate().filter_map(first_far).collect()
}
