//! Scores a method on samples that it never saw.

use std::collections::BTreeMap;

use ndarray::{Array1, Axis};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{Estimate, FitError, Problem, slope_scale};
use crate::model::{Validation, half_width};
use crate::tensor::algebra::design_row;
use crate::tensor::linalg::multiply;
use crate::tensor::{Measured, quantile};

const FOLDS: usize = 5;
/// Folds are fitted until this many independent units (groups, or else samples) are scored.
const ENOUGH_UNITS: usize = 20;
/// The interval whose coverage is checked on the held-out readings.
const LEVEL: f64 = 0.95;
/// A fold scores a random share of its readings where all candidates together would have more.
const MOST_MISSES: usize = 400_000;

/// Takes each of the models that a method offers for one fold, so that only one is held at a time.
pub(super) type Offer<'a> = &'a mut dyn FnMut(Estimate) -> Result<(), FitError>;

/// Samples to train on, and others to score.
pub(super) struct Fold {
    pub train: Vec<usize>,
    pub test: Vec<usize>,
}

/// A held-out reading, beside what was predicted for it.
#[derive(Clone, Copy)]
pub(super) struct Miss {
    /// Its place among all readings.
    reading: usize,
    /// Its group, or else its sample.
    unit: usize,
    pub error: f64,
    baseline_error: f64,
    /// Its predicted variance: what any sample has at its entry, and what its own inputs add.
    variances: [f64; 2],
}

/// The readings of the samples that were held out.
pub(super) struct HeldOut {
    /// For each candidate model, in the same order.
    misses: Vec<Vec<Miss>>,
    samples: usize,
    units: usize,
}

/// The held-out error, and how it changed the model.
pub(super) struct Validated {
    pub validation: Validation,
    pub interval_scale: f64,
    /// Where there was a choice.
    pub slope_scale: Option<f64>,
}

/// Splits the samples that have readings into as many as `count` folds of whole groups.
pub(super) fn folds(problem: &Problem, count: usize) -> Vec<Fold> {
    let samples: Vec<usize> = (0..problem.response.samples())
        .filter(|&i| !problem.response.range(i).is_empty())
        .collect();
    let unit = |sample: usize| unit_of(problem, sample);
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

/// Fits afresh without some samples, and predicts them by each candidate that `solve` offers.
pub(super) fn hold_out(
    problem: &Problem,
    solve: impl Fn(&Problem, Offer) -> Result<(), FitError> + Sync,
) -> Result<HeldOut, FitError> {
    let mut folds = folds(problem, FOLDS);
    let mut units = 0;
    folds.retain(|fold| {
        let needed = units < ENOUGH_UNITS;
        units += if needed { count_units(problem, &fold.test) } else { 0 };
        needed
    });
    let scored: Vec<Vec<Vec<Miss>>> =
        folds.par_iter().map(|fold| fold.score(problem, &solve)).collect::<Result<_, _>>()?;
    let samples = folds.iter().map(|fold| fold.test.len()).sum();
    let misses = scored.into_iter().reduce(|mut all, fold| {
        all.iter_mut().zip(fold).for_each(|(all, fold)| all.extend(fold));
        all
    });
    Ok(HeldOut { misses: misses.unwrap_or_default(), samples, units })
}

fn unit_of(problem: &Problem, sample: usize) -> usize {
    problem.groups.as_ref().map_or(sample, |groups| groups[sample])
}

fn count_units(problem: &Problem, samples: &[usize]) -> usize {
    samples.iter().map(|&i| unit_of(problem, i)).collect::<std::collections::HashSet<_>>().len()
}

impl Fold {
    /// Fits on the training samples, and predicts the readings of the others by each candidate.
    pub fn score(
        &self,
        problem: &Problem,
        solve: impl Fn(&Problem, Offer) -> Result<(), FitError>,
    ) -> Result<Vec<Vec<Miss>>, FitError> {
        let trial = problem.trial(&self.train);
        let (mut baseline, mut misses) = (Vec::new(), Vec::new());
        solve(&trial, &mut |estimate| {
            if misses.is_empty() {
                baseline = site_means(&trial.response, &estimate)?;
            }
            misses.push(self.misses(problem, &estimate, &baseline));
            Ok(())
        })?;
        Ok(misses)
    }

    fn misses(&self, problem: &Problem, estimate: &Estimate, baseline: &[f64]) -> Vec<Miss> {
        let Estimate { factors, uncertainty, .. } = estimate;
        let scores = factors.regressors(problem.scores.select(Axis(0), &self.test));
        let cores = multiply(&scores.values, &factors.core);
        let (leverage, variances) =
            (uncertainty.leverage_of(&scores), uncertainty.by_entry(&factors.bases));
        let mut row = vec![0.0; cores.ncols()];
        let count: usize = self.test.iter().map(|&i| problem.response.range(i).len()).sum();
        let candidates = slope_scale::candidates(problem).len();
        let share = (MOST_MISSES / candidates) as f64 / count as f64;
        let (mut misses, mut random) =
            (Vec::new(), ChaCha8Rng::seed_from_u64(problem.options.seed));
        for ((&sample, core), leverage) in self.test.iter().zip(cores.rows()).zip(leverage) {
            for ((entry, value), reading) in
                problem.response.sample(sample).iter().zip(problem.response.range(sample))
            {
                if share < 1.0 && !random.random_bool(share) {
                    continue;
                }
                design_row(&factors.bases, entry, &mut row);
                let error = value - factors.mean[entry] - core.dot(&ndarray::aview1(&row));
                misses.push(Miss {
                    reading,
                    unit: unit_of(problem, sample),
                    error,
                    baseline_error: value - baseline[entry],
                    variances: [variances.fixed[entry], leverage * variances.per_leverage[entry]],
                });
            }
        }
        misses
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
    /// Chooses among the degrees of caution that were tried, sums up the errors, and calibrates the
    /// chosen estimate's intervals on them. Wild readings, which nothing could predict, are left out.
    pub fn judge(
        mut self,
        problem: &Problem,
        cautions: &[f64],
        estimate_at: impl Fn(f64) -> Result<Estimate, FitError>,
    ) -> Result<(Estimate, Option<Validated>), FitError> {
        let (readings, mut estimate) = (problem.response.all(), estimate_at(cautions[0])?);
        for misses in &mut self.misses {
            misses.retain(|miss| {
                estimate.wildness(miss.reading, readings.entries[miss.reading] as usize).is_none()
            });
        }
        if self.misses.first().is_none_or(Vec::is_empty) {
            return Ok((estimate, None));
        }
        let (chosen, misses) = self.choose();
        if chosen > 0 {
            estimate = estimate_at(cautions[chosen])?;
        }

        let rms = |part: &dyn Fn(&Miss) -> f64| {
            (misses.iter().map(|miss| part(miss).powi(2)).sum::<f64>() / misses.len() as f64).sqrt()
        };
        let (rmse, baseline_rmse) = (rms(&|miss| miss.error), rms(&|miss| miss.baseline_error));
        let size = rms(&|miss| readings.values[miss.reading]);
        let factor = variance_factor(problem, &misses, &estimate)?;
        scale_intervals(&mut estimate, factor);
        let validation = Validation {
            kind: None,
            rmse_without_observations: None,
            samples: self.samples,
            groups: problem.groups.is_some().then_some(self.units),
            rmse,
            baseline_rmse,
            relative_error: if baseline_rmse > 1e-14 * size { rmse / baseline_rmse } else { 1.0 },
            spe: if size > 0.0 { rmse / size } else { 0.0 },
        };
        let slope_scale = (cautions.len() > 1).then_some(estimate.slope_scale);
        Ok((estimate, Some(Validated { validation, interval_scale: factor.sqrt(), slope_scale })))
    }

    /// The best candidate, and misses that the choice has not flattered: each group's are those of
    /// the candidate that the other groups would choose.
    fn choose(&self) -> (usize, Vec<Miss>) {
        let zeros = Array1::<f64>::zeros(self.misses.len());
        let mut losses = BTreeMap::new();
        for (candidate, misses) in self.misses.iter().enumerate() {
            for own in misses.chunk_by(|a, b| a.unit == b.unit) {
                let loss: f64 = own.iter().map(|miss| miss.error.powi(2)).sum();
                losses.entry(own[0].unit).or_insert_with(|| zeros.clone())[candidate] += loss;
            }
        }
        let total = losses.values().fold(zeros, |total, own| total + own);
        let by_others = |(&unit, own): (&usize, &Array1<f64>)| {
            (unit, slope_scale::choose(&(&total - own), losses.len() - 1))
        };
        let choices: BTreeMap<usize, usize> = losses.iter().map(by_others).collect();
        let misses = self.misses[0]
            .iter()
            .enumerate()
            .map(|(at, miss)| self.misses[choices[&miss.unit]][at]);
        (slope_scale::choose(&total, losses.len()), misses.collect())
    }
}

/// The factor that predicted variances need, if they proved too small or more than twice too large.
fn variance_factor(
    problem: &Problem,
    misses: &[Miss],
    estimate: &Estimate,
) -> Result<f64, FitError> {
    let (entries, padding) = (problem.response.all().entries, problem.response.padding());
    let entry = |miss: &Miss| entries[miss.reading] as usize;
    let needed = |variance: &dyn Fn(&Miss) -> f64| {
        let live = misses.iter().filter(|miss| !padding[entry(miss)]);
        let mut squares = Vec::from_iter(live.map(|miss| miss.error.powi(2) / variance(miss)));
        let found = if squares.is_empty() { None } else { Some(quantile(&mut squares, LEVEL)) };
        half_width(LEVEL).map(|width| found.map_or(1.0, |found| found / width.powi(2)))
    };
    let factor = needed(&|miss| miss.variances[0] + miss.variances[1])?;
    if factor >= 0.5 {
        return Ok(factor.clamp(1.0, 1e4));
    }
    // The published fit may be surer than the folds' fits were, and then has no width to spare.
    let fixed = estimate.uncertainty.by_entry(&estimate.factors.bases).fixed;
    let published = needed(&|miss| fixed[entry(miss)] + miss.variances[1])?;
    Ok((2.0 * factor.max(published)).clamp(0.1, 1.0))
}

/// The noise is known far better than the rest, and never shrinks.
fn scale_intervals(estimate: &mut Estimate, factor: f64) {
    let spread = &mut estimate.uncertainty;
    spread.sample *= factor;
    spread.leverage *= factor;
    spread.entry = &spread.entry * factor + &spread.noise * (factor - 1.0).max(0.0);
    let curved = estimate.factors.kernels.iter_mut().map(|kernel| &mut kernel.novelty);
    estimate.novelty.iter_mut().chain(curved).for_each(|novelty| *novelty *= factor);
    estimate.between_groups *= factor;
}
