//! What [`Model::observe`](crate::Model::observe) says of each sample.

use ndarray::{Array1, Axis};
use serde::Serialize;

use super::monitor::COVERAGE;
use crate::model::readings::{SamplePosterior, SampleResiduals};
use crate::model::{Suspect, half_width};
use crate::tensor::root_mean_square;

/// The results of [`Model::observe`](crate::Model::observe).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Observations {
    /// In the order in which they were given.
    pub samples: Vec<Observation>,
    /// Labels never seen, inputs unlike the training data, and what the model could not use.
    pub warnings: Vec<String>,
}

/// One sample, judged before it was learnt.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// The number of its readings. With none, it teaches nothing and has no figures.
    pub readings: usize,
    /// The probability that the modelled process gives readings as unusual as these.
    pub p_value: Option<f64>,
    /// Its flyers, wildest first. They were not learnt from.
    pub suspects: Vec<Suspect>,
    /// The root mean square of its residuals, without those of flyers: the one-step error.
    pub rmse: Option<f64>,
    /// The value of `rmse` that the model expected.
    pub expected_rmse: Option<f64>,
    /// The mean of the same residuals.
    pub mean_residual: Option<f64>,
    /// The root mean square of the same readings: for an overlay, the error that was measured.
    pub measured_rms: Option<f64>,
    /// The root mean square of the predictions of those readings.
    pub predicted_rms: Option<f64>,
    /// Each reading less its prediction, in row-major order.
    pub residuals: Vec<f64>,
    /// What was out of the ordinary.
    pub alarm: Option<Alarm>,
    /// Whether a retraining should leave it out: it has a wild input, or lies so far from its
    /// prediction that nothing was learnt from it.
    pub is_set_aside: bool,
}

impl Observation {
    /// Summarises a sample's residuals, which have these latent predictive `variances`. Also gives the share of
    /// its readings that lay outside their intervals. Flyers are left out of both, unless all the
    /// readings are flyers.
    pub(super) fn summarise(
        sample: &SampleResiduals,
        posterior: &SamplePosterior,
        variances: &Array1<f64>,
    ) -> (Self, f64) {
        let kept = posterior.kept_or_all().into_iter().enumerate();
        let kept = Vec::from_iter(kept.filter_map(|(at, is_kept)| is_kept.then_some(at)));
        let (errors, variances) = (sample.errors(), variances * sample.slopes().pow2());
        let [residuals, variances] = [&errors, &variances].map(|all| all.select(Axis(0), &kept));
        let (count, width) =
            (kept.len() as f64, half_width(COVERAGE).expect("it is a probability"));
        let outside = residuals.iter().zip(&variances).filter(|(r, v)| r.abs() > width * v.sqrt());
        let measured = Array1::from_iter(kept.iter().map(|&at| sample.readings.values[at]));
        let observation = Self {
            measured_rms: Some(root_mean_square(&measured)),
            predicted_rms: Some(root_mean_square(&(&measured - &residuals))),
            readings: sample.residuals.len(),
            suspects: sample.suspects(posterior),
            rmse: Some(root_mean_square(&residuals)),
            expected_rmse: Some((variances.sum() / count).sqrt()),
            mean_residual: residuals.mean(),
            residuals: errors.to_vec(),
            ..Self::default()
        };
        (observation, outside.count() as f64 / count)
    }

    /// Whether the sample raised no alarm, and fewer than half of its readings were flyers.
    pub(crate) fn is_sound(&self) -> bool {
        self.alarm.is_none() && 2 * self.suspects.len() < self.readings
    }
}

/// Why a sample deserves a look. Later releases may add other reasons.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Alarm {
    /// It lies far from its prediction, and was given little weight or none.
    WildSample,
    /// It agrees with an earlier wild sample. The state has followed them, unless the step is far
    /// greater than anything in the history: advice for their context is then withheld.
    Step,
    /// Some readings only repeat one value, and were not learnt from.
    StuckGauge,
    /// An input lies far outside all that the model has seen, and the readings do not follow it.
    /// That value was not learnt from.
    WildInput,
}

/// Whether learning a sample also gives its p-value. What is learnt is the same either way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PValues {
    /// For a sample whose diagnostics are reported.
    Compute,
    /// For a replay, which is a fifth quicker without them.
    Skip,
}
