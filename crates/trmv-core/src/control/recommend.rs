//! `Model::recommend`: the settings, within bounds, that bring each sample's predicted response
//! closest to a target.
//!
//! It checks the goal, solves a [`CorrectionProblem`] for each set of settings, runs the guards on
//! the result, and reports the errors to be expected with the advice.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayD, ArrayRef1, s};
use serde::Serialize;

use super::correction::CorrectionProblem;
use super::goal::Goal;
use super::guards::{AdviceError, Case, Reason};
use super::predictive::MeanVariances;
use super::relations::{self, Equalities};
use super::variable::ManipulatedVariable;
use crate::data::{Inputs, input_field};
use crate::model::Side;
use crate::model::readings::{SampleResiduals, flyer_warning, overflow_error};
use crate::model::{GoOn, Interval, MAX_FEATURES, Model, half_width};
use crate::tensor::{Invalid, Measured};

/// The best settings for some samples.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Recommendation {
    /// All inputs, with the adjusted ones at their best values.
    pub inputs: Inputs,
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

/// One set of settings, and the samples that share it. Each list has an element for each variable.
pub(super) struct Solution {
    pub samples: Range<usize>,
    pub variables: Vec<ManipulatedVariable>,
    pub relations: Equalities,
    /// Whether the variable has no significant effect, and so is left as it is.
    pub is_insignificant: Vec<bool>,
    pub values: Vec<f64>,
}

impl Model {
    /// Finds the best values of the adjusted inputs for each sample, or one set for all. Where several
    /// do equally well, it takes those that move least, in training standard deviations.
    ///
    /// Advice that cannot be trusted is [withheld](AdviceError::Withheld), unless the goal
    /// [accepts](Goal::accept) every reason.
    pub fn recommend(&self, inputs: &Inputs, goal: &Goal) -> Result<Recommendation, AdviceError> {
        self.recommend_while(inputs, goal, &|| Ok(()))
    }

    /// [`Self::recommend`], which asks at each sample whether to `go_on`.
    #[doc(hidden)]
    pub fn recommend_while(
        &self,
        inputs: &Inputs,
        goal: &Goal,
        go_on: GoOn,
    ) -> Result<Recommendation, AdviceError> {
        let (given_regressors, count) = (self.score(inputs)?, inputs.samples());
        let sharing = if goal.shared { count } else { 1 };
        goal.check_size(
            count,
            goal.variables(self, inputs, 0..sharing)?.len(),
            self.layout.size(),
        )?;
        let (width, loss) = (goal.interval.map(half_width).transpose()?, goal.loss(self)?);
        let (offset, mut warnings) = match &goal.feedback {
            Some((inputs, response)) => self.feedback(inputs, response)?,
            None => (Array1::zeros(self.factors.core.ncols()), Vec::new()),
        };
        let predict = |regressors, with_variance| {
            let mut forecast = self.forecast(regressors, &inputs.covariates, with_variance)?;
            forecast.cores += &offset;
            Ok::<_, Invalid>((self.expected_responses(&forecast), forecast))
        };
        let unreachable =
            |_| Invalid::new("target", "expected one that inputs of a usable size can reach");

        let initial_solution =
            |first: usize| self.initial_solution(inputs, goal, first..first + sharing);
        let mut solutions: Vec<_> =
            (0..count).step_by(sharing).map(initial_solution).collect::<Result<_, Invalid>>()?;
        let (before, given_forecast) = predict(&given_regressors, false)?;
        // Samples that share their settings must start from the same values: their midrange.
        let common = (sharing > 1).then(|| self.score(&self.with_values(inputs, &solutions)?));
        let common = common.transpose()?;
        let (start, responses) = match &common {
            Some(common) => (common, predict(common, false)?.0),
            None => (&given_regressors, before.clone()),
        };
        let loadings =
            self.loadings(&Vec::from_iter(solutions[0].variables.iter().map(|v| v.indices())));
        for solution in &mut solutions {
            let scores = start.values.slice(s![solution.samples.clone(), ..self.score_count()]);
            solution.is_insignificant =
                self.insignificant_variables(solution, &loadings, &scores.row(0));
            let problem = CorrectionProblem {
                go_on,
                model: self,
                variables: &solution.variables,
                loadings: &loadings,
                is_insignificant: &solution.is_insignificant,
                relations: &solution.relations,
                loss: &loss,
                penalty: goal.move_penalty,
                scores: scores.to_owned(),
                residuals: &responses.slice(s![solution.samples.clone(), ..]) - &loss.target,
            };
            solution.values = problem.solve().map_err(overflow_error("target"))?;
            go_on()?;
        }

        let advised = self.with_values(inputs, &solutions).map_err(unreachable)?;
        let advised_regressors = self.score(&advised).map_err(unreachable)?;
        let (variances, filter) = (MeanVariances::new(self, &loss), self.filter.as_ref());
        let by_sample =
            filter.map(|filter| filter.sample_covariates(&inputs.covariates, count)).transpose()?;
        let case = Case {
            model: self,
            goal,
            inputs,
            given_regressors: &given_regressors,
            advised_regressors: &advised_regressors,
            solutions: &solutions,
            filter: filter.zip(by_sample),
            variances: &variances,
        };
        let accepted = case.run_guards()?;
        for Solution { samples, variables, .. } in &solutions {
            relations::check_kept(self, variables, (&advised, samples.clone()))?;
        }

        let (after, forecast) = predict(&advised_regressors, true)?;
        warnings.extend(accepted.iter().map(|reason| format!("accepted {reason}")));
        warnings.extend(given_forecast.warnings);
        warnings.extend(self.advice_warnings(&solutions, &advised_regressors.warnings, &warnings));
        let (residuals_before, residuals) = (before - &loss.target, &after - &loss.target);
        let outcome = |sample: usize| {
            go_on()?;
            let range =
                |level| self.error_range((&forecast, sample), &residuals.row(sample), &loss, level);
            Ok(Outcome {
                error_before: loss.error(&residuals_before.row(sample)),
                error_after: loss.error(&residuals.row(sample)),
                expected_rmse: variances.expected_rmse((&forecast, sample), &residuals.row(sample)),
                error_range: goal
                    .interval
                    .map(range)
                    .transpose()
                    .map_err(overflow_error("inputs"))?,
            })
        };
        let samples: Vec<Outcome> = (0..count).map(outcome).collect::<Result<_, Invalid>>()?;
        let squares: f64 = samples.iter().map(|sample| sample.expected_rmse.powi(2)).sum();
        Ok(Recommendation {
            inputs: advised,
            error_before: loss.joint_error(&residuals_before),
            error_after: loss.joint_error(&residuals),
            expected_rmse: (squares / count as f64).sqrt(),
            samples,
            interval: width
                .map(|width| self.interval(&after, &self.reading_variances(&forecast), width)),
            prediction: self.unflatten(after),
            binding: self.binding(&solutions),
            accepted,
            warnings,
        })
    }

    /// The starting point for samples that share settings: each variable at its current value.
    fn initial_solution(
        &self,
        inputs: &Inputs,
        goal: &Goal,
        samples: Range<usize>,
    ) -> Result<Solution, Invalid> {
        let variables = goal.variables(self, inputs, samples.clone())?;
        let relations = Equalities::new(self, &variables, (inputs, samples.clone()));
        Ok(Solution {
            samples,
            relations: relations.map_err(overflow_error("inputs"))?,
            is_insignificant: vec![false; variables.len()],
            values: variables.iter().map(|variable| variable.current).collect(),
            variables,
        })
    }

    /// Whether each variable's learnt effect at these scores is not significant. Such a slope is
    /// noise, and following it would send the variable far to gain nothing.
    fn insignificant_variables(
        &self,
        solution: &Solution,
        loadings: &Array2<f64>,
        scores: &ArrayRef1<f64>,
    ) -> Vec<bool> {
        let is_insignificant = |(at, variable): (usize, &ManipulatedVariable)| {
            // Features in a relation, or of a large input, vary together, so the effect of one
            // cannot be tested alone.
            let acts_alone = !solution.relations.involves(at)
                && self.inputs[variable.input].size() <= MAX_FEATURES;
            let profile = || {
                self.profile((variable.indices(), &loadings.row(at)), (scores, variable.current))
            };
            variable.stated_effect.is_none()
                && acts_alone
                && !self.has_significant_effect(&profile())
        };
        solution.variables.iter().enumerate().map(is_insignificant).collect()
    }

    /// The offset that feedback adds to each predicted core, and any warnings. The offset is the
    /// mean, over the measured samples, of the posterior mean of the core less its prediction.
    fn feedback(
        &self,
        inputs: &Inputs,
        response: &Measured,
    ) -> Result<(Array1<f64>, Vec<String>), Invalid> {
        let expected = self.forecast_measured(inputs, response)?;
        let (mut sum, mut measured, mut flyers) = (Array1::zeros(expected.cores.ncols()), 0, 0);
        for index in response.measured_samples() {
            let sample = SampleResiduals::new(self, &expected, index, response.sample(index));
            let posterior = sample.posterior(self).map_err(overflow_error("response"))?;
            sum += &posterior.effect();
            (measured, flyers) = (measured + 1, flyers + sample.suspects(&posterior).len());
        }
        let unused = (measured == 0)
            .then(|| "response: it has no readings, so there is no feedback".to_owned());
        Ok((
            sum / f64::from(measured.max(1)),
            unused.into_iter().chain(flyer_warning(flyers)).collect(),
        ))
    }

    /// A copy of `inputs`, with each manipulated variable at its value in `solutions`.
    fn with_values(&self, inputs: &Inputs, solutions: &[Solution]) -> Result<Inputs, Invalid> {
        let (mut advised, mut first) = (inputs.clone(), 0);
        for variables in solutions[0].variables.chunk_by(|a, b| a.input == b.input) {
            let basis = &self.inputs[variables[0].input];
            let mut array = inputs.array(&basis.name).expect("the inputs were scored").to_owned();
            let features = array.as_slice_mut().expect("inputs are row-major");
            for Solution { samples, values, .. } in solutions {
                for (variable, &value) in variables.iter().zip(&values[first..]) {
                    samples
                        .clone()
                        .for_each(|at| features[at * basis.size() + variable.feature] = value);
                }
            }
            (advised, first) = (advised.with(&basis.name, array)?, first + variables.len());
        }
        Ok(advised)
    }

    fn binding(&self, solutions: &[Solution]) -> Vec<Binding> {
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
    fn advice_warnings(
        &self,
        solutions: &[Solution],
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
