//! How far a sample lies from where training left its context, however well the filter has followed it.
//!
//! A level's *displacement* is the sum of the corrections that the filter has made to it since training. A
//! reading's residual plus the displacements of its levels is therefore its residual from the levels as they
//! were trained. That holds even if the filter has put one tool's drift down to the whole line: another tool's
//! residuals then cancel the line's displacement.
//!
//! A level that is new, or has just had an event, is expected to move. While it *settles*, the filter may bring
//! its samples back towards training, but a move further away is not counted. So maintenance raises no alarm,
//! and a repair closes one.

use ndarray::{Array1, ArrayRef1};

use super::ChartedSample;
use crate::model::line::KalmanFilter;
use crate::state_space::{EffectKey, SampleCovariates, Scope};
use crate::tensor::linalg::multiply;

/// The samples that a level takes to settle.
const SETTLING_SAMPLES: u32 = 10;
/// With more settling levels than this, the oldest counts as settled.
const MAX_SETTLING: usize = 256;

impl KalmanFilter {
    /// The sample's residuals from the levels as they were trained, along the direction in which the filter
    /// has moved, in root mean square standard deviations. Those count the readings' own `variances`, and the
    /// drift that training would lead one to expect since the time `trained`.
    pub(super) fn distance_from_training(
        &self,
        sample: &ChartedSample,
        variances: &ArrayRef1<f64>,
        trained: f64,
    ) -> f64 {
        let (rows, residuals) = (&sample.residuals.rows, &sample.residuals.residuals);
        let moves = rows.dot(&self.displacement(sample.covariates));
        let drift = self.expected_drift(sample.covariates.time - trained);
        let variances = multiply(rows, &self.dynamics.patterns.t()).pow2().dot(&drift) + variances;
        let mean_product = |other: &dyn Fn(usize) -> f64| {
            let products = sample.usable.iter().map(|&at| moves[at] * other(at) / variances[at]);
            products.sum::<f64>() / sample.usable.len() as f64
        };
        match mean_product(&|at| moves[at]).sqrt() {
            length if length > 0.0 => mean_product(&|at| moves[at] + residuals[at]) / length,
            _ => 0.0,
        }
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
    pub(in crate::model::line) fn displacement(
        &self,
        covariates: &SampleCovariates,
    ) -> Array1<f64> {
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
        for key in Vec::from_iter(new.chain(after_events.filter(is_level))) {
            let settling = &mut self.charts.settling;
            settling.retain(|(other, _)| *other != key);
            settling.drain(..(settling.len() + 1).saturating_sub(MAX_SETTLING));
            settling.push((key, SETTLING_SAMPLES));
        }
    }

    pub(in crate::model::line) fn is_settling(&self, covariates: &SampleCovariates) -> bool {
        self.charts.settling.iter().any(|(key, _)| covariates.has(&self.dynamics, key))
    }

    /// After the update for a sample that is settling, takes back whatever has made its displacement longer than
    /// it was `before`.
    pub(in crate::model::line) fn settle(
        &mut self,
        covariates: &SampleCovariates,
        before: &ArrayRef1<f64>,
    ) {
        let after = self.displacement(covariates);
        let [was, is] = [before, &after].map(|core| core.dot(core).sqrt());
        let settling = self.charts.settling.iter_mut();
        let mut latest = None;
        for (key, samples) in settling.filter(|(key, _)| covariates.has(&self.dynamics, key)) {
            (*samples, latest) = (samples.saturating_sub(1), Some(key.clone()));
        }
        self.charts.settling.retain(|&(_, samples)| samples > 0);
        if let Some(key) = latest.filter(|_| is > was) {
            self.state.displace(&key, &(after * (was / is - 1.0)));
        }
    }
}
