//! What a model tracks on a running line: the effect of each context label and group, their drift,
//! and the doubt in its slopes. See docs/line.md and docs/control.md.
//!
//! ```text
//! core = regressors · C + Σ_components effect[labels](time) + u
//! ```
//!
//! With the bases and the variances fixed, these weights are the state of a Kalman filter.

mod changes;
mod covariance;
mod dynamics;
mod events;
mod gauge;
mod learn;
mod place;
mod plain;
mod state;
#[cfg(test)]
mod tests;
mod watch;
mod weights;

use std::collections::BTreeMap;

use ndarray::{Array1, ArrayRef1};
use serde::{Deserialize, Serialize};

use self::changes::Change;
pub(crate) use self::dynamics::{Component, Dynamics, Scope};
pub(crate) use self::events::Announced;
pub(crate) use self::gauge::Gauge;
pub use self::learn::{Alarm, Observation, Observations, Scrutiny};
pub(crate) use self::place::Place;
pub use self::state::{LabelState, Learnt};
pub(crate) use self::watch::Watch;
pub(crate) use self::weights::{Coupled, Found, Key, Resting, Weights};
use super::Shared;
use crate::tensor::limits;

#[derive(Debug, Clone)]
pub struct Line {
    pub dynamics: Shared<Dynamics>,
    pub weights: Weights,
    /// Events that no sample has come after yet, in order of time.
    pub announced: Vec<Announced>,
    /// The samples with readings so far: of the whole line, and of each label of each column.
    pub seen: Seen,
    pub labels: Vec<Shared<BTreeMap<String, Seen>>>,
    pub watch: Watch,
    pub gauge: Gauge,
    /// For each entry, the variance of its mean outside the patterns.
    pub mean_variances: Array1<f64>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Seen {
    pub samples: usize,
    /// The time of the last.
    pub time: f64,
    /// The longest time between one sample and the next. Files before format 3 lack it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub longest_gap: Option<f64>,
}

impl Seen {
    fn add(&mut self, time: f64) {
        if self.samples == 0 {
            (self.time, self.longest_gap) = (time, Some(0.0));
        }
        self.longest_gap = self.longest_gap.map(|gap| gap.max(time - self.time));
        (self.samples, self.time) = (self.samples.saturating_add(1), self.time.max(time));
    }
}

impl Line {
    /// A line that has seen nothing. `slopes` has a row for each pattern, with the prior variance of
    /// its weight on each of the dynamics' directions.
    pub fn new(
        dynamics: Dynamics,
        slopes: &ndarray::ArrayRef2<f64>,
        mean_variances: Array1<f64>,
    ) -> Self {
        Self {
            weights: Weights::new(slopes, dynamics.patterns.ncols()),
            announced: Vec::new(),
            seen: Seen { time: dynamics.origin, ..Seen::default() },
            labels: vec![Shared::default(); dynamics.columns.len()],
            watch: Watch::default(),
            gauge: Gauge::new(mean_variances.len()),
            dynamics: dynamics.into(),
            mean_variances,
        }
    }

    /// Where each component's effect at a place is kept.
    pub fn locate(&self, place: &Place) -> Vec<Found<'_>> {
        let find = |component| self.weights.find(&self.dynamics, component, place);
        (0..self.dynamics.components.len()).map(find).collect()
    }

    /// Each pattern's variance in the sum of those effects and of the slopes at `features`.
    pub fn variances(
        &self,
        place: &Place,
        found: &[Found],
        features: &ArrayRef1<f64>,
    ) -> Array1<f64> {
        let mut variances = self.weights.variances(&self.dynamics, found, features);
        for event in self.announced.iter().take_while(|event| event.time <= place.time) {
            let component = event.key.component;
            if found.iter().any(|found| found.component == component)
                && place.key(&self.dynamics, component).as_ref() == Some(&event.key)
            {
                variances += &self.dynamics.components[component].step;
            }
        }
        variances
    }

    /// Readies the state to learn from a sample: its effects are coupled, and brought to its time.
    fn arrive(&mut self, place: &Place) {
        self.apply_events_until(place.time);
        self.weights.advance(&self.dynamics, place);
        self.seen.add(place.time);
        for (labels, &label) in self.labels.iter_mut().zip(&place.labels) {
            let Some(label) = label else { continue };
            if labels.len() < limits::LABELS || labels.contains_key(label) {
                labels.entry(label.to_owned()).or_default().add(place.time);
            }
        }
    }

    /// Runs `replay`, which may assume samples and announce events but must not read the
    /// covariances. Their changes wait, and are then made many at a time, which is far quicker.
    pub fn replay(&mut self, replay: impl FnOnce(&mut Self)) {
        self.weights.backlog = Some(Vec::new());
        replay(self);
        self.weights.settle();
        self.weights.backlog = None;
    }

    /// Takes in a training sample that measured each pattern with the given precision. Only the
    /// covariances change: a fit knows the means better, and sets them.
    pub fn assume(
        &mut self,
        place: &Place,
        regressors: &ArrayRef1<f64>,
        precisions: &ArrayRef1<f64>,
    ) {
        self.arrive(place);
        let (found, features) = (self.locate(place), self.dynamics.features(regressors));
        let (loading, others) =
            (self.weights.loading(&found, &features), self.weights.others(&self.dynamics, &found));
        self.weights.change(Change::Sample { loading, others, precisions: precisions.to_owned() });
    }

    /// The bytes of what changes as it learns.
    pub fn bytes(&self) -> usize {
        let labels: usize = self.labels.iter().map(|labels| 96 * labels.len()).sum();
        self.weights.bytes() + labels + 3 * size_of::<f64>() * self.mean_variances.len()
    }
}
