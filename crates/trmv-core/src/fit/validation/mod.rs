//! Estimates a method's prediction error on held-out samples, and tunes the final model by it.
//!
//! [`mod@folds`] splits the samples, and [`scoring`] fits and predicts each fold. The held-out errors
//! then choose the slopes' shrinkage ([`slope_scale`]), give the report's RMSE, and calibrate the
//! width of the prediction intervals. A *unit* is what is held out whole: a group, or without
//! groups a sample.

mod contexts;
mod folds;
mod scoring;

use std::collections::BTreeMap;

use ndarray::Array1;

pub(super) use self::contexts::poor_contexts;
pub(super) use self::folds::folds;
use self::scoring::HeldOutError;
pub(super) use self::scoring::OnCandidate;
use super::{Estimate, FitError, Problem, slope_scale};
use crate::model::{Validation, ValidationKind, half_width};
use crate::tensor::quantile;
use crate::tensor::tasks::try_map_tasks;

/// The nominal coverage of the prediction interval that is calibrated on the held-out readings.
const COVERAGE: f64 = 0.95;

/// The prediction errors on the held-out samples of all folds.
pub(super) struct HeldOut {
    kind: ValidationKind,
    /// A list for each candidate model. All lists hold the same readings in the same order.
    errors: Vec<Vec<HeldOutError>>,
    samples: usize,
    units: usize,
}

/// The summary of the held-out errors, and the two scales that they set in the final model.
pub(super) struct Validated {
    pub validation: Validation,
    pub interval_scale: f64,
    /// The chosen slope scale, if there was more than one candidate.
    pub slope_scale: Option<f64>,
    /// The errors on the held-out readings, outliers excluded.
    pub errors: Vec<HeldOutError>,
}

/// Runs `solve` on the training part of each fold, and predicts the held-out part by each of the
/// `candidates` models that it yields.
pub(super) fn hold_out(
    problem: &Problem,
    candidates: usize,
    solve: impl Fn(&Problem, OnCandidate) -> Result<(), FitError> + Sync,
) -> Result<HeldOut, FitError> {
    let (kind, folds) = folds::choose(problem);
    let scored = try_map_tasks(&folds, |fold| fold.score(problem, candidates, &solve))?;
    let errors = scored.into_iter().reduce(|mut all, fold| {
        all.iter_mut().zip(fold).for_each(|(all, fold)| all.extend(fold));
        all
    });
    Ok(HeldOut {
        kind,
        errors: errors.unwrap_or_default(),
        samples: folds.iter().map(|fold| fold.test.len()).sum(),
        units: folds.iter().map(|fold| folds::count_units(problem, &fold.test)).sum(),
    })
}

impl HeldOut {
    /// Chooses among the `shrinkages`, summarises the held-out errors, and calibrates the intervals
    /// of the chosen estimate, which `estimate_at` makes from the fit on all samples. Outliers are
    /// left out, since nothing could predict them.
    pub fn calibrate(
        mut self,
        problem: &Problem,
        shrinkages: &[f64],
        estimate_at: impl Fn(f64) -> Result<Estimate, FitError>,
    ) -> Result<(Estimate, Option<Validated>), FitError> {
        let (readings, mut estimate) = (problem.response.all(), estimate_at(shrinkages[0])?);
        for errors in &mut self.errors {
            errors.retain(|case| {
                estimate
                    .outlier_z_score(case.reading, readings.entries[case.reading] as usize)
                    .is_none()
            });
        }
        if self.errors.first().is_none_or(Vec::is_empty) {
            return Ok((estimate, None));
        }
        let (chosen, errors) = self.choose();
        if chosen > 0 {
            estimate = estimate_at(shrinkages[chosen])?;
        }

        let rms = |part: &dyn Fn(&HeldOutError) -> f64| {
            (errors.iter().map(|case| part(case).powi(2)).sum::<f64>() / errors.len() as f64).sqrt()
        };
        let (rmse, baseline_rmse) = (rms(&|case| case.error), rms(&|case| case.baseline_error));
        let size = rms(&|case| readings.values[case.reading]);
        let factor = variance_factor(problem, &errors, &estimate)?;
        scale_intervals(&mut estimate, factor);
        let validation = Validation {
            kind: Some(self.kind),
            rmse_without_observations: (self.kind == ValidationKind::Forward)
                .then(|| rms(&|case| case.error_without_updates)),
            samples: self.samples,
            groups: problem.groups.is_some().then_some(self.units),
            rmse,
            baseline_rmse,
            relative_error: if baseline_rmse > 1e-14 * size { rmse / baseline_rmse } else { 1.0 },
            spe: if size > 0.0 { rmse / size } else { 0.0 },
        };
        let slope_scale = (shrinkages.len() > 1).then_some(estimate.slope_scale);
        Ok((
            estimate,
            Some(Validated { validation, interval_scale: factor.sqrt(), slope_scale, errors }),
        ))
    }

    /// The index of the best candidate, and errors without selection bias: each unit's errors are
    /// those of the candidate that the other units would choose.
    fn choose(&self) -> (usize, Vec<HeldOutError>) {
        let zeros = Array1::<f64>::zeros(self.errors.len());
        let mut losses = BTreeMap::new();
        for (candidate, errors) in self.errors.iter().enumerate() {
            for of_unit in errors.chunk_by(|a, b| a.unit == b.unit) {
                let loss: f64 = of_unit.iter().map(|case| case.error.powi(2)).sum();
                losses.entry(of_unit[0].unit).or_insert_with(|| zeros.clone())[candidate] += loss;
            }
        }
        let total = losses.values().fold(zeros, |total, of_unit| total + of_unit);
        let by_others = |(&unit, of_unit): (&usize, &Array1<f64>)| {
            (unit, slope_scale::choose(&(&total - of_unit), losses.len() - 1))
        };
        let choices: BTreeMap<usize, usize> = losses.iter().map(by_others).collect();
        let errors = self.errors[0]
            .iter()
            .enumerate()
            .map(|(at, case)| self.errors[choices[&case.unit]][at]);
        (slope_scale::choose(&total, losses.len()), errors.collect())
    }
}

/// The factor on the predictive variances that gives the held-out readings the coverage `COVERAGE`. It
/// is 1 unless the variances proved too small, or more than twice too large.
fn variance_factor(
    problem: &Problem,
    errors: &[HeldOutError],
    estimate: &Estimate,
) -> Result<f64, FitError> {
    let (entries, padding) = (problem.response.all().entries, problem.response.padding());
    let entry = |case: &HeldOutError| entries[case.reading] as usize;
    let factor_for = |variance: &dyn Fn(&HeldOutError) -> f64| {
        let informative = errors.iter().filter(|case| !padding[entry(case)]);
        let mut squares =
            Vec::from_iter(informative.map(|case| case.error.powi(2) / variance(case)));
        let observed =
            if squares.is_empty() { None } else { Some(quantile(&mut squares, COVERAGE)) };
        half_width(COVERAGE).map(|width| observed.map_or(1.0, |observed| observed / width.powi(2)))
    };
    let factor = factor_for(&|case| case.variances[0] + case.variances[1])?;
    if factor >= 0.5 {
        return Ok(factor.clamp(1.0, 1e4));
    }
    // The fit on all samples may already have smaller variances than the folds' fits had. Narrow
    // its intervals only as far as its variances allow too, with a safety factor of 2.
    let fixed = estimate.uncertainty.by_entry(&estimate.factors.bases).fixed;
    let final_factor = factor_for(&|case| fixed[entry(case)] + case.variances[1])?;
    Ok((2.0 * factor.max(final_factor)).clamp(0.1, 1.0))
}

/// Multiplies the predictive variances by `factor`. The noise variance is estimated far better than
/// the other components, so a factor below 1 is not applied to it.
fn scale_intervals(estimate: &mut Estimate, factor: f64) {
    // A state-space model goes on adjusting the factor as it learns, so it is stored separately.
    if let Some(filter) = &mut estimate.filter {
        filter.monitor.calibration = factor;
        return;
    }
    let uncertainty = &mut estimate.uncertainty;
    uncertainty.sample *= factor;
    uncertainty.leverage *= factor;
    uncertainty.entry = &uncertainty.entry * factor + &uncertainty.noise * (factor - 1.0).max(0.0);
    let curved = estimate.factors.kernels.iter_mut().map(|kernel| &mut kernel.novelty);
    estimate.novelty.iter_mut().chain(curved).for_each(|novelty| *novelty *= factor);
    estimate.between_group_variance *= factor;
}
