//! Control charts of a running line. They show the faults that the Kalman filter would hide by adapting to
//! them: it follows a drift, and it widens its intervals for noise. See docs/alarms.md.
//!
//! The charts feed back in one way only: a context that is noisy has its variances widened by
//! [`KalmanFilter::excess_noise`]. Otherwise its noise would enter the state that it shares with healthy contexts.

mod cusum;
mod displacement;
mod excess_noise;
mod recent;
mod status;

use ndarray::{Array1, ArrayRef1};
use serde::{Deserialize, Serialize};

use self::cusum::{CusumChart, THRESHOLD};
use self::displacement::Settling;
use self::excess_noise::ExcessNoise;
pub(crate) use self::recent::RecentErrors;
pub use self::status::{AlarmKind, ErrorLevel, OpenAlarm, Retraining, Status};
use super::{KalmanFilter, Observation};
use crate::model::readings::SampleResiduals;
use crate::state_space::{EffectKey, SampleCovariates};

/// The cap on one sample's evidence either way, so that it takes five wild samples to open an alarm, and four
/// sound ones to close it.
const MAX_EVIDENCE: f64 = THRESHOLD / 4.0;
/// The noise chart is tuned to this factor on the variance. Its evidence is then positive from about 1.7 times
/// the usual error on.
const NOISY_VARIANCE: f64 = 16.0;
/// A reading's error counts as at most this many of its context's present standard deviations, so that a few
/// flyers are not noise.
const MAX_DEVIATIONS: f64 = 6.0;
/// A displacement is evidence of drift beyond this many standard deviations. A random walk stays beyond any limit
/// for a long time once it gets there, and its variance is only an estimate. So the usual 3 would not be enough.
const DRIFT_LIMIT: f64 = 4.0;
/// A stuck reading has already failed a test at one in a million, so it opens an alarm at once.
const STUCK_EVIDENCE: f64 = 13.8;
/// The evidence of a sample that did not measure the stuck site. An alarm closes after 40 of those.
const UNTESTED_EVIDENCE: f64 = -0.25;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ControlCharts {
    /// `None` until the first sample after training.
    baseline: Option<Baseline>,
    drift: CusumChart,
    noise: CusumChart,
    /// One for each `noisy` alarm that names a label.
    excess_noise: Vec<ExcessNoise>,
    stuck_gauge: CusumChart,
    settling: Vec<Settling>,
}

/// The filter as training left it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Baseline {
    /// The time of the last training sample.
    time: f64,
    /// The factor on the model's variances that held-out samples called for, but at least 1.
    calibration: f64,
}

/// One sample, as it was forecast.
pub(super) struct ChartedSample<'a> {
    pub covariates: &'a SampleCovariates<'a>,
    pub residuals: &'a SampleResiduals<'a>,
    /// Each reading's latent predictive variance, without the filter's calibration factor.
    pub variances: &'a ArrayRef1<f64>,
    /// The indices of the readings that are neither stuck nor hidden by a gauge's limit.
    pub usable: Vec<usize>,
    /// Whether the filter will follow it as a step, and so lag no longer.
    pub is_step: bool,
}

impl ChartedSample<'_> {
    /// The part of some `errors` of the readings that lies along a `direction`, in root mean square standard deviations.
    fn along(
        &self,
        direction: &ArrayRef1<f64>,
        errors: &ArrayRef1<f64>,
        variances: &ArrayRef1<f64>,
    ) -> f64 {
        let mean_product = |other: &ArrayRef1<f64>| {
            let products = self.usable.iter().map(|&at| direction[at] * other[at] / variances[at]);
            products.sum::<f64>() / self.usable.len() as f64
        };
        match mean_product(direction).sqrt() {
            length if length > 0.0 => mean_product(errors) / length,
            _ => 0.0,
        }
    }
}

impl ControlCharts {
    /// Whether a file's charts suit a line with so many `columns`, and with these levels.
    pub fn is_sound(&self, columns: usize, is_level: impl Fn(&EffectKey) -> bool) -> bool {
        [&self.drift, &self.noise, &self.stuck_gauge].iter().all(|chart| chart.is_sound(columns))
            && self.excess_noise.iter().all(|it| it.labels.len() == columns)
            && self.settling.iter().all(|it| is_level(&it.key))
            && self.baseline.is_none_or(|it| (1.0..=1e6).contains(&it.calibration))
    }
}

impl KalmanFilter {
    fn baseline(&mut self) -> Baseline {
        let now =
            Baseline { time: self.history.time, calibration: self.monitor.calibration.max(1.0) };
        self.charts.baseline.unwrap_or_else(|| *self.charts.baseline.insert(now))
    }

    /// Charts a sample for noise and for drift. Call it before the filter's time update.
    pub(super) fn chart(&mut self, sample: &ChartedSample) {
        let (baseline, covariates) = (self.baseline(), sample.covariates);
        self.start_settling(covariates);
        if sample.usable.is_empty() {
            return;
        }
        let (residuals, variances) =
            (&sample.residuals.residuals, sample.variances * baseline.calibration);
        let most = MAX_DEVIATIONS.powi(2) * self.excess_noise(covariates);
        let square = |&at: &usize| (residuals[at].powi(2) / variances[at]).min(most);
        let scatter = Array1::from_iter(sample.usable.iter().map(square)).mean().unwrap_or(0.0);
        let moves = sample.residuals.rows.dot(&self.displacement(covariates));
        let distance = self.distance_from_training(sample, &moves, &variances, baseline.time);
        let most_of_drift = if self.is_settling(covariates) { 0.0 } else { MAX_EVIDENCE };
        let of_drift = (distance - DRIFT_LIMIT).clamp(-MAX_EVIDENCE, most_of_drift);
        let charts: &mut ControlCharts = &mut self.charts;
        charts.drift.add(covariates, of_drift, distance);

        let noise =
            charts.estimate_noise(sample, scatter, sample.along(&moves, residuals, &variances));
        // The likelihood is that of one normal error, since a sample's readings may all err together.
        let of_noise = (noise * (1.0 - NOISY_VARIANCE.recip()) - NOISY_VARIANCE.ln()) / 2.0;
        charts.noise.add(covariates, of_noise.min(MAX_EVIDENCE), noise);
        charts.match_noisy_alarms();
    }

    /// Charts a sample of which so many readings were `stuck`, once the gauge's runs have been updated.
    pub(super) fn chart_gauge(&mut self, covariates: &SampleCovariates, stuck: usize) {
        let evidence = match stuck {
            1.. => STUCK_EVIDENCE,
            0 if self.charts.stuck_gauge.is_empty() => return,
            0 if self.gauge.has_stuck_site() => UNTESTED_EVIDENCE,
            0 => -STUCK_EVIDENCE,
        };
        self.charts.stuck_gauge.add(covariates, evidence, stuck as f64);
    }

    /// Adds a sample's one-step error to the recent errors of the line and of its labels. Call it after the
    /// time update, with the factor by which its expected variance was `widened`.
    pub(super) fn add_recent_error(
        &mut self,
        covariates: &SampleCovariates,
        judged: &Observation,
        widened: f64,
    ) {
        let Some((rmse, expected)) = judged.rmse.zip(judged.expected_rmse) else { return };
        let usual = expected * expected / widened * self.baseline().calibration;
        let labels = self.label_histories.iter_mut().zip(&covariates.labels);
        let histories = labels.filter_map(|(all, &label)| all.get_mut(label?));
        for history in histories.chain([&mut self.history]) {
            history.recent.get_or_insert_default().add(rmse * rmse, usual);
        }
    }
}
