//! The settings, within bounds, that bring each sample's response closest to a target.

use std::ops::Range;

use ndarray::{Array1, ArrayD, s};
use serde::Serialize;

use super::complete::flyer_warning;
use super::correction::Correction;
use super::explain::Sample;
use super::goal::Goal;
use super::knob::Knob;
use super::overflowed;
use crate::data::{Inputs, input_field};
use crate::model::{Feature, Interval, Model, followed_warning, half_width};
use crate::tensor::{Invalid, Measured};

/// The best settings for some samples.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Recommendation {
    /// All inputs, with the adjusted ones at their best values.
    pub inputs: Inputs,
    /// The response that is expected there, feedback included, samples first.
    pub prediction: ArrayD<f64>,
    /// Where a new reading would fall, if the goal asks for an interval.
    pub interval: Option<Interval>,
    /// The objective's error at the inputs as they were given. Of several samples it is their root
    /// mean square, or for the other objectives the worst.
    pub error_before: f64,
    /// The same at the recommended inputs.
    pub error_after: f64,
    /// Each sample's own errors.
    pub samples: Vec<Outcome>,
    /// The bounds that the recommended inputs lie on, those of `max_move` included.
    pub binding: Vec<Binding>,
    /// Advice that leaves the range of the training data, and other reasons for care.
    pub warnings: Vec<String>,
}

/// What the advice is expected to do for one sample.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Outcome {
    /// The error of its expected response, at the inputs as they were given.
    pub error_before: f64,
    /// The same at the recommended inputs.
    pub error_after: f64,
    /// With an interval, the range of its true error there. That counts all that the model does not
    /// know, so it usually lies above `error_after`.
    #[cfg_attr(feature = "server", schema(value_type = Option<Vec<f64>>))]
    pub error_range: Option<[f64; 2]>,
}

/// A bound that a recommended feature lies on.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Binding {
    /// The input's name.
    pub input: String,
    /// The feature's row-major index.
    pub index: usize,
    /// The feature's name, where it has one.
    pub feature: Option<String>,
    /// Which of its bounds.
    pub side: Side,
    /// The bound's value.
    pub value: f64,
    /// The sample, counted from 0, where several have settings of their own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample: Option<usize>,
}

/// One end of a range.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// The least value.
    Lower,
    /// The greatest value.
    Upper,
}

/// Some samples that share their settings.
struct Advised {
    samples: Range<usize>,
    knobs: Vec<Knob>,
    values: Vec<f64>,
}

impl Model {
    /// Finds the best values of the adjusted inputs for each sample, or one set for all. Where several
    /// do equally well, it takes those that move least, in training standard deviations.
    pub fn recommend(&self, inputs: &Inputs, goal: &Goal) -> Result<Recommendation, Invalid> {
        let (scores, count) = (self.score(inputs)?, inputs.samples());
        let (width, aim) = (goal.interval.map(half_width).transpose()?, goal.aim(self)?);
        let together = if goal.shared { count } else { 1 };
        goal.check_size(count, goal.knobs(self, inputs, 0..together)?.len(), self.layout.size())?;
        let (carried, mut warnings) = match &goal.feedback {
            Some((inputs, response)) => self.feedback(inputs, response)?,
            None => (Array1::zeros(self.factors.core.ncols()), Vec::new()),
        };
        let expect = |scores, spread| {
            let mut forecast = self.forecast(scores, &inputs.circumstances, spread)?;
            forecast.cores += &carried;
            Ok::<_, Invalid>((self.expected(&forecast), forecast))
        };
        let unreachable =
            |_| Invalid::new("target", "expected one that inputs of a usable size can reach");

        let unmoved = |first: usize| {
            let knobs = goal.knobs(self, inputs, first..first + together)?;
            let values = knobs.iter().map(|knob| knob.now).collect();
            Ok(Advised { samples: first..first + together, knobs, values })
        };
        let mut advice: Vec<_> =
            (0..count).step_by(together).map(unmoved).collect::<Result<_, Invalid>>()?;
        let (before, now) = expect(&scores, false)?;
        // Samples that are to share their settings start from the same.
        let common = (together > 1).then(|| self.score(&self.with_values(inputs, &advice)?));
        let common = common.transpose()?;
        let (start, responses) = match &common {
            Some(common) => (common, expect(common, false)?.0),
            None => (&scores, before.clone()),
        };
        let loadings = self.loadings(&advice[0].knobs);
        for Advised { samples, knobs, values } in &mut advice {
            let correction = Correction {
                model: self,
                knobs,
                loadings: &loadings,
                aim: &aim,
                penalty: goal.move_penalty,
                scores: start.values.slice(s![samples.clone(), ..self.scores()]).to_owned(),
                misses: &responses.slice(s![samples.clone(), ..]) - &aim.target,
            };
            *values = correction.best_values().map_err(overflowed("target"))?;
        }

        let advised = self.with_values(inputs, &advice).map_err(unreachable)?;
        let there = self.score(&advised).map_err(unreachable)?;
        let (after, then) = expect(&there, width.is_some())?;
        warnings.extend(now.warnings);
        warnings.extend(self.advice_warnings(&advice, &there.warnings, &warnings));
        let (missed, left) = (before - &aim.target, &after - &aim.target);
        let outcome = |sample: usize| {
            let range = |level| self.error_range((&then, sample), &left.row(sample), &aim, level);
            Ok(Outcome {
                error_before: aim.error(&missed.row(sample)),
                error_after: aim.error(&left.row(sample)),
                error_range: goal.interval.map(range).transpose().map_err(overflowed("inputs"))?,
            })
        };
        Ok(Recommendation {
            inputs: advised,
            error_before: aim.joint_error(&missed),
            error_after: aim.joint_error(&left),
            samples: (0..count).map(outcome).collect::<Result<_, Invalid>>()?,
            interval: width
                .map(|width| self.interval(&after, &self.reading_variances(&then), width)),
            prediction: self.unflatten(after),
            binding: self.binding(&advice),
            warnings,
        })
    }

    /// How the cores of the measured samples differed from their predictions, on average.
    fn feedback(
        &self,
        inputs: &Inputs,
        response: &Measured,
    ) -> Result<(Array1<f64>, Vec<String>), Invalid> {
        let expected = self.expect(inputs, response)?;
        let (mut sum, mut measured, mut flyers) = (Array1::zeros(expected.cores.ncols()), 0, 0);
        for index in (0..response.samples()).filter(|&index| !response.range(index).is_empty()) {
            let sample = Sample::new(self, &expected, index, response.sample(index));
            let account = sample.explain().map_err(overflowed("response"))?;
            sum += &account.effect();
            (measured, flyers) = (measured + 1, flyers + sample.suspects(&account).len());
        }
        let unused = (measured == 0)
            .then(|| "response: it has no readings, so there is no feedback".to_owned());
        Ok((
            sum / f64::from(measured.max(1)),
            unused.into_iter().chain(flyer_warning(flyers)).collect(),
        ))
    }

    fn with_values(&self, inputs: &Inputs, advice: &[Advised]) -> Result<Inputs, Invalid> {
        let (mut advised, mut first) = (inputs.clone(), 0);
        for knobs in advice[0].knobs.chunk_by(|a, b| a.input == b.input) {
            let basis = &self.inputs[knobs[0].input];
            let mut array = inputs.array(&basis.name).expect("the inputs were scored").to_owned();
            let features = array.as_slice_mut().expect("inputs are row-major");
            for Advised { samples, values, .. } in advice {
                for (knob, &value) in knobs.iter().zip(&values[first..]) {
                    samples
                        .clone()
                        .for_each(|at| features[at * basis.size() + knob.feature] = value);
                }
            }
            (advised, first) = (advised.with(&basis.name, array)?, first + knobs.len());
        }
        Ok(advised)
    }

    fn binding(&self, advice: &[Advised]) -> Vec<Binding> {
        let mut binding = Vec::new();
        for Advised { samples, knobs, values } in advice {
            for (knob, &value) in knobs.iter().zip(values) {
                let ends = [(Side::Lower, knob.lower), (Side::Upper, knob.upper)];
                let Some((side, _)) = ends.into_iter().find(|&(_, end)| end == value) else {
                    continue;
                };
                let (basis, index) = (&self.inputs[knob.input], knob.feature);
                let feature = basis.features.as_ref().map(|names| names[index].clone());
                let sample = (advice.len() > 1).then_some(samples.start);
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

    /// `there` are the warnings about the advised inputs, and `so_far` those that need no repeating.
    fn advice_warnings(
        &self,
        advice: &[Advised],
        there: &[String],
        so_far: &[String],
    ) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.feedback_warning(&advice[0].knobs));
        match advice.iter().find_map(|own| self.extrapolation_warning(&own.knobs, &own.values)) {
            Some(warning) => warnings.push(warning),
            None => {
                let new = there.iter().filter(|&warning| !so_far.contains(warning));
                warnings.extend(new.map(|warning| format!("in the advice, {warning}")));
            }
        }
        warnings
    }

    fn feedback_warning(&self, knobs: &[Knob]) -> Option<String> {
        let is_moved = |feature: &&Feature| {
            let is_it = |knob: &Knob| {
                knob.feature == feature.index && self.inputs[knob.input].name == feature.input
            };
            knobs.iter().any(is_it)
        };
        followed_warning(&self.inputs, self.report.followed_errors.iter().filter(is_moved))
    }

    fn extrapolation_warning(&self, knobs: &[Knob], values: &[f64]) -> Option<String> {
        const NAMED: usize = 8;
        let mut outside = knobs.iter().zip(values).filter_map(|(knob, value)| {
            let basis = &self.inputs[knob.input];
            let (low, high) = (basis.low[knob.feature], basis.high[knob.feature]);
            (knob.effect.is_none() && !(low..=high).contains(value)).then(|| {
                let (field, label) = (input_field(&basis.name), basis.feature_label(knob.feature));
                let [value, low, high] = basis.beside_range(knob.feature, *value);
                format!("{label} of {field} is {value}, where training had {low} to {high}")
            })
        });
        let mut listed: Vec<String> = outside.by_ref().take(NAMED).collect();
        listed.extend(
            Some(outside.count()).filter(|&more| more > 0).map(|more| format!("and {more} more")),
        );
        (!listed.is_empty()).then(|| {
            format!("the advice is outside the range of the training data: {}", listed.join("; "))
        })
    }
}
