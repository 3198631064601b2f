//! The answer of `recommend`: the settings, the errors to be expected with them, and the bounds that
//! they lie on.

use ndarray::ArrayD;
use serde::Serialize;

use super::guards::Reason;
use super::solution::Solution;
use super::variable::ManipulatedVariable;
use crate::data::{Inputs, input_field};
use crate::model::{Interval, Model, Side};

/// The best settings for some samples.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Recommendation {
    /// All inputs, with the adjusted ones at their best values.
    pub inputs: Inputs,
    /// The names of the inputs that were adjusted.
    pub adjusted: Vec<String>,
    /// The predicted response at those inputs, feedback included, samples first.
    pub prediction: ArrayD<f64>,
    /// Where a new reading would fall, if the goal asks for an interval.
    pub interval: Option<Interval>,
    /// The objective's error at the inputs as they were given. Of several samples it is their root
    /// mean square, or for the other objectives the worst.
    pub error_before: f64,
    /// The objective's error at the recommended inputs.
    pub error_after: f64,
    /// The root mean square by which readings are expected to miss the target at the recommended
    /// inputs, counting the noise and the model's uncertainty. Of several samples it is their root
    /// mean square.
    pub expected_rmse: f64,
    /// The errors of each sample.
    pub samples: Vec<Outcome>,
    /// The bounds that the recommended inputs lie on, those of `max_move` included.
    pub binding: Vec<Binding>,
    /// The reasons to withhold this advice, all of which the goal accepted.
    pub accepted: Vec<Reason>,
    /// Advice that leaves the range of the training data, and other reasons for care.
    pub warnings: Vec<String>,
}

/// What the advice is expected to do for one sample.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Outcome {
    /// The objective's error of the sample's predicted response, at the inputs as they were given.
    pub error_before: f64,
    /// The objective's error of the sample's predicted response, at the recommended inputs.
    pub error_after: f64,
    /// The root mean square by which the sample's readings are expected to miss the target at the
    /// recommended inputs. It counts the noise and the model's uncertainty.
    pub expected_rmse: f64,
    /// With `interval`, the range that holds the sample's true error at the recommended inputs with
    /// that probability. It counts the model's uncertainty, so it usually lies above `error_after`.
    #[schema(value_type = Option<Vec<f64>>)]
    pub error_range: Option<[f64; 2]>,
    /// With `spec_limits`, the probability that the sample's readings break them at the recommended inputs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p_out_of_spec: Option<f64>,
}

/// A bound that a recommended feature lies on.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Binding {
    /// The input's name.
    pub input: String,
    /// The feature's row-major index.
    pub index: usize,
    /// The feature's name, where it has one.
    pub feature: Option<String>,
    /// Whether it is the feature's lower or upper bound.
    pub side: Side,
    /// The bound's value.
    pub value: f64,
    /// The sample, counted from 0, where several samples each get their own settings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample: Option<usize>,
}

impl Model {
    pub(super) fn binding(&self, solutions: &[&Solution]) -> Vec<Binding> {
        let mut binding = Vec::new();
        for Solution { samples, variables, values, .. } in solutions {
            for (variable, &value) in variables.iter().zip(values) {
                let ends = [(Side::Lower, variable.lower), (Side::Upper, variable.upper)];
                let Some((side, _)) = ends.into_iter().find(|&(_, end)| end == value) else {
                    continue;
                };
                let (basis, index) = (&self.inputs[variable.input], variable.feature);
                let feature = basis.features.as_ref().map(|names| names[index].clone());
                let sample = (solutions.len() > 1).then_some(samples.start);
                binding.push(Binding {
                    input: basis.name.clone(),
                    index,
                    feature,
                    side,
                    value,
                    sample,
                });
            }
        }
        binding
    }

    /// Warns of advice outside the training range. Failing that, it passes on the warnings from
    /// scoring the advised inputs, except those that are `already_given`.
    pub(super) fn advice_warnings(
        &self,
        solutions: &[&Solution],
        from_scoring: &[String],
        already_given: &[String],
    ) -> Vec<String> {
        match solutions.iter().find_map(|s| self.extrapolation_warning(&s.variables, &s.values)) {
            Some(warning) => vec![warning],
            None => {
                let new = from_scoring.iter().filter(|&warning| !already_given.contains(warning));
                new.map(|warning| format!("in the advice, {warning}")).collect()
            }
        }
    }

    fn extrapolation_warning(
        &self,
        variables: &[ManipulatedVariable],
        values: &[f64],
    ) -> Option<String> {
        const MAX_NAMED: usize = 8;
        let mut outside = variables.iter().zip(values).filter_map(|(variable, value)| {
            let basis = &self.inputs[variable.input];
            let (low, high) = (basis.low[variable.feature], basis.high[variable.feature]);
            (variable.stated_effect.is_none() && !(low..=high).contains(value)).then(|| {
                let (field, label) =
                    (input_field(&basis.name), basis.feature_label(variable.feature));
                let [value, low, high] = basis.rounded_with_range(variable.feature, *value);
                format!("{label} of {field} is {value}, where training had {low} to {high}")
            })
        });
        let mut listed: Vec<String> = outside.by_ref().take(MAX_NAMED).collect();
        listed.extend(
            Some(outside.count()).filter(|&more| more > 0).map(|more| format!("and {more} more")),
        );
        (!listed.is_empty()).then(|| {
            format!("the advice is outside the range of the training data: {}", listed.join("; "))
        })
    }
}
