//! Monitors the Kalman filter's innovations (its one-step errors), for three purposes: to calibrate
//! the intervals, to detect outlying samples, and to notice when the state lags behind the process.
//!
//! A sample's *NIS* is its normalised innovation squared, per degree of freedom: the squared norm
//! of the posterior mean of its whitened core, over the expectation of that under the model.

use ndarray::{Array1, ArrayRef1};
use serde::{Deserialize, Serialize};

use super::steps::StepCandidate;
use crate::model::readings::RegressionFit;

/// The nominal coverage of the intervals that are calibrated.
pub(super) const COVERAGE: f64 = 0.95;
/// The step in the log of the variance factor, for each unit of miscoverage above the nominal.
const CALIBRATION_RATE: f64 = 0.3;
/// The least and the greatest variance factor. The greatest also caps the mean NIS.
const CALIBRATION_RANGE: (f64, f64) = (0.1, 1e6);
/// The NIS is averaged over about this many samples.
const NIS_WINDOW: f64 = 30.0;
/// The 99.9% quantile of the standard normal distribution.
const Z_999: f64 = 3.09;
/// The autocorrelation of the innovations' signs is averaged over about this many samples.
const SIGN_WINDOW: f64 = 12.0;
/// Between these two autocorrelations, the extra gain rises from 0 to 1. Independent innovations
/// pass the first about one time in forty, and the second almost never.
const CORRELATION_RANGE: (f64, f64) = (0.4, 0.7);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct InnovationMonitor {
    /// The factor on every predicted variance.
    pub calibration: f64,
    /// The moving average of the NIS, which is about 1 where the model holds.
    #[serde(rename = "usual_surprise")]
    pub mean_nis: f64,
    /// Recent outlying samples, each of which may be the first of a step.
    #[serde(rename = "suspected")]
    pub step_candidates: Vec<StepCandidate>,
    /// One for each pattern, once a sample has been learnt.
    #[serde(rename = "streaks")]
    pub sign_correlations: Vec<SignCorrelation>,
}

/// The lag-one autocorrelation of the signs of one pattern's innovations.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct SignCorrelation {
    /// The sign of the last innovation.
    pub sign: f64,
    /// The moving average of the product of one sign and the next.
    #[serde(rename = "agreement")]
    pub correlation: f64,
}

impl Default for InnovationMonitor {
    fn default() -> Self {
        Self {
            calibration: 1.0,
            mean_nis: 1.0,
            step_candidates: Vec::new(),
            sign_correlations: Vec::new(),
        }
    }
}

impl InnovationMonitor {
    /// A stochastic approximation step towards the nominal coverage. `miscoverage` is the share of
    /// a sample's readings that lay outside their intervals. The factor is clamped, so the coverage
    /// is not guaranteed: it stays off if the process needs a factor beyond [`CALIBRATION_RANGE`].
    pub(super) fn calibrate(&mut self, miscoverage: f64) {
        let factor = (CALIBRATION_RATE * (miscoverage - (1.0 - COVERAGE))).exp();
        self.calibration =
            (self.calibration * factor).clamp(CALIBRATION_RANGE.0, CALIBRATION_RANGE.1);
    }

    /// A sample's NIS over its recent average, and the critical value of that ratio.
    fn test(&self, fit: &RegressionFit) -> (f64, f64) {
        let df = fit.degrees_of_freedom.max(1.0);
        // The Wilson–Hilferty approximation to the quantile of χ² over its degrees of freedom.
        let variance = 2.0 / (9.0 * df);
        (
            fit.squared_norm / df / self.mean_nis.max(1.0),
            (1.0 - variance + Z_999 * variance.sqrt()).powi(3),
        )
    }

    /// If a sample is wild, the factor by which to inflate the covariance of its core.
    ///
    /// A Student's t likelihood would inflate it in proportion to the NIS. This factor grows as the
    /// square, so the sample's influence redescends: the further out, the less it moves the state.
    pub(super) fn outlier_inflation(&self, fit: &RegressionFit) -> Option<f64> {
        let (ratio, critical) = self.test(fit);
        (ratio > critical).then(|| (ratio * ratio / critical).min(1e12))
    }

    /// Adds a sample's NIS to the moving average, up to the critical value.
    pub(super) fn add_nis(&mut self, fit: &RegressionFit) {
        let (ratio, critical) = self.test(fit);
        let change = (ratio.min(critical) * self.mean_nis.max(1.0) - self.mean_nis) / NIS_WINDOW;
        self.mean_nis = (self.mean_nis + change).min(CALIBRATION_RANGE.1);
    }

    /// Records the sign of each pattern's innovation, and returns the extra Kalman gain that the
    /// whole line's level needs in each pattern.
    ///
    /// The innovations of a filter with the right gain are independent. If they keep their sign, the
    /// filter lags, whatever the cause: drift that training never showed, or inputs outside its range.
    pub(super) fn extra_gains(&mut self, innovations: &ArrayRef1<f64>) -> Array1<f64> {
        self.sign_correlations.resize(innovations.len(), SignCorrelation::default());
        let update = |(signs, &innovation): (&mut SignCorrelation, &f64)| {
            let sign = f64::from(innovation > 0.0) - f64::from(innovation < 0.0);
            signs.correlation += (sign * signs.sign - signs.correlation) / SIGN_WINDOW;
            signs.sign = sign;
            let (low, high) = CORRELATION_RANGE;
            ((signs.correlation - low) / (high - low)).clamp(0.0, 1.0)
        };
        self.sign_correlations.iter_mut().zip(innovations).map(update).collect()
    }
}
