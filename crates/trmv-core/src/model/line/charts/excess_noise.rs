//! How much noisier than in training a context is, while its `noisy` alarm stands open.
//!
//! A tool that runs away has large errors too, since the filter lags behind it. To take that lag for noise would
//! lower the gain, and so raise the lag further. So along the direction in which the filter has moved, the noise is
//! estimated by the mean square successive difference, which a trend hardly affects (von Neumann and others, *Annals
//! of Mathematical Statistics* 12, 1941).

use serde::{Deserialize, Serialize};

use super::cusum::covers;
use super::{ChartedSample, ControlCharts};
use crate::model::line::KalmanFilter;
use crate::state_space::SampleCovariates;

/// The weight of the latest sample, so that the estimate has about 20 degrees of freedom.
const SMOOTHING: f64 = 0.1;
/// Errors beyond 20 times the usual ones are implausible, unless the history varied as much. This bound on the
/// factor lies well above that, and keeps the variances finite.
const MAX_FACTOR: f64 = 1e4;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct ExcessNoise {
    /// Those of the alarm.
    pub labels: Vec<Option<String>>,
    /// The factor on the variances that training calibrated.
    factor: f64,
    /// The last sample's error along the filter's move, in standard deviations, unless a step has removed it.
    last_lag: f64,
}

impl ControlCharts {
    /// The noise in a sample's `scatter`, which is its mean square standardised error. `lag` is the part of that error
    /// along the filter's move. If the sample's context is noisy, its estimate is updated.
    pub(super) fn estimate_noise(&mut self, sample: &ChartedSample, scatter: f64, lag: f64) -> f64 {
        let estimate =
            self.excess_noise.iter_mut().find(|it| covers(&it.labels, sample.covariates));
        let Some(estimate) = estimate else { return scatter };
        let lag = lag.clamp(-scatter.sqrt(), scatter.sqrt());
        let noise = scatter - lag * lag + (lag - estimate.last_lag).powi(2) / 2.0;
        estimate.factor += SMOOTHING * (noise - estimate.factor);
        estimate.last_lag = if sample.is_step { 0.0 } else { lag };
        noise
    }

    /// Keeps an estimate for each open alarm. One of the whole line needs none, since the calibration follows that.
    pub(super) fn match_noisy_alarms(&mut self) {
        let alarms =
            self.noise.alarms().into_iter().filter(|it| it.labels.iter().any(Option::is_some));
        let estimates = alarms.map(|alarm| {
            let running = self.excess_noise.iter().find(|it| it.labels == alarm.labels).cloned();
            running.unwrap_or(ExcessNoise {
                labels: alarm.labels.clone(),
                factor: alarm.size,
                last_lag: 0.0,
            })
        });
        self.excess_noise = estimates.collect();
    }
}

impl KalmanFilter {
    /// The factor on a sample's variances, beyond the calibration. It is 1 unless its context is noisy.
    pub(in crate::model) fn excess_noise(&self, covariates: &SampleCovariates) -> f64 {
        let estimate = self.charts.excess_noise.iter().find(|it| covers(&it.labels, covariates));
        estimate.zip(self.charts.baseline).map_or(1.0, |(estimate, baseline)| {
            (estimate.factor * baseline.calibration / self.monitor.calibration)
                .clamp(1.0, MAX_FACTOR)
        })
    }
}
