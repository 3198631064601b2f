//! Fits one validation fold, and computes the prediction error and the predictive variance at each
//! of its held-out readings.
//!
//! A forward fold is scored prequentially: each held-out lot is predicted, and then the model is
//! updated with that lot's readings, as it would be on a running line.

use ndarray::{Array2, Axis};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::folds::Fold;
use crate::data::Covariates;
use crate::fit::{Estimate, FitError, Problem};
use crate::model::line::Measurement;
use crate::model::readings::{SampleResiduals, Statistic, TESTS};
use crate::model::{Forecast, Model, PValues, Regressors, Report};
use crate::tensor::Readings;
use crate::tensor::algebra::design;

/// A fold scores a random subsample of its readings if all candidates together would score more.
const MAX_SCORED_READINGS: usize = 400_000;
/// A fold computes the statistics behind the p-values for about this many samples at most.
const MAX_TESTED_SAMPLES: usize = 64;

/// Receives a fold's candidate models in turn, so that only one is in memory at a time, each with
/// whether to compute its [`Scores::statistics`].
pub(in crate::fit) type OnCandidate<'a> =
    &'a mut dyn FnMut(Estimate, PValues) -> Result<(), FitError>;

/// How one candidate model did on held-out samples.
#[derive(Clone, Default)]
pub(in crate::fit) struct Scores {
    pub errors: Vec<HeldOutError>,
    /// Some of the samples, each with the statistics behind its p-value.
    pub(super) statistics: Vec<(usize, [Option<Statistic>; TESTS])>,
}

/// The prediction error at one held-out reading.
#[derive(Clone, Copy)]
pub(in crate::fit) struct HeldOutError {
    /// The reading's index among all readings of the data set.
    pub(super) reading: usize,
    /// The reading's group, or without groups its sample.
    pub(super) unit: usize,
    /// The reading minus its prediction.
    pub error: f64,
    /// The error of the model as trained, with no online updates. Only a forward fold has updates.
    pub(super) error_without_updates: f64,
    /// The predictive variance in two parts: the part that all samples share at this entry, and the
    /// part that depends on this sample's inputs and covariates.
    pub(super) variances: [f64; 2],
}

impl HeldOutError {
    /// This latent error in the user's units, in which the readings have these values.
    pub(super) fn in_units(self, problem: &Problem, readings: &[f64]) -> Self {
        let convert = |error| problem.link(self.reading).residual(readings[self.reading], error);
        Self {
            error: convert(self.error),
            error_without_updates: convert(self.error_without_updates),
            ..self
        }
    }
}

struct Scorer<'a> {
    problem: &'a Problem<'a>,
    fold: &'a Fold,
    /// The share of the readings that are scored.
    share: f64,
    p_values: PValues,
    noise_power: f64,
}

impl Fold {
    /// Fits on the training samples. Returns the scores on the test samples for each model that
    /// `solve` yields, which should be about so many `candidates`.
    pub fn score(
        &self,
        problem: &Problem,
        candidates: usize,
        solve: impl Fn(&Problem, OnCandidate) -> Result<(), FitError>,
    ) -> Result<Vec<Scores>, FitError> {
        let training = problem.subset(&self.train);
        let count: usize = self.test.iter().map(|&i| problem.response.range(i).len()).sum();
        let share = (MAX_SCORED_READINGS / candidates) as f64 / count as f64;
        let mut scores = Vec::new();
        solve(&training, &mut |estimate, p_values| {
            let (samples, readings) = (training.response.samples(), training.response.count());
            let noise_power = estimate.noise_power;
            let model = estimate.into_model(
                problem,
                Vec::new(),
                Report { samples, readings, ..Report::default() },
            );
            scores.push(Scorer { problem, fold: self, share, p_values, noise_power }.score(model)?);
            Ok(())
        })?;
        Ok(scores)
    }
}

impl Scorer<'_> {
    fn score(&self, mut model: Model) -> Result<Scores, FitError> {
        let (problem, fold, history) = (self.problem, self.fold, &self.problem.history);
        let random = || ChaCha8Rng::seed_from_u64(problem.options.seed);
        let forecast = self.forecast(&model, &fold.test)?;
        let without_updates = self.errors((&model, &forecast), &fold.test, &mut random());
        if !fold.is_forward {
            let statistics = self.statistics((&model, &forecast), &fold.test);
            return Ok(Scores { errors: without_updates, statistics });
        }
        // A lot is measured only after all of it was made, so its samples cannot inform each other.
        let times = history.times(problem.response.samples());
        let same_batch =
            |&a: &usize, &b: &usize| times[a] == times[b] || problem.units[a] == problem.units[b];
        let (mut scores, mut random) = (Scores::default(), random());
        for samples in fold.test.chunk_by(same_batch) {
            problem.check_cancelled()?;
            let forecast = self.forecast(&model, samples)?;
            scores.errors.extend(self.errors((&model, &forecast), samples, &mut random));
            scores.statistics.extend(self.statistics((&model, &forecast), samples));
            for &sample in samples {
                let regressors = self.regressors(&model, &[sample]);
                let covariates = history.covariates.select(&[sample]);
                let (entries, values) = self.uncensored_readings(sample);
                let readings = Readings { entries: &entries, values: &values };
                model
                    .learn(&Measurement::new(&regressors, &covariates, readings), PValues::Skip)?;
            }
        }
        for (held_out, fixed) in scores.errors.iter_mut().zip(without_updates) {
            held_out.error_without_updates = fixed.error;
        }
        Ok(scores)
    }

    /// The regressors of some samples, with the factors on their readings' noise variances.
    fn regressors(&self, model: &Model, samples: &[usize]) -> Regressors {
        let (problem, response) = (self.problem, &self.problem.response);
        let mut regressors = model.factors.regressors(problem.scores.select(Axis(0), samples));
        if !problem.noise_covariate.is_empty() {
            let mut factors = Array2::ones((samples.len(), response.size()));
            for (mut row, &sample) in factors.rows_mut().into_iter().zip(samples) {
                for (reading, (entry, _)) in
                    response.range(sample).zip(response.sample(sample).iter())
                {
                    row[entry] = problem.noise_factor(reading, self.noise_power);
                }
            }
            regressors.links.noise_factors = Some(factors);
        }
        regressors
    }

    /// Forecasts each of the `samples` as a member of a new group.
    fn forecast(&self, model: &Model, samples: &[usize]) -> Result<Forecast, FitError> {
        let (problem, regressors) = (self.problem, self.regressors(model, samples));
        let covariates = Covariates { groups: None, ..problem.history.covariates.select(samples) };
        Ok(model.forecast(&regressors, &covariates, true)?)
    }

    /// The indices of a sample's readings, without the censored ones, whose errors are unknown.
    fn uncensored(&self, sample: usize) -> impl Iterator<Item = usize> {
        self.problem.response.range(sample).filter(|&at| self.problem.censoring[at].is_none())
    }

    /// The entries and the values of [`Self::uncensored`].
    fn uncensored_readings(&self, sample: usize) -> (Vec<u32>, Vec<f64>) {
        let all = self.problem.response.all();
        self.uncensored(sample).map(|at| (all.entries[at], all.values[at])).unzip()
    }

    fn errors(
        &self,
        (model, forecast): (&Model, &Forecast),
        samples: &[usize],
        random: &mut ChaCha8Rng,
    ) -> Vec<HeldOutError> {
        let (all, factors, mut errors) = (self.problem.response.all(), &model.factors, Vec::new());
        for (at, &sample) in samples.iter().enumerate() {
            let chosen = self
                .uncensored(sample)
                .filter(|_| self.share >= 1.0 || random.random_bool(self.share));
            for readings in Vec::from_iter(chosen).chunks(256) {
                let entries = Vec::from_iter(readings.iter().map(|&reading| all.entries[reading]));
                let rows = design(&factors.bases, &entries);
                let (fitted, variances) = (
                    rows.dot(&forecast.cores.row(at)),
                    model.variances_at(forecast, at, &entries, &rows),
                );
                for ((&reading, fitted), variances) in readings.iter().zip(fitted).zip(variances) {
                    let (entry, value) = (all.entries[reading] as usize, all.values[reading]);
                    let (error, unit) =
                        (value - factors.mean[entry] - fitted, self.problem.units[sample]);
                    errors.push(HeldOutError {
                        reading,
                        unit,
                        error,
                        error_without_updates: error,
                        variances,
                    });
                }
            }
        }
        errors
    }

    /// The statistics behind the p-values of some of the `samples`, on the scale of the variances
    /// as they were fitted. A sample whose arithmetic fails is left out.
    fn statistics(
        &self,
        (model, forecast): (&Model, &Forecast),
        samples: &[usize],
    ) -> Vec<(usize, [Option<Statistic>; TESTS])> {
        let test = &self.fold.test;
        let tested = Vec::from_iter(test.iter().step_by(test.len().div_ceil(MAX_TESTED_SAMPLES)));
        let of_sample = |(at, &sample): (usize, &usize)| {
            let (entries, values) = self.uncensored_readings(sample);
            let readings = Some(Readings { entries: &entries, values: &values });
            let residuals =
                SampleResiduals::new(model, forecast, at, readings.filter(|_| !values.is_empty())?);
            let mut statistics =
                model.statistics(&residuals, &residuals.posterior(model).ok()?.kept).ok()?;
            statistics.iter_mut().flatten().for_each(|it| it.value *= model.variance_scale());
            Some((sample, statistics))
        };
        let is_tested = |(_, sample): &(usize, &usize)| {
            self.p_values == PValues::Compute && tested.contains(sample)
        };
        samples.iter().enumerate().filter(is_tested).filter_map(of_sample).collect()
    }
}
