//! Writes a fit's report.

use super::shares::Variations;
use super::{Estimate, Problem, Validated};
use crate::data::Dataset;
use crate::model::{
    Effects, InputBasis, Model, Outlier, PoorContext, Report, TermKind, followed_warning, some_of,
};
use crate::tensor::algebra::unravel;

const LISTED_UNMEASURED: usize = 10_000;
const LISTED_OUTLIERS: usize = 1_000;
/// A held-out error above this share of the site mean's is no real gain.
const NO_GAIN: f64 = 0.98;
/// A slope scale above this is within what chance gives, and worth no warning.
const SHRUNK: f64 = 0.02;

/// A model that goes this many times as wrong without observations is worth a warning.
const STALE: f64 = 1.5;

/// All of the report that needs no more than the estimate. It has no warnings yet.
pub(super) fn write(
    data: &Dataset,
    problem: &Problem,
    (inputs, effects): (&[InputBasis], &Effects),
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
    let variations = Variations::new(problem, inputs, estimate);
    let (outlier_count, outliers) = outliers(data, estimate);
    Report {
        samples: response.samples(),
        readings: response.count(),
        missing: 1.0 - response.count() as f64 / (response.samples() * response.size()) as f64,
        unmeasured_count: unmeasured().count(),
        unmeasured_entries: unmeasured()
            .take(LISTED_UNMEASURED)
            .map(|entry| unravel(entry, response.shape()))
            .collect(),
        interval_scale: Some(validated.map_or(1.0, |found| found.interval_scale)),
        slope_scale: validated.and_then(|found| found.slope_scale),
        validation: validated.map(|found| found.validation.clone()),
        terms: variations.by_term(noise),
        noise: noise.sqrt(),
        ranks: estimate.factors.ranks(),
        converged: estimate.converged,
        history: estimate.history.clone(),
        importance: variations.by_input(effects, &effects.settings(&data.inputs)),
        outlier_count,
        outliers,
        ..Report::default()
    }
}

/// Adds the warnings that follow from a finished report.
pub(super) fn add_concerns(model: &mut Model) {
    let report = &*model.report;
    let mut warnings =
        Vec::from_iter(followed_warning(&model.inputs, report.followed_errors.iter()));
    let poor = some_of(report.poor_contexts.iter().flatten().map(PoorContext::name));
    if !poor.is_empty() {
        warnings.push(format!(
            "the model predicts held-out samples clearly worse than their own mean does, so advice is withheld, for {poor}"
        ));
    }
    warnings.extend(concerns(report, model.layout.size()));
    model.report.warnings.extend(warnings);
}

fn concerns(report: &Report, entries: usize) -> Vec<String> {
    let mut concerns = Vec::new();
    match &report.validation {
        None => concerns.push("there are too few samples or groups to hold any out, so the model is not validated".to_owned()),
        Some(held_out) if held_out.relative_error > NO_GAIN => concerns.push(format!(
            "the model does no better than the plain site mean: on held-out samples its error is {:.2} times that mean's",
            held_out.relative_error
        )),
        Some(_) => {}
    }
    if let Some(held_out) = &report.validation
        && let Some(stale) =
            held_out.rmse_without_observations.filter(|&stale| stale > STALE * held_out.rmse)
    {
        concerns.push(format!(
            "the process drifts: the held-out error is {:.3e} if each measured sample is sent as an observation, and {stale:.3e} if none is",
            held_out.rmse
        ));
    }
    if report.importance.iter().all(|input| input.dropped) {
        let of_the_line = [TermKind::Context, TermKind::Drift, TermKind::Events];
        let varies =
            report.terms.iter().any(|term| of_the_line.contains(&term.kind) && term.share > 0.0);
        let outcome = if varies {
            "predictions depend on context and time alone"
        } else {
            "every prediction is the same mean map"
        };
        concerns.push(format!("no input helps, so {outcome}"));
    }
    if let Some(scale) = report.slope_scale.filter(|&scale| scale < SHRUNK) {
        concerns.push(format!(
            "slopes that held within groups failed on held-out groups, so their prior variances were multiplied by {scale:.0e}; more groups would allow steeper ones"
        ));
    }
    if !report.converged {
        concerns.push(format!(
            "the fit did not converge in {} iterations; options.max_iterations allows more",
            report.history.len()
        ));
    }
    if report.unmeasured_count > 0 {
        concerns.push(format!(
            "{} of {entries} entries were never measured in any sample, so nothing checks the predictions there",
            report.unmeasured_count
        ));
    }
    if report.outlier_count > 0 {
        concerns.push(format!(
            "{} of {} readings are wild, and are listed as outliers",
            report.outlier_count, report.readings
        ));
    }
    concerns
}

/// How many readings are wild, and the wildest of them.
fn outliers(data: &Dataset, estimate: &Estimate) -> (usize, Vec<Outlier>) {
    let response = &data.response;
    let mut wild = Vec::new();
    for sample in 0..response.samples() {
        for ((entry, value), reading) in response.sample(sample).iter().zip(response.range(sample))
        {
            if let Some(deviations) = estimate.wildness(reading, entry) {
                wild.push((deviations, sample, entry, value, value - estimate.residuals[reading]));
            }
        }
    }
    wild.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    let describe =
        |&(deviations, sample, entry, value, expected): &(f64, usize, usize, f64, f64)| Outlier {
            sample,
            id: data.id(sample),
            key: data.keys.as_ref().map(|keys| keys[sample].clone()).unwrap_or_default(),
            entry: unravel(entry, response.shape()),
            value,
            expected,
            deviations,
        };
    (wild.len(), wild.iter().take(LISTED_OUTLIERS).map(describe).collect())
}
