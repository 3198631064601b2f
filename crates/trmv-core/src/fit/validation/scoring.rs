//! Fits one validation fold, and computes the prediction error and the predictive variance at each
//! of its held-out readings.
//!
//! A forward fold is scored prequentially: each held-out lot is predicted, and then the model is
//! updated with that lot's readings, as it would be on a running line.

use ndarray::Axis;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::folds::{Fold, unit_of};
use crate::data::Covariates;
use crate::fit::{Estimate, FitError, Problem};
use crate::model::{Model, PValues, Report};
use crate::tensor::Measured;
use crate::tensor::algebra::design;

/// A fold scores a random subsample of its readings if all candidates together would score more.
const MAX_SCORED_READINGS: usize = 400_000;

/// Receives a fold's candidate models in turn, so that only one is in memory at a time.
pub(in crate::fit) type OnCandidate<'a> = &'a mut dyn FnMut(Estimate) -> Result<(), FitError>;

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
    /// The reading minus the training mean of its entry.
    pub(super) baseline_error: f64,
    /// The predictive variance in two parts: the part that all samples share at this entry, and the
    /// part that depends on this sample's inputs and covariates.
    pub(super) variances: [f64; 2],
}

struct Scorer<'a> {
    problem: &'a Problem<'a>,
    baseline: &'a [f64],
    /// The share of the readings that are scored.
    share: f64,
}

impl Fold {
    /// Fits on the training samples. Returns the errors on the test samples for each of the
    /// `candidates` models that `solve` yields.
    pub fn score(
        &self,
        problem: &Problem,
        candidates: usize,
        solve: impl Fn(&Problem, OnCandidate) -> Result<(), FitError>,
    ) -> Result<Vec<Vec<HeldOutError>>, FitError> {
        let training = problem.subset(&self.train);
        let count: usize = self.test.iter().map(|&i| problem.response.range(i).len()).sum();
        let share = (MAX_SCORED_READINGS / candidates) as f64 / count as f64;
        let (mut baseline, mut errors) = (Vec::new(), Vec::new());
        solve(&training, &mut |estimate| {
            if errors.is_empty() {
                baseline = site_means(&training.response, &estimate)?;
            }
            let (samples, readings) = (training.response.samples(), training.response.count());
            let model = estimate.into_model(
                problem,
                Vec::new(),
                Report { samples, readings, ..Report::default() },
            );
            errors.push(Scorer { problem, baseline: &baseline, share }.score(self, model)?);
            Ok(())
        })?;
        Ok(errors)
    }
}

impl Scorer<'_> {
    fn score(&self, fold: &Fold, mut model: Model) -> Result<Vec<HeldOutError>, FitError> {
        let (problem, history) = (self.problem, &self.problem.history);
        let random = || ChaCha8Rng::seed_from_u64(problem.options.seed);
        let without_updates = self.prediction_errors(&model, &fold.test, &mut random())?;
        if !fold.is_forward {
            return Ok(without_updates);
        }
        // A lot is measured only after all of it was made, so its samples cannot inform each other.
        let times = history.times(problem.response.samples());
        let same_batch = |&a: &usize, &b: &usize| {
            times[a] == times[b] || unit_of(problem, a) == unit_of(problem, b)
        };
        let (mut errors, mut random) = (Vec::with_capacity(without_updates.len()), random());
        for samples in fold.test.chunk_by(same_batch) {
            problem.check_cancelled()?;
            errors.extend(self.prediction_errors(&model, samples, &mut random)?);
            for &sample in samples {
                let regressors =
                    model.factors.regressors(problem.scores.select(Axis(0), &[sample]));
                let covariates = history.covariates.select(&[sample]);
                let readings = problem.response.sample(sample);
                model.learn(&regressors, &covariates, readings, PValues::Skip)?;
            }
        }
        errors
            .iter_mut()
            .zip(without_updates)
            .for_each(|(held_out, fixed)| held_out.error_without_updates = fixed.error);
        Ok(errors)
    }

    fn prediction_errors(
        &self,
        model: &Model,
        samples: &[usize],
        random: &mut ChaCha8Rng,
    ) -> Result<Vec<HeldOutError>, FitError> {
        let (problem, factors) = (self.problem, &model.factors);
        let regressors = factors.regressors(problem.scores.select(Axis(0), samples));
        // Drop the group labels, so that each sample is predicted as a member of a new group.
        let covariates = Covariates { groups: None, ..problem.history.covariates.select(samples) };
        let (forecast, mut errors) = (model.forecast(&regressors, &covariates, true)?, Vec::new());
        let all = problem.response.all();
        for (at, &sample) in samples.iter().enumerate() {
            let chosen = problem
                .response
                .range(sample)
                .filter(|_| self.share >= 1.0 || random.random_bool(self.share));
            for readings in Vec::from_iter(chosen).chunks(256) {
                let entries = Vec::from_iter(readings.iter().map(|&reading| all.entries[reading]));
                let rows = design(&factors.bases, &entries);
                let (fitted, variances) = (
                    rows.dot(&forecast.cores.row(at)),
                    model.variances_at(&forecast, at, &entries, &rows),
                );
                for ((&reading, fitted), variances) in readings.iter().zip(fitted).zip(variances) {
                    let (entry, value) = (all.entries[reading] as usize, all.values[reading]);
                    let (error, unit) =
                        (value - factors.mean[entry] - fitted, unit_of(problem, sample));
                    let baseline_error = value - self.baseline[entry];
                    errors.push(HeldOutError {
                        reading,
                        unit,
                        error,
                        error_without_updates: error,
                        baseline_error,
                        variances,
                    });
                }
            }
        }
        Ok(errors)
    }
}

/// The baseline prediction: each entry's mean over the training samples. Outliers are left out, as
/// in the fit, or a single one would spoil the baseline and so flatter the model.
fn site_means(response: &Measured, estimate: &Estimate) -> Result<Vec<f64>, FitError> {
    let readings = (0..response.samples()).flat_map(|sample| {
        let of_sample = response.sample(sample).iter().zip(response.range(sample));
        of_sample
            .filter(|&((entry, _), reading)| estimate.outlier_z_score(reading, entry).is_none())
            .map(move |((entry, value), _)| (sample * response.size() + entry, value))
    });
    let shape = [&[response.samples()], response.shape()].concat();
    Ok(Measured::from_sorted(&shape, readings)?.entry_means())
}
