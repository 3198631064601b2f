//! The state-space part of a model, which follows a running production line: the effect of each
//! context label (a tool, a product) and group (a lot), their drift, and the regression slopes. See
//! docs/line.md and docs/control.md.
//!
//! ```text
//! core = z C + Σ_components effect[labels](time) + u
//! ```
//!
//! `core` is a sample's response in the model's bases, `z` its regressors, `C` the slopes, and `u`
//! a random effect of the sample alone. With the bases and the variances fixed as they were
//! trained, the effects and the slopes are the state of a Kalman filter. Its covariance is kept
//! apart for each *pattern*: a direction of the core, independent of the others in the prior.

mod charts;
mod covariates;
mod events;
mod gauge;
mod learn;
mod monitor;
mod new_slopes;
mod observation;
mod observe;
mod plausibility;
mod site_moves;
mod slope_changes;
mod start;
mod state;
mod step_alarms;
mod steps;
#[cfg(test)]
mod tests;
mod wild_input;

use std::collections::{BTreeMap, BTreeSet};

use ndarray::{Array1, ArrayRef1};
use serde::{Deserialize, Serialize};

pub use self::charts::{AlarmKind, ErrorLevel, OpenAlarm, Retraining, Status};
pub(crate) use self::charts::{ControlCharts, RecentErrors};
pub(crate) use self::events::AnnouncedEvent;
pub(crate) use self::gauge::StuckGaugeDetector;
pub(crate) use self::learn::Measurement;
pub(crate) use self::monitor::InnovationMonitor;
pub use self::observation::{Alarm, Observation, Observations, PValues};
pub(crate) use self::slope_changes::SlopeMonitor;
pub use self::state::{LabelState, LearntIds};
pub(crate) use self::step_alarms::{Excursion, MAX_EXCURSIONS};
use crate::state_space::filter::{CovarianceUpdate, FilterState, LocatedEffect};
use crate::state_space::{Dynamics, EffectKey, SampleCovariates};
use crate::tensor::{Shared, limits};

/// A model's Kalman filter: its parameters, its state, and the monitors of its errors.
#[derive(Debug, Clone)]
pub struct KalmanFilter {
    /// The parameters of the state-space model.
    pub dynamics: Shared<Dynamics>,
    /// The effects' means, and the covariances of the effects and the slopes.
    pub state: FilterState,
    /// Events that no sample has come after yet, in order of time.
    pub announced: Vec<AnnouncedEvent>,
    /// The levels that have had an event since their last sample.
    pub after_events: BTreeSet<EffectKey>,
    /// The samples with readings so far, on the whole line.
    pub history: SampleHistory,
    /// For each context column, the samples with readings so far of each label.
    pub label_histories: Vec<Shared<BTreeMap<String, SampleHistory>>>,
    /// Running statistics of the one-step errors.
    pub monitor: InnovationMonitor,
    /// The runs of repeated readings.
    pub gauge: StuckGaugeDetector,
    /// For each entry, the leave-one-out residual of its last reading.
    pub last_residuals: Array1<f64>,
    /// The samples that are left in the trial of an input that never varied before.
    pub trial: usize,
    /// The tests of whether a slope has changed.
    pub slopes: SlopeMonitor,
    /// The recent samples that were too far out to learn from, oldest first.
    pub excursions: Vec<Excursion>,
    /// The charts behind the alarms for drift, noise and a stuck gauge.
    pub charts: ControlCharts,
    /// For each entry, the variance of its mean outside the patterns.
    pub mean_variances: Array1<f64>,
}

/// How many samples with readings there have been, and when.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct SampleHistory {
    /// The number of samples.
    pub samples: usize,
    /// The time of the latest sample.
    pub time: f64,
    /// The longest time between one sample and the next. Files before format 3 lack it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub longest_gap: Option<f64>,
    /// The one-step errors since training, once there are any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recent: Option<RecentErrors>,
}

impl SampleHistory {
    fn add(&mut self, time: f64) {
        if self.samples == 0 {
            (self.time, self.longest_gap) = (time, Some(0.0));
        }
        self.longest_gap = self.longest_gap.map(|gap| gap.max(time - self.time));
        (self.samples, self.time) = (self.samples.saturating_add(1), self.time.max(time));
    }
}

impl KalmanFilter {
    /// The filter at its prior. `slope_variances` has a row for each pattern, with the prior
    /// variance of the slope along each of the dynamics' `directions`.
    pub fn new(
        dynamics: Dynamics,
        slope_variances: &ndarray::ArrayRef2<f64>,
        mean_variances: Array1<f64>,
    ) -> Self {
        Self {
            state: FilterState::new(slope_variances, dynamics.patterns.ncols()),
            announced: Vec::new(),
            after_events: BTreeSet::new(),
            history: SampleHistory { time: dynamics.origin, ..SampleHistory::default() },
            label_histories: vec![Shared::default(); dynamics.columns.len()],
            monitor: InnovationMonitor::default(),
            gauge: StuckGaugeDetector::new(mean_variances.len()),
            last_residuals: Array1::zeros(mean_variances.len()),
            trial: 0,
            slopes: SlopeMonitor::default(),
            excursions: Vec::new(),
            charts: ControlCharts::default(),
            dynamics: dynamics.into(),
            mean_variances,
        }
    }

    /// For each component, where the state holds the effect that applies to a sample.
    pub fn locate(&self, covariates: &SampleCovariates) -> Vec<LocatedEffect<'_>> {
        let mut located = self.state.locate(&self.dynamics, covariates);
        for key in self.due(covariates) {
            if self.dynamics.components[key.component].is_renewed {
                located
                    .iter_mut()
                    .filter(|it| it.component == key.component)
                    .for_each(LocatedEffect::renew);
            }
        }
        located
    }

    /// For each pattern, the variance of the sum of the `located` effects and of the slopes times
    /// `features`. Announced events count once their time has come.
    pub fn variances(
        &self,
        covariates: &SampleCovariates,
        located: &[LocatedEffect],
        features: &ArrayRef1<f64>,
    ) -> Array1<f64> {
        let mut variances = self.state.variances(&self.dynamics, located, features);
        for key in self.due(covariates) {
            let component = &self.dynamics.components[key.component];
            if !component.is_renewed && located.iter().any(|it| it.component == key.component) {
                variances += &component.event_variance;
            }
        }
        variances
    }

    /// The time update for a sample: applies the events that are due, brings the sample's effects
    /// to its time, and counts the sample.
    fn time_update(&mut self, covariates: &SampleCovariates) {
        self.apply_events_until(covariates.time);
        self.after_events.retain(|key| !covariates.has(&self.dynamics, key));
        self.state.time_update(&self.dynamics, covariates);
        self.history.add(covariates.time);
        self.trial = self.trial.saturating_sub(1);
        for (labels, &label) in self.label_histories.iter_mut().zip(&covariates.labels) {
            let Some(label) = label else { continue };
            if labels.len() < limits::LABELS || labels.contains_key(label) {
                labels.entry(label.to_owned()).or_default().add(covariates.time);
            }
        }
    }

    /// Runs `replay`, which may call [`Self::update_covariances`] and [`Self::announce`] but must not
    /// read the covariances. Their updates are deferred and made in batches, which is far quicker.
    pub fn replay(&mut self, replay: impl FnOnce(&mut Self)) {
        self.state.deferred = Some(Vec::new());
        replay(self);
        self.state.flush();
        self.state.deferred = None;
    }

    /// The time and measurement updates of the covariances alone, for a training sample that measured
    /// each pattern with the given precision. The fit has better estimates of the means, and sets them.
    pub fn update_covariances(
        &mut self,
        covariates: &SampleCovariates,
        regressors: &ArrayRef1<f64>,
        precisions: &ArrayRef1<f64>,
    ) {
        self.time_update(covariates);
        let (located, features) = (self.locate(covariates), self.dynamics.features(regressors));
        let (loading, extra_variances) = (
            self.state.loading(&located, &features),
            self.state.extra_variances(&self.dynamics, &located),
        );
        self.state.apply_or_defer(CovarianceUpdate::Measurement {
            loading,
            extra_variances,
            precisions: precisions.to_owned(),
        });
    }

    /// The approximate size in bytes of the parts that observations change.
    pub fn bytes(&self) -> usize {
        let labels: usize = self.label_histories.iter().map(|labels| 96 * labels.len()).sum();
        let values = 4 * self.mean_variances.len()
            + self.slopes.sums.len()
            + self.excursions.len() * self.state.core;
        self.state.bytes() + labels + size_of::<f64>() * values
    }
}
