//! Monitoring: summaries of the residuals (readings less their predictions from the inputs), and
//! for each sample a test of whether its residuals come from the model's predictive distribution.

use ndarray::Array1;
use serde::Serialize;

use super::overflow_error;
use super::regression::principal_components;
use super::sample_posterior::{SampleResiduals, Suspect};
use crate::data::Inputs;
use crate::model::Model;
use crate::tensor::linalg::{Breakdown, gram};
use crate::tensor::{Invalid, Measured, f_tail, root_mean_square};

/// A last mode up to this size holds components, such as dx and dy, even if they have no names.
const MAX_COMPONENTS: usize = 8;

/// How well a model predicts some readings from their samples' inputs alone.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Evaluation {
    /// The norm of the residuals over the norm of the readings. Null if all readings are 0.
    pub spe: Option<f64>,
    /// `−1 / log₁₀ spe`. Null from an `spe` of 1 upwards.
    pub tspe: Option<f64>,
    /// The root mean square of the residuals: the readings less their predictions.
    pub rmse: f64,
    /// Each component's figures over all samples.
    pub components: Vec<Component>,
    /// Each sample's figures.
    pub samples: Vec<SampleEvaluation>,
    /// Gaps that were filled, and inputs unlike the training data.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// One sample's readings beside its prediction.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct SampleEvaluation {
    /// The number of its readings.
    pub readings: usize,
    /// The root mean square of its residuals. Null if it has no readings.
    pub rmse: Option<f64>,
    /// The probability that the modelled process gives readings as unusual as these.
    /// Null if it has no readings.
    pub p_value: Option<f64>,
    /// Each component's figures. Empty where a sample has only one entry of each.
    pub components: Vec<Component>,
    /// Its flyers, wildest first.
    pub suspects: Vec<Suspect>,
}

/// `|mean| + 3σ` of one component, such as dx. The figures are null for fewer than two readings.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Component {
    /// Its name, or else its index in the last mode. A response without components has `all`.
    pub name: String,
    /// `|mean| + 3σ` of the readings.
    pub readings_m3s: Option<f64>,
    /// `|mean| + 3σ` of the residuals.
    pub residuals_m3s: Option<f64>,
}

impl Model {
    /// Compares each sample's readings with what its inputs predict.
    pub fn evaluate(&self, inputs: &Inputs, response: &Measured) -> Result<Evaluation, Invalid> {
        let forecast = self.forecast_measured(inputs, response)?;
        if response.count() == 0 {
            return Err(Invalid::new("response", "expected at least one reading, got only gaps"));
        }
        let (names, mut samples, mut residuals) = (self.component_names(), Vec::new(), Vec::new());
        for index in 0..response.samples() {
            let sample = SampleResiduals::new(self, &forecast, index, response.sample(index));
            let (readings, sample_residuals) = (sample.readings, sample.residuals.to_vec());
            let measured = !sample_residuals.is_empty();
            let p_value = measured.then(|| self.p_value(&sample)).transpose();
            samples.push(SampleEvaluation {
                readings: sample_residuals.len(),
                rmse: measured.then(|| root_mean_square(&sample_residuals)),
                p_value: p_value.map_err(overflow_error("response"))?,
                components: match names.len() < response.size() {
                    true => {
                        components(&names, readings.entries, readings.values, &sample_residuals)
                    }
                    false => Vec::new(),
                },
                suspects: sample.suspects(&sample.posterior().map_err(overflow_error("response"))?),
            });
            residuals.extend(sample_residuals);
        }
        let (all, rmse) = (response.all(), root_mean_square(&residuals));
        let spe = Some(rmse / root_mean_square(all.values)).filter(|spe| spe.is_finite());
        Ok(Evaluation {
            spe,
            tspe: spe.filter(|&spe| spe < 1.0).map(|spe| -1.0 / spe.log10()),
            rmse,
            components: components(&names, all.entries, all.values, &residuals),
            samples,
            warnings: forecast.warnings,
        })
    }

    pub(crate) fn component_names(&self) -> Vec<String> {
        match self.response_shape() {
            _ if !self.layout.labels.values.is_empty() => self.layout.labels.values.clone(),
            &[_, .., last] if last <= MAX_COMPONENTS => {
                (0..last).map(|index| index.to_string()).collect()
            }
            _ => vec!["all".to_owned()],
        }
    }

    /// Combines three tests by a weighted Šidák correction, since each alone would miss what the
    /// others see: Hotelling's T² in the patterns in which samples differ, the residual sum of
    /// squares outside those patterns, and the largest studentised leave-one-out residual.
    pub(crate) fn p_value(&self, sample: &SampleResiduals) -> Result<f64, Breakdown> {
        /// The share of the significance level that goes to the test of the largest residual.
        const OUTLIER_SHARE: f64 = 0.1;
        let (regression, count) = (sample.regression(1.0, 1.0)?, sample.residuals.len());
        let fit = regression.condition(&vec![true; count])?;
        // A pattern is a principal direction in which the core's variance exceeds the readings' noise.
        let (axes, singular_values) = principal_components(&gram(&regression.design))?;
        let projections =
            regression.residuals.dot(&regression.design).dot(&axes) / &singular_values;
        let strong = projections.iter().zip(&singular_values).filter(|&(_, &size)| size > 1.0);
        let patterns: Array1<f64> =
            strong.map(|(projection, size)| projection / size.hypot(1.0)).collect();
        let t_squared = patterns.dot(&patterns);
        let largest_square = fit.studentised.fold(0.0, |most: f64, z| most.max(z * z));

        // The variances were estimated in training, so each statistic is referred to an F distribution.
        let sample_df = self.report.samples.saturating_sub(patterns.len());
        let reading_df = self.report.readings / 2;
        let p_values = [
            f_test(t_squared, patterns.len(), sample_df),
            f_test(fit.chi_square - t_squared, count.saturating_sub(patterns.len()), reading_df),
        ];
        let tests = p_values.iter().flatten().count() as f64;
        let adjusted = p_values.iter().flatten().map(|&p| sidak(p, tests / (1.0 - OUTLIER_SHARE)));
        let outlier_p =
            f_test(largest_square, 1, reading_df).map(|p| sidak(p, count as f64 / OUTLIER_SHARE));
        Ok(adjusted.chain(outlier_p).fold(1.0, f64::min))
    }
}

/// The p-value of a sum of `terms` squares, each divided by a variance that was estimated with
/// `degrees_of_freedom`. `None` if there are no terms.
fn f_test(squares: f64, terms: usize, degrees_of_freedom: usize) -> Option<f64> {
    f_tail(squares / terms as f64, [terms as f64, degrees_of_freedom.clamp(5, 100_000) as f64])
}

/// Šidák's correction for `n` tests, `1 − (1 − p)ⁿ`.
fn sidak(p: f64, n: f64) -> f64 {
    -(n * (-p.clamp(0.0, 1.0)).ln_1p()).exp_m1()
}

fn components(
    names: &[String],
    entries: &[u32],
    readings: &[f64],
    residuals: &[f64],
) -> Vec<Component> {
    let figures = |values: &[f64]| {
        let mut parts = vec![Vec::new(); names.len()];
        for (&entry, &value) in entries.iter().zip(values) {
            parts[entry as usize % names.len()].push(value);
        }
        parts.into_iter().map(Array1::from_vec).map(|part| {
            let mean = part.mean().filter(|_| part.len() > 1)?;
            Some(mean.abs() + 3.0 * part.std(1.0))
        })
    };
    let describe = |(name, (readings_m3s, residuals_m3s)): (&String, _)| Component {
        name: name.clone(),
        readings_m3s,
        residuals_m3s,
    };
    names.iter().zip(figures(readings).zip(figures(residuals))).map(describe).collect()
}
