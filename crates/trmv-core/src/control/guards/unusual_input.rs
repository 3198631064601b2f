//! Withholds advice if an input that is not adjusted lies far outside all that the model has seen.
//! Such a value is far more often a dead sensor or a wrong unit than real, so the guard applies
//! even if the input's effect is stated. `Model::is_far` defines "far". The same goes for readings
//! that the advice rests on: those of an incoming map, and those that a request gives as feedback.

use std::borrow::Cow;

use super::{Case, Finding, in_sample};
use crate::control::feedback::Feedback;
use crate::data::{Input, Inputs, input_field};
use crate::model::FeatureId;

pub(super) fn check(case: &Case) -> Vec<Finding> {
    let mut adjusted =
        Vec::from_iter(case.solutions[0].variables.iter().map(|variable| variable.indices()));
    adjusted.sort_unstable();
    let mut findings = far_inputs(case, (case.inputs, case.samples), &adjusted, "");
    if let Some(&Feedback { inputs: feedback_inputs, implausible, .. }) = case.feedback {
        // Feedback without `response_inputs` uses the request's inputs: do not report those twice.
        let is_new =
            |finding: &Finding| !findings.iter().any(|other| finding.field.ends_with(&other.field));
        let all = Vec::from_iter(0..feedback_inputs.samples());
        let of_feedback = far_inputs(case, (feedback_inputs, &all), &[], "response_");
        findings.extend(Vec::from_iter(of_feedback.into_iter().filter(is_new)));
        findings.extend(implausible.map(|sample| Finding {
            field: "response".to_owned(),
            detail: format!(
                "the readings{} lie further from their prediction than anything in the history explains. Check \
                 the wafer, the gauge and the unit. If the tool has really moved so far, accept this",
                in_sample(feedback_inputs, sample)
            ),
        }));
    }
    findings
}

/// A finding for the first far value of each input in some `samples`, apart from the sorted `skipped` features.
/// `prefix` goes before the name of the finding's field.
fn far_inputs(
    case: &Case,
    (inputs, samples): (&Inputs, &[usize]),
    skipped: &[FeatureId],
    prefix: &str,
) -> Vec<Finding> {
    let model = case.model;
    let maps =
        model.process.as_ref().and_then(|it| it.complete(inputs).expect("the inputs were scored"));
    let first_far = |(index, (name, input)): (usize, (&str, &Input))| {
        let field = format!("{prefix}{}", input_field(name));
        let mut input = Cow::Borrowed(input);
        if let Some(maps) = maps.as_ref().filter(|_| model.is_incoming(index)) {
            if let Some(&sample) = samples.iter().find(|sample| maps.unlike_any.contains(sample)) {
                let detail = format!(
                    "its readings{} fit none of the patterns of training, and too few agree to tell which is \
                     wrong. Check them, or measure more sites. If the film is real, accept this",
                    in_sample(inputs, sample)
                );
                return Some(Finding { field, detail });
            }
            // A flyer has been filled in, and does no harm.
            let filled_in = |given: &mut f64, &value: &f64| {
                *given = if given.is_nan() { *given } else { value }
            };
            input.to_mut().values.zip_mut_with(&maps.values, filled_in);
        }
        let of_sample = |&sample: &usize| {
            input.values.row(sample).into_iter().enumerate().map(move |it| (sample, it))
        };
        let (sample, (feature, &value)) =
            samples.iter().flat_map(of_sample).find(|&(_, (at, &value))| {
                model.is_far((index, at), value) && skipped.binary_search(&(index, at)).is_err()
            })?;
        let [value, low, high] = model.rounded_with_domain((index, feature), value);
        let (label, sample) = (model.inputs[index].label(feature), in_sample(case.inputs, sample));
        Some(Finding {
            field,
            detail: format!(
                "{label} is {value:?}{sample}, and the model has only seen {low:?} to {high:?}. \
                 Check the sensor and the unit. If the value is real, accept this for one wafer and \
                 post its readings"
            ),
        })
    };
    inputs.iter().enumerate().filter_map(first_far).collect()
}
