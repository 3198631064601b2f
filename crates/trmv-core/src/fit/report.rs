//! Assembles a fit's [`Report`]: the counts, the noise level, the validation, the variance
//! decomposition and the outliers, and the warnings that follow from those.

use ndarray::Array1;

use super::validation::{HeldOutError, proportional_errors};
use super::variance_shares::VarianceDecomposition;
use super::{Estimate, Problem, Validated};
use crate::data::Dataset;
use crate::model::{
    Effects, InputBasis, Model, Outlier, PoorContext, Report, Side, TermKind, Wear, WildSample,
    followed_warning, some_of,
};
use crate::tensor::algebra::unravel;

const LISTED_UNMEASURED: usize = 10_000;
const LISTED_OUTLIERS: usize = 1_000;
/// A held-out RMSE above this multiple of the site mean's RMSE is no real improvement.
const MAX_RELATIVE_ERROR: f64 = 0.98;
/// A smaller slope scale draws a warning. A larger one is often chosen by chance.
const MIN_SLOPE_SCALE: f64 = 0.02;
/// The report warns of drift if the held-out RMSE is this many times larger without updates.
const MAX_DRIFT_RATIO: f64 = 1.5;

/// The fields of the report that depend only on the estimate and its validation. No warnings yet.
pub(super) fn write(
    data: &Dataset,
    problem: &Problem,
    (inputs, wear, effects): (&[InputBasis], &[Wear], &Effects),
    estimate: &Estimate,
    validated: Option<&Validated>,
) -> Report {
    let response = &data.response;
    let counts = response.counts();
    let unmeasured = || (0..counts.len()).filter(|&entry| counts[entry] == 0);
    let noise = counts
        .iter()
        .zip(&estimate.uncertainty.noise)
        .map(|(&count, noise)| count as f64 * noise)
        .sum::<f64>()
        / response.count() as f64;
    let decomposition = VarianceDecomposition::new(problem, inputs, estimate);
    let (outlier_count, outliers) = find_outliers(data, problem, estimate);
    Report {
        samples: response.samples(),
        readings: response.count(),
        missing: 1.0 - response.count() as f64 / (response.samples() * response.size()) as f64,
        unmeasured_count: unmeasured().count(),
        unmeasured_entries: unmeasured()
            .take(LISTED_UNMEASURED)
            .map(|entry| unravel(entry, response.shape()))
            .collect(),
        interval_scale: Some(validated.map_or(1.0, |validated| validated.interval_scale)),
        slope_scale: validated.and_then(|validated| validated.slope_scale),
        validation: validated.map(|validated| validated.validation.clone()),
        terms: decomposition.by_term(wear, noise),
        noise: noise_in_units(data, problem, estimate).unwrap_or(noise).sqrt(),
        ranks: estimate.factors.ranks(),
        converged: estimate.converged,
        history: estimate.history.clone(),
        importance: decomposition.by_input(effects, &effects.settings(&data.inputs)),
        outlier_count,
        outliers,
        wild_samples: Vec::from_iter(
            estimate
                .diagnostics
                .wild_samples
                .iter()
                .map(|&sample| WildSample { sample, id: data.id(sample) }),
        ),
        ..Report::default()
    }
}

/// The mean noise variance of the sound readings in the user's units, if those are not the latent ones.
fn noise_in_units(data: &Dataset, problem: &Problem, estimate: &Estimate) -> Option<f64> {
    let (diagnostics, noise) = (&estimate.diagnostics, &estimate.uncertainty.noise);
    let is_wild = diagnostics.wild_mask(&data.response);
    let readings = data.response.all().iter().zip(problem.links).enumerate();
    let variances = readings.filter(|&(at, _)| !is_wild[at]).map(|(at, ((entry, value), link))| {
        let slope = link.slope_at_prediction(value, diagnostics.residuals[at]);
        slope * slope * noise[entry] * problem.noise_factor(at, estimate.noise_power)
    });
    Array1::from_iter(variances).mean()
}

/// Adds the warnings that follow from a finished report, and from the held-out `errors`.
pub(super) fn add_warnings(data: &Dataset, errors: &[HeldOutError], model: &mut Model) {
    let report = &*model.report;
    let mut warnings =
        Vec::from_iter(followed_warning(&model.inputs, report.followed_errors.iter()));
    let poor = some_of(report.poor_contexts.iter().flatten().map(PoorContext::name));
    if !poor.is_empty() {
        warnings.push(format!(
            "the model predicts held-out samples clearly worse than their own mean does, so advice is withheld, for {poor}"
        ));
    }
    if !report.wild_samples.is_empty() {
        warnings.push(format!(
            "{} of {} samples are wild as a whole, as in another unit or with the wrong sign, and had almost no weight: {}",
            report.wild_samples.len(),
            report.samples,
            some_of(report.wild_samples.iter().map(|wild| data.sample_label(wild.sample))),
        ));
    }
    warnings.extend(report.gauge_limits.iter().map(|limit| {
        let beyond = if limit.side == Side::Upper { "more" } else { "less" };
        format!(
            "{} readings pile up at {value}, as at the end of a gauge's range, and were taken to mean {value} or {beyond}",
            limit.readings,
            value = limit.value,
        )
    }));
    warnings.extend(fit_warnings(report, model.layout.size()));
    if data.process.is_none() {
        warnings.extend(proportional_errors(&data.response, errors, model));
    }
    model.report.warnings.extend(warnings);
}

fn fit_warnings(report: &Report, entries: usize) -> Vec<String> {
    let mut warnings = Vec::new();
    match &report.validation {
        None => warnings.push("there are too few samples or groups to hold any out, so the model is not validated".to_owned()),
        Some(held_out) if held_out.relative_error > MAX_RELATIVE_ERROR => warnings.push(format!(
            "the model does no better than the plain site mean: on held-out samples its error is {:.2} times that mean's",
            held_out.relative_error
        )),
        Some(_) => {}
    }
    if let Some(held_out) = &report.validation
        && let Some(without_updates) = held_out
            .rmse_without_observations
            .filter(|&without_updates| without_updates > MAX_DRIFT_RATIO * held_out.rmse)
    {
        warnings.push(format!(
            "the process drifts: the held-out error is {:.3e} if each measured sample is sent as an observation, and {without_updates:.3e} if none is",
            held_out.rmse
        ));
    }
    if report.importance.iter().all(|input| input.dropped) {
        let of_the_line = [TermKind::Context, TermKind::Drift, TermKind::Events, TermKind::Wear];
        let varies =
            report.terms.iter().any(|term| of_the_line.contains(&term.kind) && term.share > 0.0);
        let outcome = if varies {
            "predictions depend on context and time alone"
        } else {
            "every prediction is the same mean map"
        };
        warnings.push(format!("no input helps, so {outcome}"));
    }
    if let Some(scale) = report.slope_scale.filter(|&scale| scale < MIN_SLOPE_SCALE) {
        warnings.push(format!(
            "slopes that held within groups failed on held-out groups, so their prior variances were multiplied by {scale:.0e}; more groups would allow steeper ones"
        ));
    }
    if !report.converged {
        warnings.push(format!(
            "the fit did not converge in {} iterations; options.max_iterations allows more",
            report.history.len()
        ));
    }
    if report.unmeasured_count > 0 {
        warnings.push(format!(
            "{} of {entries} entries were never measured in any sample, so nothing checks the predictions there",
            report.unmeasured_count
        ));
    }
    if report.outlier_count > 0 {
        warnings.push(format!(
            "{} of {} readings are wild, and are listed as outliers",
            report.outlier_count, report.readings
        ));
    }
    warnings
}

/// The number of outlying readings, and the most extreme of them, largest first.
fn find_outliers(data: &Dataset, problem: &Problem, estimate: &Estimate) -> (usize, Vec<Outlier>) {
    let response = &data.response;
    let (diagnostics, mut outliers) = (&estimate.diagnostics, Vec::new());
    for sample in 0..response.samples() {
        for ((entry, value), reading) in response.sample(sample).iter().zip(response.range(sample))
        {
            if diagnostics.is_outlier(reading) {
                outliers.push((diagnostics.z_scores[reading], sample, entry, value, reading));
            }
        }
    }
    outliers.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    let describe =
        |&(deviations, sample, entry, value, reading): &(f64, usize, usize, f64, usize)| Outlier {
            sample,
            id: data.id(sample),
            key: data.keys.as_ref().map(|keys| keys[sample].clone()).unwrap_or_default(),
            entry: unravel(entry, response.shape()),
            value,
            expected: value - problem.link(reading).residual(value, diagnostics.residuals[reading]),
            deviations: problem.link(reading).sign() * deviations,
        };
    (outliers.len(), outliers.iter().take(LISTED_OUTLIERS).map(describe).collect())
}
