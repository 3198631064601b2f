//! Estimates a method's prediction error on held-out samples, and tunes the final model by it.
//!
//! [`mod@folds`] splits the samples, and [`scoring`] fits and predicts each fold. The held-out errors
//! then choose among the candidate models ([`selection`]), give the report's RMSE, and calibrate the
//! width of the prediction intervals and the p-values ([`nulls`]). A *unit* is what is held out
//! whole: a group, or without groups a sample and its repeats.

mod contexts;
mod folds;
mod nulls;
mod proportional;
mod scoring;
mod selection;

use ndarray::Array1;

pub(super) use self::contexts::poor_contexts;
use self::folds::Fold;
pub(super) use self::folds::folds;
pub(super) use self::proportional::proportional_errors;
use self::scoring::Scores;
pub(super) use self::scoring::{HeldOutError, OnCandidate};
use super::{Diagnostics, Estimate, FitError, Problem, slope_scale};
use crate::model::readings::{Statistic, TESTS};
use crate::model::{Validation, ValidationKind, half_width, rounded};
use crate::tensor::tasks::try_map_tasks;
use crate::tensor::{Measured, quantile, root_mean_square};

/// The nominal coverage of the prediction interval that is calibrated on the held-out readings.
const COVERAGE: f64 = 0.95;
/// The intervals are never widened for an error of a wild sample beyond so many standard deviations.
const MAX_TAIL: f64 = 10.0;

/// The prediction errors on the held-out samples of all folds.
pub(super) struct HeldOut {
    kind: ValidationKind,
    folds: Vec<Fold>,
    /// A table of the candidate models, as in [`selection::Candidate`]. All hold the same readings
    /// in the same order.
    scores: Vec<Vec<Scores>>,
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

/// Runs `solve` on the training part of each fold, and predicts the held-out part by each model
/// that it yields: one for each of so many `shrinkages`, and if those have curves, as many without.
pub(super) fn hold_out(
    problem: &Problem,
    shrinkages: usize,
    solve: impl Fn(&Problem, OnCandidate) -> Result<(), FitError> + Sync,
) -> Result<HeldOut, FitError> {
    let (kind, folds) = folds::choose(problem);
    let scored = try_map_tasks(&folds, |fold| fold.score(problem, shrinkages, &solve))?;
    let mut scores =
        vec![Scores::default(); scored.iter().map(Vec::len).fold(shrinkages, usize::max)];
    for of_fold in scored {
        // A fold that found no curves has the same models with them as without.
        for (all, Scores { errors, statistics }) in scores.iter_mut().zip(of_fold.iter().cycle()) {
            all.errors.extend(errors);
            all.statistics.extend(statistics);
        }
    }
    Ok(HeldOut { kind, folds, scores: scores.chunks(shrinkages).map(<[_]>::to_vec).collect() })
}

impl HeldOut {
    /// Whether there were folds, and none of them found curves.
    pub fn found_no_curves(&self) -> bool {
        !self.folds.is_empty() && self.scores.len() == 1
    }

    /// Forgets the candidates with curves, since the fit on all samples has none.
    pub fn forget_curves(&mut self) {
        self.scores.drain(..self.scores.len() - 1);
    }

    /// Chooses a candidate. What the `diagnostics` of the fit on all samples call wild is left out,
    /// since nothing could predict it.
    pub fn choose(self, problem: &Problem, diagnostics: &Diagnostics) -> Choice {
        let is_wild = diagnostics.wild_mask(&problem.response);
        let sound = |scores: &Scores| {
            Vec::from_iter(scores.errors.iter().filter(|case| !is_wild[case.reading]).copied())
        };
        let errors = self.scores.iter().map(|row| row.iter().map(sound).collect());
        let ((row, shrinkage), errors) =
            selection::choose(&Vec::from_iter(errors), slope_scale::Rule::new(problem));
        let is_sound = |sample: &usize| diagnostics.wild_samples.binary_search(sample).is_err();
        let statistics = self.scores[row][0].statistics.iter().filter(|it| is_sound(&it.0));
        let is_of_wild_sample =
            |case: &&HeldOutError| is_wild[case.reading] && !diagnostics.is_outlier(case.reading);
        let of_wild_samples = self.scores[row][shrinkage].errors.iter().filter(is_of_wild_sample);
        let of_wild_samples = Vec::from_iter(of_wild_samples.copied());
        // Wild samples are the process's heavy tail if they are more than an interval may miss. Those
        // that lie very far out are mistakes, however many they are.
        let measured = problem.response.measured_samples().len() as f64;
        let are_common = diagnostics.wild_samples.len() as f64 > (1.0 - COVERAGE) * measured;
        let tail = of_wild_samples.iter().filter(|case| {
            are_common
                && case.error.abs() < MAX_TAIL * (case.variances[0] + case.variances[1]).sqrt()
        });
        Choice {
            drops_curves: row > 0,
            shrinkage,
            to_cover: errors.iter().chain(tail).copied().collect(),
            of_wild_samples,
            statistics: statistics.map(|it| it.1).collect(),
            errors,
            is_wild,
            held_out: self,
        }
    }
}

/// The candidate model that validation chose, with its held-out errors.
pub(super) struct Choice {
    /// Whether the fit without curves predicted better than that with them.
    pub drops_curves: bool,
    /// The index of the shrinkage.
    pub shrinkage: usize,
    held_out: HeldOut,
    /// For each reading, whether it is wild.
    is_wild: Vec<bool>,
    /// The errors at the readings that are not wild.
    errors: Vec<HeldOutError>,
    of_wild_samples: Vec<HeldOutError>,
    /// The errors by which the intervals are calibrated.
    to_cover: Vec<HeldOutError>,
    statistics: Vec<[Option<Statistic>; TESTS]>,
}

impl Choice {
    /// Calibrates the intervals and the p-values of the chosen `estimate` from all samples, and
    /// summarises the held-out errors. `measured` holds the readings as the user gave them.
    pub fn calibrate(
        self,
        (problem, measured): (&Problem, &Measured),
        estimate: &mut Estimate,
    ) -> Result<Option<Validated>, FitError> {
        let (HeldOut { kind, folds, scores }, readings) = (&self.held_out, measured.all().values);
        let [errors, of_wild_samples] = [&self.errors, &self.of_wild_samples]
            .map(|all| Vec::from_iter(all.iter().map(|case| case.in_units(problem, readings))));
        if errors.is_empty() {
            return Ok(None);
        }
        let factor = variance_factor(problem, &self.to_cover, estimate)?;
        scale_intervals(estimate, factor);
        self.fit_nulls(estimate, factor);

        let rms = |part: &dyn Fn(&HeldOutError) -> f64| {
            (errors.iter().map(|case| part(case).powi(2)).sum::<f64>() / errors.len() as f64).sqrt()
        };
        let site_means = self.site_means(measured);
        let (rmse, size) = (rms(&|case| case.error), rms(&|case| readings[case.reading]));
        let baseline_rmse = rms(&|case| readings[case.reading] - site_means[case.reading]);
        let units = folds.iter().map(|fold| folds::count_units(problem, &fold.test)).sum();
        let validation = Validation {
            kind: Some(*kind),
            rmse_without_observations: (*kind == ValidationKind::Forward)
                .then(|| rms(&|case| case.error_without_updates)),
            samples: folds.iter().map(|fold| fold.test.len()).sum(),
            groups: problem.groups.is_some().then_some(units),
            rmse,
            baseline_rmse,
            relative_error: if baseline_rmse > 1e-14 * size { rmse / baseline_rmse } else { 1.0 },
            spe: if size > 0.0 { rmse / size } else { 0.0 },
        };
        if !of_wild_samples.is_empty() {
            let all = errors.iter().chain(&of_wild_samples).map(|case| case.error);
            let [without, with] =
                [rmse, root_mean_square(&Array1::from_iter(all))].map(|it| rounded(it, 3));
            estimate.warnings.push(format!(
                "the held-out error of {without} leaves out the wild samples; if they are sound, it is {with}"
            ));
        }
        let slope_scale = (scores[0].len() > 1).then_some(estimate.slope_scale);
        let interval_scale = factor.sqrt();
        Ok(Some(Validated { validation, interval_scale, slope_scale, errors }))
    }

    /// Fits each test's null to its statistics, as they will be once the variances have their
    /// `factor`. A factor below 1 narrows the cores' covariance alone, which the first test sees,
    /// and the tests of a state-space model ignore it.
    fn fit_nulls(&self, estimate: &mut Estimate, factor: f64) {
        for (test, null) in estimate.uncertainty.nulls.iter_mut().enumerate() {
            let sees_narrowing = test == 0 && estimate.filter.is_none();
            let factor = if sees_narrowing { factor } else { factor.max(1.0) };
            let statistics = self.statistics.iter().filter_map(|of_sample| of_sample[test]);
            let scaled = statistics.map(|it| Statistic { value: it.value / factor, ..it });
            *null = nulls::fit(&Vec::from_iter(scaled));
        }
    }

    /// For each held-out reading, its entry's mean over the training part of its fold. Wild
    /// readings are left out, or a single one would spoil that baseline and so flatter the model.
    fn site_means(&self, measured: &Measured) -> Vec<f64> {
        let (all, mut means) = (measured.all(), vec![0.0; measured.count()]);
        for fold in &self.held_out.folds {
            let mut is_left_out = vec![true; measured.count()];
            let trained_on = fold.train.iter().flat_map(|&sample| measured.range(sample));
            trained_on.for_each(|reading| is_left_out[reading] = self.is_wild[reading]);
            let by_entry = measured.without(&is_left_out).entry_means();
            let tested = fold.test.iter().flat_map(|&sample| measured.range(sample));
            tested.for_each(|reading| means[reading] = by_entry[all.entries[reading] as usize]);
        }
        means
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
