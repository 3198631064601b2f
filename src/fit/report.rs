//! Writes a fit's report.

use ndarray::{Array1, Axis, s};

use super::{Estimate, Problem};
use crate::data::Dataset;
use crate::model::{FeatureShare, InputBasis, InputShare, Outlier, Report, Validation};
use crate::tensor::algebra::unravel;
use crate::tensor::linalg::{multiply, row_products, sum_of_squares};

const LISTED_UNMEASURED: usize = 10_000;
const LISTED_OUTLIERS: usize = 1_000;
/// A held-out error above this share of the site mean's is no real gain.
const NO_GAIN: f64 = 0.98;

pub(super) fn write(
    data: &Dataset,
    problem: &Problem,
    inputs: &[InputBasis],
    estimate: &Estimate,
    validation: Option<Validation>,
    warnings: Vec<String>,
) -> Report {
    let response = &data.response;
    let counts = response.counts();
    let unmeasured = || (0..counts.len()).filter(|&entry| counts[entry] == 0);
    let noise = counts
        .iter()
        .zip(&estimate.uncertainty.noise)
        .map(|(&count, noise)| count as f64 * noise)
        .sum::<f64>();
    let (outlier_count, outliers) = outliers(data, estimate);
    let mut report = Report {
        samples: response.samples(),
        readings: response.count(),
        missing: 1.0 - response.count() as f64 / (response.samples() * response.size()) as f64,
        unmeasured_count: unmeasured().count(),
        unmeasured_entries: unmeasured()
            .take(LISTED_UNMEASURED)
            .map(|entry| unravel(entry, response.shape()))
            .collect(),
        validation,
        noise: (noise / response.count() as f64).sqrt(),
        ranks: estimate.factors.ranks(),
        converged: estimate.converged,
        history: estimate.history.clone(),
        importance: importance(problem, inputs, estimate),
        outlier_count,
        outliers,
        warnings,
    };
    report.warnings.extend(concerns(&report, response.size()));
    report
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
    if report.importance.iter().all(|input| input.dropped) {
        concerns.push("no input helps, so every prediction is the same mean map".to_owned());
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
            key: data.keys.as_ref().map(|keys| keys[sample].clone()).unwrap_or_default(),
            entry: unravel(entry, response.shape()),
            value,
            expected,
            deviations,
        };
    (wild.len(), wild.iter().take(LISTED_OUTLIERS).map(describe).collect())
}

/// An input's share is the variation of its own term `z_j C_j` over the training samples, as a
/// part of the sum of all inputs' variations. Its features divide it in the same way.
fn importance(problem: &Problem, inputs: &[InputBasis], estimate: &Estimate) -> Vec<InputShare> {
    let mean = problem.scores.mean_axis(Axis(0)).expect("there are samples");
    let centred = &problem.scores - &mean;
    let cores: Vec<_> = problem
        .inputs
        .iter()
        .map(|range| estimate.factors.core.slice(s![range.clone(), ..]))
        .collect();
    let variation = |(range, core): (&std::ops::Range<usize>, &ndarray::ArrayView2<f64>)| {
        sum_of_squares(&multiply(&centred.slice(s![.., range.clone()]), core))
    };
    let shares = normalised(problem.inputs.iter().zip(&cores).map(variation).collect());
    let describe = |((input, core), share): ((&InputBasis, &ndarray::ArrayView2<f64>), f64)| {
        let features = input.features.as_ref().map(|names| {
            let slopes = multiply(&input.loadings().t(), core);
            let parts = normalised(row_products(&slopes, &slopes));
            names
                .iter()
                .zip(parts)
                .map(|(name, part)| FeatureShare { name: name.clone(), share: share * part })
                .collect()
        });
        InputShare {
            input: input.name.clone(),
            share,
            dropped: core.iter().all(|&c| c == 0.0),
            features: features.unwrap_or_default(),
        }
    };
    inputs.iter().zip(&cores).zip(shares).map(describe).collect()
}

fn normalised(parts: Array1<f64>) -> Array1<f64> {
    let total = parts.sum();
    if total > 0.0 { parts / total } else { parts }
}
