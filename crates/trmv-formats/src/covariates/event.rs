//! An event in JSON.

use std::collections::BTreeMap;

use serde::Deserialize;
use trmv_core::archive::Budget;
use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::shorten;
use trmv_core::{Dataset, Event, Model};
use utoipa::ToSchema;

use super::Cell;
use super::labels::spelt_as;
use crate::json::Fields;
use crate::names::folded_key;

/// Maintenance, or anything else that may have shifted the process at a known time.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct EventRequest {
    /// A name that no other event has.
    id: Cell,
    /// When it took place, by the samples' clock.
    time: Cell,
    /// The label that it affects, in each of some columns. Without it, it affects the whole line.
    #[schema(value_type = Option<BTreeMap<String, Cell>>)]
    context: Option<Fields<Cell>>,
}

impl EventRequest {
    /// `prefix` begins the name of each field, as in `events[2].`.
    fn read(self, prefix: &str) -> Result<Event, Invalid> {
        let lacking = |field: &str, got: &str| {
            let field = format!("{prefix}{}", shorten(field, 200));
            Invalid::new(field, format!("expected text or a number, got {got}"))
        };
        let id = self.id.name().map_err(|got| lacking("id", got))?;
        let time = self.time.time(None);
        let time = time.map_err(|problem| Invalid::new(format!("{prefix}time"), problem))?;
        let mut context = self.context.unwrap_or_default().0.into_iter();
        let event = context.try_fold(Event::new(id, time), |event, (column, label)| {
            let label = label.label().and_then(|label| label.ok_or("none"));
            let label = label.map_err(|got| lacking(&format!("context.{column}"), got))?;
            Ok::<_, Invalid>(event.on(column, label))
        })?;
        event.check(prefix, time.clock())?;
        Ok(event)
    }

    /// With the model's spelling of its columns and labels. Its clock is not compared with the model's.
    pub fn for_model(self, model: &Model) -> Result<Event, Invalid> {
        let mut event = self.read("")?;
        event.context = spelt_as(model, &event.context);
        Ok(event)
    }
}

/// Adds events, with their labels spelt as the samples' are.
pub(crate) fn add_events(
    data: Dataset,
    requests: Vec<EventRequest>,
    budget: &Budget,
) -> Result<Dataset, Invalid> {
    /// An event's own bytes and a node of its map, which are many more than its text has.
    const FOR_AN_EVENT: usize = 700;
    if requests.len() > limits::EVENTS {
        return Err(Invalid::too_large("events", "events", limits::EVENTS, requests.len()));
    }
    budget.hold("events", FOR_AN_EVENT * requests.len())?;
    let read = |(index, event): (usize, EventRequest)| event.read(&format!("events[{index}]."));
    let mut events: Vec<Event> =
        requests.into_iter().enumerate().map(read).collect::<Result<_, _>>()?;
    for (column, labels) in &data.inputs.covariates.context {
        let spellings: BTreeMap<String, &String> =
            labels.iter().flatten().map(|label| (folded_key(label), label)).collect();
        for label in events.iter_mut().filter_map(|event| event.context.get_mut(column)) {
            if let Some(spelling) = spellings.get(&folded_key(label)) {
                label.clone_from(spelling);
            }
        }
    }
    data.with_events(events)
}
