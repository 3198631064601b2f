//! Events: from their time on, the level of their context is in doubt.

use serde::{Deserialize, Serialize};

use super::{Key, Line};
use crate::data::Event;
use crate::model::Model;
use crate::tensor::Invalid;

/// With more events than this ahead of the last sample, the earliest takes effect at once.
const MOST_ANNOUNCED: usize = 1024;

/// An event, on one of the levels that it affects.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Announced {
    pub key: Key,
    pub time: f64,
}

impl Model {
    /// Doubts what is known of an event's context, from its time on: by the size of such events in
    /// training, or else by the spread between that context's labels. Returns any warnings.
    pub fn announce(&mut self, event: &Event) -> Result<Vec<String>, Invalid> {
        event.check("", self.clock().unwrap_or(event.time.clock()))?;
        let known = self.context_columns();
        if let Some(column) = event.context.keys().find(|column| !known.contains(column)) {
            return Ok(vec![format!(
                "the event {:?} has no effect, since this version was not trained with the context {column:?}; train again to use it",
                event.id
            )]);
        }
        self.running_line()?.announce(event);
        Ok(Vec::new())
    }
}

impl Line {
    /// The event's columns must be the line's.
    pub fn announce(&mut self, event: &Event) {
        let place_of = |name| self.dynamics.columns.iter().position(|column| column == name);
        let columns: Vec<usize> = event.context.keys().filter_map(place_of).collect();
        let labels: Vec<String> = event.context.values().cloned().collect();
        let key = |columns: &[usize], labels: &[String]| {
            Some(Key { component: self.dynamics.level_of(columns)?, labels: labels.to_vec() })
        };
        // Where the labels have no level together, it is safer to doubt each than none.
        let keys: Vec<Key> = match key(&columns, &labels) {
            Some(key) => vec![key],
            None => {
                columns.chunks(1).zip(labels.chunks(1)).filter_map(|(c, l)| key(c, l)).collect()
            }
        };
        let time = if self.dynamics.clock.is_some() { event.time.value() } else { 0.0 };
        for key in keys {
            let after = self.announced.partition_point(|other| other.time <= time);
            self.announced.insert(after, Announced { key, time });
        }
        if self.announced.len() > MOST_ANNOUNCED {
            self.apply_events_until(self.announced[0].time);
        }
    }

    pub(super) fn apply_events_until(&mut self, time: f64) {
        let due = self.announced.partition_point(|event| event.time <= time);
        for Announced { key, time } in self.announced.drain(..due) {
            let step = &self.dynamics.components[key.component].step;
            self.weights.doubt(&self.dynamics, key, time, step);
        }
    }
}
