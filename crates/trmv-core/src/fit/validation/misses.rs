//! Predicts a fold's held-out readings.

use ndarray::Axis;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::folds::{Fold, unit_of};
use crate::data::Covariates;
use crate::fit::{Estimate, FitError, Problem};
use crate::model::{Model, Report, Scrutiny};
use crate::tensor::Measured;
use crate::tensor::algebra::design;

/// A fold scores a random share of its readings where all candidates together would have more.
const MOST_MISSES: usize = 400_000;

/// Takes each of the models that a method offers for one fold, so that only one is held at a time.
pub(in crate::fit) type Offer<'a> = &'a mut dyn FnMut(Estimate) -> Result<(), FitError>;

/// A held-out reading, beside what was predicted for it.
#[derive(Clone, Copy)]
pub(in crate::fit) struct Miss {
    /// Its place among all readings.
    pub(super) reading: usize,
    /// Its group, or else its sample.
    pub(super) unit: usize,
    pub error: f64,
    /// The error had the model learnt nothing since its training.
    pub(super) stale_error: f64,
    pub(super) baseline_error: f64,
    /// Its predicted variance: what any sample has at its entry, and what is its own sample's.
    pub(super) variances: [f64; 2],
}

/// Scores one candidate model.
struct Scorer<'a> {
    problem: &'a Problem<'a>,
    baseline: &'a [f64],
    /// The share of the readings that are scored.
    share: f64,
}

impl Fold {
    /// Fits on the training samples, and predicts the readings of the others by each of so many
    /// candidates.
    pub fn score(
        &self,
        problem: &Problem,
        candidates: usize,
        solve: impl Fn(&Problem, Offer) -> Result<(), FitError>,
    ) -> Result<Vec<Vec<Miss>>, FitError> {
        let trial = problem.trial(&self.train);
        let count: usize = self.test.iter().map(|&i| problem.response.range(i).len()).sum();
        let share = (MOST_MISSES / candidates) as f64 / count as f64;
        let (mut baseline, mut misses) = (Vec::new(), Vec::new());
        solve(&trial, &mut |estimate| {
            if misses.is_empty() {
                baseline = site_means(&trial.response, &estimate)?;
            }
            let (samples, readings) = (trial.response.samples(), trial.response.count());
            let model = estimate.into_model(
                problem,
                Vec::new(),
                Report { samples, readings, ..Report::default() },
            );
            misses.push(Scorer { problem, baseline: &baseline, share }.score(self, model)?);
            Ok(())
        })?;
        Ok(misses)
    }
}

impl Scorer<'_> {
    fn score(&self, fold: &Fold, mut model: Model) -> Result<Vec<Miss>, FitError> {
        let (problem, history) = (self.problem, &self.problem.history);
        let random = || ChaCha8Rng::seed_from_u64(problem.options.seed);
        let stale = self.misses(&model, &fold.test, &mut random())?;
        if !fold.is_forward {
            return Ok(stale);
        }
        // The readings of a lot come after all of it was made.
        let times = history.times(problem.response.samples());
        let together = |&a: &usize, &b: &usize| {
            times[a] == times[b] || unit_of(problem, a) == unit_of(problem, b)
        };
        let (mut misses, mut random) = (Vec::with_capacity(stale.len()), random());
        for samples in fold.test.chunk_by(together) {
            problem.check_cancelled()?;
            misses.extend(self.misses(&model, samples, &mut random)?);
            for &sample in samples {
                let scores = model.factors.regressors(problem.scores.select(Axis(0), &[sample]));
                let covariates = history.covariates.select(&[sample]);
                let readings = problem.response.sample(sample);
                model.learn(&scores, &covariates, readings, Scrutiny::NoPValue)?;
            }
        }
        misses.iter_mut().zip(stale).for_each(|(miss, stale)| miss.stale_error = stale.error);
        Ok(misses)
    }

    fn misses(
        &self,
        model: &Model,
        samples: &[usize],
        random: &mut ChaCha8Rng,
    ) -> Result<Vec<Miss>, FitError> {
        let (problem, factors) = (self.problem, &model.factors);
        let scores = factors.regressors(problem.scores.select(Axis(0), samples));
        // Each is scored as one of a new group.
        let covariates = Covariates { groups: None, ..problem.history.covariates.select(samples) };
        let (forecast, mut misses) = (model.forecast(&scores, &covariates, true)?, Vec::new());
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
                    misses.push(Miss {
                        reading,
                        unit,
                        error,
                        stale_error: error,
                        baseline_error,
                        variances,
                    });
                }
            }
        }
        Ok(misses)
    }
}

/// The baseline. It leaves out wild readings as the fit does, or one of them would flatter the fit.
fn site_means(response: &Measured, estimate: &Estimate) -> Result<Vec<f64>, FitError> {
    let readings = (0..response.samples()).flat_map(|sample| {
        let own = response.sample(sample).iter().zip(response.range(sample));
        own.filter(|&((entry, _), reading)| estimate.wildness(reading, entry).is_none())
            .map(move |((entry, value), _)| (sample * response.size() + entry, value))
    });
    let shape = [&[response.samples()], response.shape()].concat();
    Ok(Measured::from_sorted(&shape, readings)?.entry_means())
}
