//! Scores a method on samples that it never saw.

use ndarray::{Array1, Axis};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{Estimate, FitError, Problem};
use crate::model::{Scores, Validation, half_width};
use crate::tensor::algebra::design_row;
use crate::tensor::linalg::multiply;
use crate::tensor::{Measured, quantile};

const FOLDS: usize = 5;
/// Folds are fitted until this many independent units (groups, or else samples) are scored.
const ENOUGH_UNITS: usize = 20;
/// The interval whose coverage is checked on the held-out readings.
const LEVEL: f64 = 0.95;

/// Samples to train on, and others to score.
pub(super) struct Fold {
    pub train: Vec<usize>,
    pub test: Vec<usize>,
}

/// A held-out reading, beside what was predicted for it.
pub(super) struct Miss {
    /// Its place among all readings.
    reading: usize,
    pub error: f64,
    baseline_error: f64,
    /// The error in predicted standard deviations.
    deviations: f64,
}

/// The readings of the samples that were held out.
pub(super) struct HeldOut {
    misses: Vec<Miss>,
    samples: usize,
    units: usize,
}

/// Splits the samples that have readings into as many as `count` folds of whole groups.
pub(super) fn folds(problem: &Problem, count: usize) -> Vec<Fold> {
    let samples: Vec<usize> = (0..problem.response.samples())
        .filter(|&i| !problem.response.range(i).is_empty())
        .collect();
    let unit = |sample: usize| problem.groups.as_ref().map_or(sample, |groups| groups[sample]);
    let mut units: Vec<usize> = samples.iter().map(|&sample| unit(sample)).collect();
    units.sort_unstable();
    units.dedup();
    if units.len() < 2 {
        return Vec::new();
    }
    units.shuffle(&mut ChaCha8Rng::seed_from_u64(problem.options.seed));
    let count = count.min(units.len());
    let mut fold_of = vec![0; problem.response.samples()];
    for (place, &unit) in units.iter().enumerate() {
        fold_of[unit] = place % count;
    }
    let fold = |fold| {
        let (test, train) = samples.iter().partition(|&&sample| fold_of[unit(sample)] == fold);
        Fold { train, test }
    };
    // A fit without a group that is most of the data says nothing of the fit with it.
    (0..count).map(fold).filter(|fold| 2 * fold.train.len() >= fold.test.len()).collect()
}

/// Fits afresh without some samples, and predicts them.
pub(super) fn hold_out(
    problem: &Problem,
    solve: impl Fn(&Problem) -> Result<Estimate, FitError> + Sync,
) -> Result<HeldOut, FitError> {
    let mut folds = folds(problem, FOLDS);
    let mut units = 0;
    folds.retain(|fold| {
        let needed = units < ENOUGH_UNITS;
        units += if needed { count_units(problem, &fold.test) } else { 0 };
        needed
    });
    let scored: Vec<Vec<Miss>> =
        folds.par_iter().map(|fold| fold.score(problem, &solve)).collect::<Result<_, _>>()?;
    let samples = folds.iter().map(|fold| fold.test.len()).sum();
    Ok(HeldOut { misses: scored.into_iter().flatten().collect(), samples, units })
}

fn count_units(problem: &Problem, samples: &[usize]) -> usize {
    let distinct = |groups: &Vec<usize>| {
        samples.iter().map(|&i| groups[i]).collect::<std::collections::HashSet<_>>().len()
    };
    problem.groups.as_ref().map_or(samples.len(), distinct)
}

impl Fold {
    /// Fits on the training samples, and predicts each reading of the others.
    pub fn score(
        &self,
        problem: &Problem,
        solve: impl Fn(&Problem) -> Result<Estimate, FitError>,
    ) -> Result<Vec<Miss>, FitError> {
        let trial = problem.trial(&self.train);
        let estimate = solve(&trial)?;
        let Estimate { factors, uncertainty, .. } = &estimate;
        let scores = Scores {
            values: problem.scores.select(Axis(0), &self.test),
            doubt: Array1::zeros(self.test.len()),
            warnings: Vec::new(),
        };
        let cores = multiply(&scores.values, &factors.core);
        let (leverage, variances) =
            (uncertainty.leverage_of(&scores), uncertainty.by_entry(&factors.bases));
        let (baseline, mut row) =
            (site_means(&trial.response, &estimate)?, vec![0.0; cores.ncols()]);
        let mut misses = Vec::new();
        for ((&sample, core), leverage) in self.test.iter().zip(cores.rows()).zip(leverage) {
            for ((entry, value), reading) in
                problem.response.sample(sample).iter().zip(problem.response.range(sample))
            {
                design_row(&factors.bases, entry, &mut row);
                let error = value - factors.mean[entry] - core.dot(&ndarray::aview1(&row));
                let variance = variances.fixed[entry] + leverage * variances.per_leverage[entry];
                misses.push(Miss {
                    reading,
                    error,
                    baseline_error: value - baseline[entry],
                    deviations: error.abs() / variance.sqrt(),
                });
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

impl HeldOut {
    /// Sums up the errors, and calibrates the estimate's intervals on them.
    /// Wild readings, which nothing could predict, are left out. `None` if nothing was held out.
    pub fn judge(
        mut self,
        problem: &Problem,
        estimate: &mut Estimate,
    ) -> Result<Option<Validation>, FitError> {
        let readings = problem.response.all();
        self.misses.retain(|miss| {
            estimate.wildness(miss.reading, readings.entries[miss.reading] as usize).is_none()
        });
        if self.misses.is_empty() {
            return Ok(None);
        }

        let rms = |part: &dyn Fn(&Miss) -> f64| {
            (self.misses.iter().map(|miss| part(miss).powi(2)).sum::<f64>()
                / self.misses.len() as f64)
                .sqrt()
        };
        let (rmse, baseline_rmse) = (rms(&|miss| miss.error), rms(&|miss| miss.baseline_error));
        let size = rms(&|miss| readings.values[miss.reading]);
        let padding = problem.response.padding();
        let live =
            self.misses.iter().filter(|miss| !padding[readings.entries[miss.reading] as usize]);
        let mut deviations: Vec<f64> = live.map(|miss| miss.deviations).collect();
        if !deviations.is_empty() {
            calibrate(estimate, (quantile(&mut deviations, LEVEL) / half_width(LEVEL)?).powi(2));
        }
        Ok(Some(Validation {
            samples: self.samples,
            groups: problem.groups.is_some().then_some(self.units),
            rmse,
            baseline_rmse,
            relative_error: if baseline_rmse > 1e-14 * size { rmse / baseline_rmse } else { 1.0 },
            spe: if size > 0.0 { rmse / size } else { 0.0 },
        }))
    }
}

/// Corrects predicted variances that proved too small by `factor`, or more than twice too large.
/// The noise of a reading is known far better than the rest, and stays as it is.
fn calibrate(estimate: &mut Estimate, factor: f64) {
    let factor = if factor < 1.0 { (2.0 * factor).clamp(0.1, 1.0) } else { factor.min(1e4) };
    let spread = &mut estimate.uncertainty;
    spread.sample *= factor;
    spread.leverage *= factor;
    spread.entry = &spread.entry * factor + &spread.noise * (factor - 1.0).max(0.0);
    estimate.novelty.iter_mut().for_each(|novelty| *novelty *= factor);
}
