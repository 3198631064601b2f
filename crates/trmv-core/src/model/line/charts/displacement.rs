//! How far a sample lies from where training left its context, however well the filter has followed it.
//!
//! A level's *displacement* is the sum of the corrections that the filter has made to it since training. A
//! reading's residual plus the displacements of its levels is therefore its residual from the levels as they
//! were trained. That holds even if the filter has put one tool's drift down to the whole line: another tool's
//! residuals then cancel the line's displacement.
//!
//! A level that is new, or has just had an event, is expected to move, and takes some samples to *settle*. A new
//! level meanwhile has the mean displacement of its column's other levels. It cannot have none: the filter may move
//! the whole line one way and all those levels the other, which changes no prediction. After an event, the filter
//! may bring the samples back towards training, but a move further away is not counted. So maintenance raises no
//! alarm, and a repair closes one.

use ndarray::{Array1, ArrayRef1};
use serde::{Deserialize, Serialize};

use super::ChartedSample;
use crate::model::line::KalmanFilter;
use crate::state_space::{EffectKey, SampleCovariates, Scope};
use crate::tensor::linalg::multiply;

/// The samples that a level takes to settle.
const SETTLING_SAMPLES: u32 = 10;
/// With more settling levels than this, the oldest counts as settled.
const MAX_SETTLING: usize = 256;

/// A level that is new, or has just had an event.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Settling {
    pub key: EffectKey,
    is_new: bool,
    /// The number of samples that it still has to settle.
    samples: u32,
    /// For a label's level, the length of its first sample's displacement. Samples of other labels move such a level
    /// too, through their covariances, and the limit takes that back as well.
    limit: Option<f64>,
}

impl KalmanFilter {
    /// The sample's residuals from the levels as they were trained, along the filter's `moves` of its
    /// readings, in root mean square standard deviations. Those count the readings' own `variances`, and the
    /// drift that training would lead one to expect since the time `trained`.
    pub(super) fn distance_from_training(
        &self,
        sample: &ChartedSample,
        moves: &ArrayRef1<f64>,
        variances: &ArrayRef1<f64>,
        trained: f64,
    ) -> f64 {
        let rows = &sample.residuals.rows;
        let drift = self.expected_drift(sample.covariates.time - trained);
        let variances = multiply(rows, &self.dynamics.patterns.t()).pow2().dot(&drift) + variances;
        sample.along(moves, &(sample.residuals.residuals.clone() + moves), &variances)
    }

    /// For each pattern, the variance of all that training has shown to change within so much time.
    fn expected_drift(&self, elapsed: f64) -> Array1<f64> {
        let (dynamics, mut variances) =
            (&self.dynamics, Array1::zeros(self.dynamics.patterns.nrows()));
        for (at, component) in dynamics.components.iter().enumerate() {
            variances += &match (&component.scope, component.time_constant) {
                (Scope::Group, _) => continue,
                (_, None) if component.is_renewed => component.prior_variance.clone(),
                (_, None) => dynamics.process_variance(at, elapsed),
                // A history cannot tell a slow swing from a random walk that goes on beyond it.
                (_, Some(time_constant)) => {
                    let slowness = (time_constant / dynamics.span).min(1.0);
                    &component.prior_variance
                        * (1.0 + 2.0 * slowness * elapsed.abs() / dynamics.span)
                }
            };
        }
        variances
    }

    /// The core by which the filter has moved a sample's context since training. A swing or a renewed effect
    /// has a mean of zero, so it counts whole.
    pub(super) fn displacement(&self, covariates: &SampleCovariates) -> Array1<f64> {
        let mut core = self.state.displacement_of_mean.clone();
        for effect in self.locate(covariates).chunks(1) {
            match &self.dynamics.components[effect[0].component] {
                component if component.scope == Scope::Group => {}
                component if component.is_level() => {
                    self.state.add_displacements(effect, &mut core)
                }
                _ => self.state.add_means(effect, &mut core),
            }
        }
        core
    }

    /// Starts the settling of those of a sample's levels that are new, or have just had an event.
    pub(super) fn start_settling(&mut self, covariates: &SampleCovariates) {
        let levels = self.dynamics.components.iter().enumerate().filter(|(_, component)| {
            component.is_level()
                && component.scope != Scope::Group
                && component.prior_variance.iter().any(|&variance| variance > 0.0)
        });
        let keys = levels.filter_map(|(at, _)| covariates.key(&self.dynamics, at));
        let new = keys.filter(|key| self.state.time_of(key).is_none());
        let after_events = self.after_events.iter().filter(|it| covariates.has(&self.dynamics, it));
        let after_events = after_events.chain(self.due(covariates)).cloned();
        let is_level = |key: &EffectKey| self.dynamics.components[key.component].is_level();
        let after_events = after_events.filter(is_level).map(|key| (key, false));
        for (key, is_new) in Vec::from_iter(new.map(|key| (key, true)).chain(after_events)) {
            let settling = &mut self.charts.settling;
            settling.retain(|other| other.key != key);
            settling.drain(..(settling.len() + 1).saturating_sub(MAX_SETTLING));
            settling.push(Settling { key, is_new, samples: SETTLING_SAMPLES, limit: None });
        }
    }

    pub(super) fn is_settling(&self, covariates: &SampleCovariates) -> bool {
        self.charts.settling.iter().any(|it| covariates.has(&self.dynamics, &it.key))
    }

    /// The displacement of a sample that is settling, once each of its new levels has been given that of the others.
    /// Call it after the time update.
    pub(in crate::model::line) fn unsettled_displacement(
        &mut self,
        covariates: &SampleCovariates,
    ) -> Option<Array1<f64>> {
        let new =
            Vec::from_iter(self.charts.settling.iter().filter(|it| it.is_new).map(|it| &it.key));
        for &key in new.iter().filter(|key| covariates.has(&self.dynamics, key)) {
            let is_peer = |other: &EffectKey| {
                other.component == key.component && !other.is_past && !new.contains(&other)
            };
            let peers = Vec::from_iter(self.state.active.iter().filter(|it| is_peer(&it.key)));
            let sum =
                peers.iter().fold(Array1::zeros(self.state.core), |sum, it| sum + &it.displacement);
            self.state.set_displacement(key, sum / peers.len().max(1) as f64);
        }
        self.is_settling(covariates).then(|| self.displacement(covariates))
    }

    /// After the update for a sample that is settling, takes back the moves of its new levels. After an event, it also
    /// takes back whatever has made the sample's displacement longer than it was `before`.
    pub(in crate::model::line) fn settle(
        &mut self,
        covariates: &SampleCovariates,
        before: &ArrayRef1<f64>,
    ) {
        let Some(after) = self.unsettled_displacement(covariates) else { return };
        let length = |core: &ArrayRef1<f64>| core.dot(core).sqrt();
        let (settling, mut was, mut latest) =
            (self.charts.settling.iter_mut(), length(before), None);
        for level in settling.filter(|it| covariates.has(&self.dynamics, &it.key)) {
            level.samples = level.samples.saturating_sub(1);
            if level.is_new {
                continue;
            }
            if !level.key.labels.is_empty() {
                was = was.min(*level.limit.get_or_insert(was));
            }
            latest = Some(level.key.clone());
        }
        self.charts.settling.retain(|level| level.samples > 0);
        let is = length(&after);
        if let Some(key) = latest.filter(|_| is > was) {
            self.state.displace(&key, &(after * (was / is - 1.0)));
        }
    }
}
