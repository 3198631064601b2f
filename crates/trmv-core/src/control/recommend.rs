//! The settings, within bounds, that bring each sample's response closest to a target.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayD, ArrayRef1, s};
use serde::Serialize;

use super::correction::Correction;
use super::goal::Goal;
use super::guards::{AdviceError, Case, Reason};
use super::knob::Knob;
use super::outlook::MeanVariances;
use super::relations::{self, Equalities};
use crate::data::{Inputs, input_field};
use crate::model::readings::{Sample, flyer_warning, overflowed};
use crate::model::{Interval, MOST_FEATURES, Model, half_width};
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
    /// The root mean square error that readings are expected to show there, with all that
    /// the model does not know. Of several samples it is their root mean square.
    pub expected_rmse: f64,
    /// Each sample's own errors.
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
    /// The error of its expected response, at the inputs as they were given.
    pub error_before: f64,
    /// The same at the recommended inputs.
    pub error_after: f64,
    /// The root mean square error that its readings are expected to show there. That counts all
    /// that the model does not know, and the noise.
    pub expected_rmse: f64,
    /// With an interval, the range of its true error there. That counts all that the model does not
    /// know, so it usually lies above `error_after`.
    #[schema(value_type = Option<Vec<f64>>)]
    pub error_range: Option<[f64; 2]>,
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
    /// Which of its bounds.
    pub side: Side,
    /// The bound's value.
    pub value: f64,
    /// The sample, counted from 0, where several have settings of their own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample: Option<usize>,
}

/// One end of a range.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// The least value.
    Lower,
    /// The greatest value.
    Upper,
}

/// Some samples that share their settings. Each list has an element for each knob.
pub(super) struct Advised {
    pub samples: Range<usize>,
    pub knobs: Vec<Knob>,
    pub relations: Equalities,
    /// Whether the knob shows no effect, and so is left as it is.
    pub is_idle: Vec<bool>,
    pub values: Vec<f64>,
}

impl Model {
    /// Finds the best values of the adjusted inputs for each sample, or one set for all. Where several
    /// do equally well, it takes those that move least, in training standard deviations.
    ///
    /// Advice that cannot be trusted is [withheld](AdviceError::Withheld), unless the goal
    /// [accepts](Goal::accept) every reason.
    pub fn recommend(&self, inputs: &Inputs, goal: &Goal) -> Result<Recommendation, AdviceError> {
        let (scores, count) = (self.score(inputs)?, inputs.samples());
        let together = if goal.shared { count } else { 1 };
        goal.check_size(count, goal.knobs(self, inputs, 0..together)?.len(), self.layout.size())?;
        let (width, aim) = (goal.interval.map(half_width).transpose()?, goal.aim(self)?);
        let (carried, mut warnings) = match &goal.feedback {
            Some((inputs, response)) => self.feedback(inputs, response)?,
            None => (Array1::zeros(self.factors.core.ncols()), Vec::new()),
        };
        let expect = |scores, spread| {
            let mut forecast = self.forecast(scores, &inputs.covariates, spread)?;
            forecast.cores += &carried;
            Ok::<_, Invalid>((self.expected(&forecast), forecast))
        };
        let unreachable =
            |_| Invalid::new("target", "expected one that inputs of a usable size can reach");

        let unmoved = |first: usize| self.unmoved(inputs, goal, first..first + together);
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
        let loadings = self.loadings(&Vec::from_iter(advice[0].knobs.iter().map(Knob::place)));
        for advised in &mut advice {
            let scores = start.values.slice(s![advised.samples.clone(), ..self.scores()]);
            advised.is_idle = self.idle_knobs(advised, &loadings, &scores.row(0));
            let correction = Correction {
                model: self,
                knobs: &advised.knobs,
                loadings: &loadings,
                is_idle: &advised.is_idle,
                relations: &advised.relations,
                aim: &aim,
                penalty: goal.move_penalty,
                scores: scores.to_owned(),
                misses: &responses.slice(s![advised.samples.clone(), ..]) - &aim.target,
            };
            advised.values = correction.best_values().map_err(overflowed("target"))?;
        }

        let advised = self.with_values(inputs, &advice).map_err(unreachable)?;
        let there = self.score(&advised).map_err(unreachable)?;
        let (variances, line) = (MeanVariances::new(self, &aim), self.line.as_ref());
        let places = line.map(|line| line.places(&inputs.covariates, count)).transpose()?;
        let case = Case {
            model: self,
            goal,
            given: (inputs, &scores),
            advised: &there,
            advice: &advice,
            line: line.zip(places),
            variances: &variances,
        };
        let accepted = case.judge()?;
        for Advised { samples, knobs, .. } in &advice {
            relations::check_kept(self, knobs, (&advised, samples.clone()))?;
        }

        let (after, then) = expect(&there, true)?;
        warnings.extend(accepted.iter().map(|reason| format!("accepted {reason}")));
        warnings.extend(now.warnings);
        warnings.extend(self.advice_warnings(&advice, &there.warnings, &warnings));
        let (missed, left) = (before - &aim.target, &after - &aim.target);
        let outcome = |sample: usize| {
            let range = |level| self.error_range((&then, sample), &left.row(sample), &aim, level);
            Ok(Outcome {
                error_before: aim.error(&missed.row(sample)),
                error_after: aim.error(&left.row(sample)),
                expected_rmse: variances.expected_rmse((&then, sample), &left.row(sample)),
                error_range: goal.interval.map(range).transpose().map_err(overflowed("inputs"))?,
            })
        };
        let samples: Vec<Outcome> = (0..count).map(outcome).collect::<Result<_, Invalid>>()?;
        let squares: f64 = samples.iter().map(|sample| sample.expected_rmse.powi(2)).sum();
        Ok(Recommendation {
            inputs: advised,
            error_before: aim.joint_error(&missed),
            error_after: aim.joint_error(&left),
            expected_rmse: (squares / count as f64).sqrt(),
            samples,
            interval: width
                .map(|width| self.interval(&after, &self.reading_variances(&then), width)),
            prediction: self.unflatten(after),
            binding: self.binding(&advice),
            accepted,
            warnings,
        })
    }

    /// Some samples that are to share their settings, with every knob at its present value.
    fn unmoved(
        &self,
        inputs: &Inputs,
        goal: &Goal,
        samples: Range<usize>,
    ) -> Result<Advised, Invalid> {
        let knobs = goal.knobs(self, inputs, samples.clone())?;
        let relations = Equalities::new(self, &knobs, (inputs, samples.clone()));
        Ok(Advised {
            samples,
            relations: relations.map_err(overflowed("inputs"))?,
            is_idle: vec![false; knobs.len()],
            values: knobs.iter().map(|knob| knob.now).collect(),
            knobs,
        })
    }

    /// For each knob, that its learnt effect at these scores cannot be told from zero. Such a slope
    /// is noise, and following it would send the knob far to gain nothing.
    fn idle_knobs(
        &self,
        advised: &Advised,
        loadings: &Array2<f64>,
        scores: &ArrayRef1<f64>,
    ) -> Vec<bool> {
        let is_idle = |(at, knob): (usize, &Knob)| {
            // The features of a relation or of a large input act together, and none shows alone.
            let acts_alone =
                !advised.relations.binds(at) && self.inputs[knob.input].size() <= MOST_FEATURES;
            let sweep = || self.sweep((knob.place(), &loadings.row(at)), (scores, knob.now));
            knob.effect.is_none() && acts_alone && !self.shows_effect(&sweep())
        };
        advised.knobs.iter().enumerate().map(is_idle).collect()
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
        for Advised { samples, knobs, values, .. } in advice {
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
        match advice.iter().find_map(|own| self.extrapolation_warning(&own.knobs, &own.values)) {
            Some(warning) => vec![warning],
            None => {
                let new = there.iter().filter(|&warning| !so_far.contains(warning));
                new.map(|warning| format!("in the advice, {warning}")).collect()
            }
        }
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
