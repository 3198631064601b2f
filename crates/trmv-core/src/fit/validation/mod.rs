//! Scores a method on samples that it never saw.

mod contexts;
mod folds;
mod misses;

use std::collections::BTreeMap;

use ndarray::Array1;

pub(super) use self::contexts::poor_contexts;
pub(super) use self::folds::folds;
use self::misses::Miss;
pub(super) use self::misses::Offer;
use super::{Estimate, FitError, Problem, slope_scale};
use crate::model::{Validation, ValidationKind, half_width};
use crate::tensor::quantile;
use crate::tensor::tasks::try_map_tasks;

/// The interval whose coverage is checked on the held-out readings.
const LEVEL: f64 = 0.95;

/// The readings of the samples that were held out.
pub(super) struct HeldOut {
    kind: ValidationKind,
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
    /// The held-out readings that are not wild.
    pub misses: Vec<Miss>,
}

/// Fits afresh without some samples, and predicts them by each of the `candidates` that `solve` offers.
pub(super) fn hold_out(
    problem: &Problem,
    candidates: usize,
    solve: impl Fn(&Problem, Offer) -> Result<(), FitError> + Sync,
) -> Result<HeldOut, FitError> {
    let (kind, folds) = folds::choose(problem);
    let scored = try_map_tasks(&folds, |fold| fold.score(problem, candidates, &solve))?;
    let misses = scored.into_iter().reduce(|mut all, fold| {
        all.iter_mut().zip(fold).for_each(|(all, fold)| all.extend(fold));
        all
    });
    Ok(HeldOut {
        kind,
        misses: misses.unwrap_or_default(),
        samples: folds.iter().map(|fold| fold.test.len()).sum(),
        units: folds.iter().map(|fold| folds::count_units(problem, &fold.test)).sum(),
    })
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
            kind: Some(self.kind),
            rmse_without_observations: (self.kind == ValidationKind::Forward)
                .then(|| rms(&|miss| miss.stale_error)),
            samples: self.samples,
            groups: problem.groups.is_some().then_some(self.units),
            rmse,
            baseline_rmse,
            relative_error: if baseline_rmse > 1e-14 * size { rmse / baseline_rmse } else { 1.0 },
            spe: if size > 0.0 { rmse / size } else { 0.0 },
        };
        let slope_scale = (cautions.len() > 1).then_some(estimate.slope_scale);
        Ok((
            estimate,
            Some(Validated { validation, interval_scale: factor.sqrt(), slope_scale, misses }),
        ))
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
    // A line goes on adjusting its factor as it learns, so it keeps that apart.
    if let Some(line) = &mut estimate.line {
        line.watch.calibration = factor;
        return;
    }
    let spread = &mut estimate.uncertainty;
    spread.sample *= factor;
    spread.leverage *= factor;
    spread.entry = &spread.entry * factor + &spread.noise * (factor - 1.0).max(0.0);
    let curved = estimate.factors.kernels.iter_mut().map(|kernel| &mut kernel.novelty);
    estimate.novelty.iter_mut().chain(curved).for_each(|novelty| *novelty *= factor);
    estimate.between_groups *= factor;
}
