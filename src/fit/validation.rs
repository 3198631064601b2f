//! Scores a method on samples that it never saw.

use ndarray::{Array1, Axis};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{Estimate, FitError, Problem};
use crate::model::{Scores, Validation, half_width};
use crate::tensor::algebra::design_row;
use crate::tensor::linalg::{multiply, sum_of_squares};

const FOLDS: usize = 5;
/// Folds are fitted until this many independent units (groups, or else samples) are scored.
const ENOUGH_UNITS: usize = 20;
/// The interval whose coverage is checked on the held-out readings.
const LEVEL: f64 = 0.95;
/// Held-out errors beyond this many times their typical size are flyers, which nothing predicts.
const WILD: f64 = 8.0;

/// Samples to train on, and others to score.
pub(super) struct Fold {
    pub train: Vec<usize>,
    pub test: Vec<usize>,
}

/// A held-out reading, beside what was predicted for it.
pub(super) struct Miss {
    value: f64,
    pub error: f64,
    baseline_error: f64,
    /// The error in predicted standard deviations.
    deviations: f64,
}

pub(super) struct HeldOut {
    pub summary: Validation,
    /// The factor by which the predicted variances fell short.
    overconfidence: f64,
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
    (0..count).map(fold).collect()
}

/// Fits afresh without some samples, and predicts them. `None` if there are too few to split.
pub(super) fn hold_out(
    problem: &Problem,
    solve: impl Fn(&Problem) -> Result<Estimate, FitError> + Sync,
) -> Result<Option<HeldOut>, FitError> {
    let mut folds = folds(problem, FOLDS);
    let mut units = 0;
    folds.retain(|fold| {
        let needed = units < ENOUGH_UNITS;
        units += if needed { count_units(problem, &fold.test) } else { 0 };
        needed
    });
    let scored: Vec<Vec<Miss>> =
        folds.par_iter().map(|fold| fold.score(problem, &solve)).collect::<Result<_, _>>()?;
    let mut misses: Vec<Miss> = scored.into_iter().flatten().collect();
    if misses.is_empty() {
        return Ok(None);
    }
    misses.sort_unstable_by(|a, b| a.deviations.total_cmp(&b.deviations));
    let quantile = |misses: &[Miss], share: f64| {
        misses[(share * (misses.len() - 1) as f64).round() as usize].deviations
    };
    let wild = WILD * (quantile(&misses, 0.8) / half_width(0.8)?).max(1.0);
    misses.truncate(misses.partition_point(|miss| miss.deviations <= wild));

    let rms = |part: fn(&Miss) -> &f64| {
        (sum_of_squares(misses.iter().map(part)) / misses.len() as f64).sqrt()
    };
    let (rmse, baseline_rmse, size) =
        (rms(|miss| &miss.error), rms(|miss| &miss.baseline_error), rms(|miss| &miss.value));
    let summary = Validation {
        samples: folds.iter().map(|fold| fold.test.len()).sum(),
        groups: problem.groups.is_some().then_some(units),
        rmse,
        baseline_rmse,
        relative_error: if baseline_rmse > 1e-14 * size { rmse / baseline_rmse } else { 1.0 },
        spe: if size > 0.0 { rmse / size } else { 0.0 },
    };
    Ok(Some(HeldOut {
        summary,
        overconfidence: (quantile(&misses, LEVEL) / half_width(LEVEL)?).powi(2),
    }))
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
        let Estimate { factors, uncertainty, .. } = solve(&trial)?;
        let scores = Scores {
            values: problem.scores.select(Axis(0), &self.test),
            doubt: Array1::zeros(self.test.len()),
            warnings: Vec::new(),
        };
        let cores = multiply(&scores.values, &factors.core);
        let (leverage, variances) =
            (uncertainty.leverage_of(&scores), uncertainty.by_entry(&factors.bases));
        let (baseline, mut row) = (trial.response.entry_means(), vec![0.0; cores.ncols()]);
        let mut misses = Vec::new();
        for ((&sample, core), leverage) in self.test.iter().zip(cores.rows()).zip(leverage) {
            for (entry, value) in problem.response.sample(sample).iter() {
                design_row(&factors.bases, entry, &mut row);
                let error = value - factors.mean[entry] - core.dot(&ndarray::aview1(&row));
                let variance = variances.fixed[entry] + leverage * variances.per_leverage[entry];
                misses.push(Miss {
                    value,
                    error,
                    baseline_error: value - baseline[entry],
                    deviations: error.abs() / variance.sqrt(),
                });
            }
        }
        Ok(misses)
    }
}

impl HeldOut {
    /// Widens the intervals by as much as they proved too narrow.
    pub fn calibrate(&self, estimate: &mut Estimate) {
        let (factor, spread) = (self.overconfidence.clamp(1.0, 1e4), &mut estimate.uncertainty);
        spread.sample *= factor;
        spread.leverage *= factor;
        spread.entry = &spread.entry * factor + &spread.noise * (factor - 1.0);
        estimate.novelty.iter_mut().for_each(|novelty| *novelty *= factor);
    }
}
