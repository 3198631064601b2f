//! Events: maintenance or other interventions at known times, which may shift the process's level.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

use super::covariates::check_label;
use super::{Clock, Dataset, Time};
use crate::tensor::{Invalid, limits};

/// A known time at which the process may have shifted, for the whole line or for some context.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// An id that no other event has.
    pub id: String,
    /// When the event took place. It affects the samples from this time on.
    pub time: Time,
    /// The affected label in each of some context columns. If empty, the whole line is affected.
    pub context: BTreeMap<String, String>,
}

impl Event {
    /// An event on the whole line.
    pub fn new(id: impl Into<String>, time: impl Into<Time>) -> Self {
        Self { id: id.into(), time: time.into(), context: BTreeMap::new() }
    }

    /// Restricts the event to the samples that have this label.
    pub fn on(mut self, column: impl Into<String>, label: impl Into<String>) -> Self {
        self.context.insert(column.into(), label.into());
        self
    }

    /// Refuses an invalid id or context, or a time that is not on the `clock`. In messages,
    /// `prefix` begins the name of each field, as in `events[2].`.
    #[doc(hidden)]
    pub fn check(&self, prefix: &str, clock: Clock) -> Result<(), Invalid> {
        check_label(&format!("{prefix}id"), &self.id, || "an event".to_owned())?;
        let owner = || format!("the event {:?}", self.id);
        self.time.check(&format!("{prefix}time"), clock, owner)?;
        let (field, most) = (format!("{prefix}context"), limits::CONTEXT_COLUMNS);
        if self.context.len() > most {
            return Err(Invalid::too_large(field, "columns", most, self.context.len()));
        }
        self.context.iter().try_for_each(|(column, label)| {
            super::inputs::check_name(&field, column)?;
            check_label(&format!("{field}.{column}"), label, owner)
        })
    }
}

impl Dataset {
    /// Adds the events that may have shifted the process. The inputs must have a time, and every
    /// context column that an event names.
    pub fn with_events(mut self, mut events: Vec<Event>) -> Result<Self, Invalid> {
        if events.len() > limits::EVENTS {
            return Err(Invalid::too_large("events", "events", limits::EVENTS, events.len()));
        }
        let (covariates, mut ids) = (&self.inputs.covariates, HashSet::new());
        for (index, event) in events.iter().enumerate() {
            let Some(times) = &covariates.time else {
                return Err(Invalid::new("events", "expected a `time` for each sample, got none"));
            };
            event.check(&format!("events[{index}]."), times[0].clock())?;
            if !ids.insert(&event.id) {
                let problem = format!("expected distinct ids, got {:?} twice", event.id);
                return Err(Invalid::new(format!("events[{index}].id"), problem));
            }
            let known = &covariates.context;
            if let Some(column) = event.context.keys().find(|name| !known.contains_key(*name)) {
                let known = Vec::from_iter(known.keys());
                let problem = format!("expected some of the columns {known:?}, got {column:?}");
                return Err(Invalid::new(format!("events[{index}].context"), problem));
            }
        }
        events.sort_by(|a, b| a.time.value().total_cmp(&b.time.value()).then(a.id.cmp(&b.id)));
        self.events = events;
        Ok(self)
    }
}
