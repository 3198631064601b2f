//! Events, such as maintenance, as interventions in the state-space model. At an event's time the level
//! of its context takes a step of mean zero, so the level's variance grows and its mean stays. If the
//! history showed that events undo what the last one did, a renewed effect also starts again from zero.

use serde::{Deserialize, Serialize};

use super::KalmanFilter;
use crate::data::Event;
use crate::model::Model;
use crate::state_space::{EffectKey, SampleCovariates};
use crate::tensor::Invalid;

/// With more events than this ahead of the last sample, the earliest takes effect at once.
const MAX_ANNOUNCED: usize = 1024;

/// A future step or renewal of one effect. An event may cause more than one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AnnouncedEvent {
    pub key: EffectKey,
    pub time: f64,
}

impl Model {
    /// Raises the variance of the effect of an event's context, from the event's time on: by the
    /// variance of such events in training, or else by that between the context's labels. Any
    /// wear of that context starts again. Returns any warnings.
    pub fn announce(&mut self, event: &Event) -> Result<Vec<String>, Invalid> {
        event.check("", self.clock().unwrap_or(event.time.clock()))?;
        if let Some(range) = self.time_range() {
            event.time.check_near(range, || format!("the event {:?}", event.id))?;
        }
        let known = self.context_columns();
        if let Some(column) = event.context.keys().find(|column| !known.contains(column)) {
            return Ok(vec![format!(
                "the event {:?} has no effect, since this version was not trained with the context {column:?}; train again to use it",
                event.id
            )]);
        }
        self.ensure_filter()?.announce(event);
        self.restart_wear(event);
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
        let mut keys: Vec<EffectKey> = match key(&columns, &labels) {
            Some(key) => vec![key],
            None => {
                columns.chunks(1).zip(labels.chunks(1)).filter_map(|(c, l)| key(c, l)).collect()
            }
        };
        keys.extend(self.dynamics.renewed_by(&columns).map(|at| EffectKey::new(at, labels)));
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
            let component = &self.dynamics.components[key.component];
            if component.is_renewed {
                self.state.renew(&self.dynamics, key, time);
            } else {
                self.state.add_variance(
                    &self.dynamics,
                    key.clone(),
                    time,
                    &component.event_variance,
                );
                self.after_events.insert(key);
            }
        }
    }

    /// The effects of a sample that have an event before its time, which no sample has come after yet.
    pub(super) fn due(&self, covariates: &SampleCovariates) -> Vec<&EffectKey> {
        let due = self.announced.iter().take_while(|event| event.time <= covariates.time);
        due.map(|event| &event.key).filter(|key| covariates.has(&self.dynamics, key)).collect()
    }

    /// The time of the announced event at which an effect ends, if it is one that events renew.
    pub(in crate::model) fn end_of(&self, key: &EffectKey) -> Option<f64> {
        let event = self.announced.iter().find(|event| event.key == *key)?;
        self.dynamics.components[key.component].is_renewed.then_some(event.time)
    }

    /// The narrowest of a sample's levels that has had an event since its last sample.
    pub(super) fn event_before(&self, covariates: &SampleCovariates) -> Option<&EffectKey> {
        let past = self.after_events.iter().filter(|key| covariates.has(&self.dynamics, key));
        past.chain(self.due(covariates)).max_by_key(|key| key.labels.len())
    }
}
