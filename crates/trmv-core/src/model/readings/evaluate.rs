//! Monitoring: summaries of the residuals (readings less their predictions from the inputs), and
//! for each sample a test of whether its residuals come from the model's predictive distribution.

use ndarray::Array1;
use serde::Serialize;

use super::overflow_error;
use super::sample_posterior::{SampleResiduals, Suspect};
use crate::data::Inputs;
use crate::model::{GoOn, Model};
use crate::tensor::{Invalid, Measured, root_mean_square};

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
        self.evaluate_while(inputs, response, &|| Ok(()))
    }

    /// [`Self::evaluate`], which asks at each sample whether to `go_on`.
    #[doc(hidden)]
    pub fn evaluate_while(
        &self,
        inputs: &Inputs,
        response: &Measured,
        go_on: GoOn,
    ) -> Result<Evaluation, Invalid> {
        let forecast = self.forecast_measured(inputs, response)?;
        if response.count() == 0 {
            return Err(Invalid::new("response", "expected at least one reading, got only gaps"));
        }
        let (names, mut samples, mut residuals) = (self.component_names(), Vec::new(), Vec::new());
        for index in 0..response.samples() {
            go_on()?;
            let sample = SampleResiduals::new(self, &forecast, index, response.sample(index));
            let (readings, sample_residuals) = (sample.readings, sample.errors().to_vec());
            let measured = !sample_residuals.is_empty();
            let posterior = sample.posterior(self).map_err(overflow_error("response"))?;
            let p_value = measured.then(|| self.p_value(&sample, &posterior.kept)).transpose();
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
                suspects: sample.suspects(&posterior),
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
