//! Events, such as maintenance, as interventions in the state-space model. At an event's time the level
//! of its context takes a step of mean zero, so the level's variance grows and its mean stays.

use serde::{Deserialize, Serialize};

use super::KalmanFilter;
use crate::data::Event;
use crate::model::Model;
use crate::state_space::{EffectKey, SampleCovariates};
use crate::tensor::Invalid;

/// With more events than this ahead of the last sample, the earliest takes effect at once.
const MAX_ANNOUNCED: usize = 1024;

/// A future step of one level. An event on several columns may cause more than one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AnnouncedEvent {
    pub key: EffectKey,
    pub time: f64,
}

impl Model {
    /// Raises the variance of the effect of an event's context, from the event's time on: by the
    /// variance of such events in training, or else by that between the context's labels. Returns
    /// any warnings.
    pub fn announce(&mut self, event: &Event) -> Result<Vec<String>, Invalid> {
        event.check("", self.clock().unwrap_or(event.time.clock()))?;
        if let Some(filter) = self.filter.as_ref().filter(|_| self.clock().is_some()) {
            event.time.check_near([filter.dynamics.origin, filter.history.time], || {
                format!("the event {:?}", event.id)
            })?;
        }
        let known = self.context_columns();
        if let Some(column) = event.context.keys().find(|column| !known.contains(column)) {
            return Ok(vec![format!(
                "the event {:?} has no effect, since this version was not trained with the context {column:?}; train again to use it",
                event.id
            )]);
        }
        self.ensure_filter()?.announce(event);
        Ok(Vec::new())
    }
}

impl KalmanFilter {
    /// Queues an event until a sample reaches its time. The event's columns must be among the filter's.
    pub fn announce(&mut self, event: &Event) {
        let index_of = |name| self.dynamics.columns.iter().position(|column| column == name);
        let columns: Vec<usize> = event.context.keys().filter_map(index_of).collect();
        let labels: Vec<String> = event.context.values().cloned().collect();
        let key = |columns: &[usize], labels: &[String]| {
            let level = self
                .dynamics
                .level_of(columns)
                .filter(|&at| self.dynamics.components[at].can_step());
            Some(EffectKey::new(level?, labels.to_vec()))
        };
        // If the labels have no joint level, it is safer to let each label's level step than none.
        let keys: Vec<EffectKey> = match key(&columns, &labels) {
            Some(key) => vec![key],
            None => {
                columns.chunks(1).zip(labels.chunks(1)).filter_map(|(c, l)| key(c, l)).collect()
            }
        };
        let time = if self.dynamics.clock.is_some() { event.time.value() } else { 0.0 };
        for key in keys {
            // An event from before the level's last sample is part of its past, which old samples measure.
            if self.state.time_of(&key).is_some_and(|present| time < present) {
                let step = &self.dynamics.components[key.component].event_variance;
                if self.state.time_of(&key.past()).is_some() {
                    self.state.add_variance(&self.dynamics, key.past(), time, step);
                }
                continue;
            }
            let after = self.announced.partition_point(|other| other.time <= time);
            self.announced.insert(after, AnnouncedEvent { key, time });
        }
        if self.announced.len() > MAX_ANNOUNCED {
            self.apply_events_until(self.announced[0].time);
        }
    }

    pub(super) fn apply_events_until(&mut self, time: f64) {
        let due = self.announced.partition_point(|event| event.time <= time);
        for AnnouncedEvent { key, time } in self.announced.drain(..due) {
            let step = &self.dynamics.components[key.component].event_variance;
            self.state.add_variance(&self.dynamics, key.clone(), time, step);
            self.after_events.insert(key);
        }
    }

    /// The narrowest of a sample's levels that has had an event since its last sample.
    pub(super) fn event_before(&self, covariates: &SampleCovariates) -> Option<&EffectKey> {
        let due = self.announced.iter().take_while(|event| event.time <= covariates.time);
        let keys = self.after_events.iter().chain(due.map(|event| &event.key));
        keys.filter(|key| covariates.has(&self.dynamics, key)).max_by_key(|key| key.labels.len())
    }
}
