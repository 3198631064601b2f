//! Monitoring: how far new readings lie from their predictions, and whether chance explains it.

use ndarray::Array1;
use serde::Serialize;
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::explain::{Sample, Suspect};
use super::overflowed;
use super::posterior::principal;
use crate::data::Inputs;
use crate::model::Model;
use crate::tensor::linalg::{Breakdown, gram, sum_of_squares};
use crate::tensor::{Invalid, Measured};

/// A last mode up to this size holds components, such as dx and dy, even if they have no names.
const MOST_COMPONENTS: usize = 8;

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

/// `|mean| + 3σ` of one component, such as dx. It is null for fewer than two readings.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Component {
    /// Its name, or else its index in the last mode. A response without components has `all`.
    pub name: String,
    /// That of the readings.
    pub readings_m3s: Option<f64>,
    /// That of the residuals.
    pub residuals_m3s: Option<f64>,
}

impl Model {
    /// Compares each sample's readings with what its inputs predict.
    pub fn evaluate(&self, inputs: &Inputs, response: &Measured) -> Result<Evaluation, Invalid> {
        let expected = self.expect(inputs, response)?;
        if response.count() == 0 {
            return Err(Invalid::new("response", "expected at least one reading, got only gaps"));
        }
        let (names, mut samples, mut residuals) = (self.component_names(), Vec::new(), Vec::new());
        for index in 0..response.samples() {
            let sample = Sample::new(self, &expected, index, response.sample(index));
            let (readings, own) = (sample.readings, sample.residuals.to_vec());
            let measured = !own.is_empty();
            let p_value = measured.then(|| self.p_value(&sample)).transpose();
            samples.push(SampleEvaluation {
                readings: own.len(),
                rmse: measured.then(|| root_mean_square(&own)),
                p_value: p_value.map_err(overflowed("response"))?,
                components: match names.len() < response.size() {
                    true => components(&names, readings.entries, readings.values, &own),
                    false => Vec::new(),
                },
                suspects: sample.suspects(&sample.explain().map_err(overflowed("response"))?),
            });
            residuals.extend(own);
        }
        let (all, rmse) = (response.all(), root_mean_square(&residuals));
        let spe = Some(rmse / root_mean_square(all.values)).filter(|spe| spe.is_finite());
        Ok(Evaluation {
            spe,
            tspe: spe.filter(|&spe| spe < 1.0).map(|spe| -1.0 / spe.log10()),
            rmse,
            components: components(&names, all.entries, all.values, &residuals),
            samples,
            warnings: expected.warnings,
        })
    }

    pub(crate) fn component_names(&self) -> Vec<String> {
        match self.response_shape() {
            _ if !self.layout.labels.values.is_empty() => self.layout.labels.values.clone(),
            &[_, .., last] if last <= MOST_COMPONENTS => {
                (0..last).map(|index| index.to_string()).collect()
            }
            _ => vec!["all".to_owned()],
        }
    }

    /// Joins three tests, since each alone would miss what the others see: of the patterns in which
    /// samples differ (Hotelling's T²), of the scatter around them, and of the wildest reading.
    pub(crate) fn p_value(&self, sample: &Sample) -> Result<f64, Breakdown> {
        /// The share of false alarms that is spent on the wildest reading.
        const ON_WILDEST: f64 = 0.1;
        let (evidence, count) = (sample.evidence(1.0, 1.0)?, sample.residuals.len());
        let posterior = evidence.condition(&vec![true; count])?;
        // A pattern is a direction in which the core's spread outweighs the readings' noise.
        let (axes, sizes) = principal(&gram(&evidence.design))?;
        let along = evidence.residuals.dot(&evidence.design).dot(&axes) / &sizes;
        let strong = along.iter().zip(&sizes).filter(|&(_, &size)| size > 1.0);
        let patterns: Array1<f64> = strong.map(|(along, size)| along / size.hypot(1.0)).collect();
        let in_patterns = patterns.dot(&patterns);
        let wildest = posterior.deviations.fold(0.0, |most: f64, z| most.max(z * z));

        // The spreads were estimated, so each statistic has an F distribution.
        let of_samples = self.report.samples.saturating_sub(patterns.len());
        let of_readings = self.report.readings / 2;
        let parts = [
            tail(in_patterns, patterns.len(), of_samples),
            tail(
                posterior.chi_square - in_patterns,
                count.saturating_sub(patterns.len()),
                of_readings,
            ),
        ];
        let tests = parts.iter().flatten().count() as f64;
        let joined = parts.iter().flatten().map(|&p| any_of(p, tests / (1.0 - ON_WILDEST)));
        let alone = tail(wildest, 1, of_readings).map(|p| any_of(p, count as f64 / ON_WILDEST));
        Ok(joined.chain(alone).fold(1.0, f64::min))
    }
}

/// The probability of a larger sum of `terms` squares, each scaled by a variance that was estimated
/// with `freedom` degrees of freedom. `None` if there are no terms.
fn tail(squares: f64, terms: usize, freedom: usize) -> Option<f64> {
    let ratio = FisherSnedecor::new(terms as f64, freedom.clamp(5, 100_000) as f64).ok()?;
    Some(ratio.sf((squares / terms as f64).clamp(0.0, 1e100)))
}

/// Šidák's `1 − (1 − p)ⁿ`.
fn any_of(p: f64, tries: f64) -> f64 {
    -(tries * (-p.clamp(0.0, 1.0)).ln_1p()).exp_m1()
}

fn root_mean_square(values: &[f64]) -> f64 {
    (sum_of_squares(values) / values.len() as f64).sqrt()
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
