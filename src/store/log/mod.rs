//! Each model's log: the observations and events that stand, in the order in which they are learnt.
//!
//! Every change raises the log's revision and records the earliest position that it touched. So
//! whoever has learnt the log as it was at one revision can ask how much of that still holds.

mod advice;
mod checkpoints;
mod expiry;
mod list;
mod policy;
mod position;
mod read;
#[cfg(test)]
mod tests;
mod write;

use std::collections::BTreeMap;

use serde::Deserialize;
use trmv_core::data::{self, Time};
use trmv_formats::CheckedSample;

pub(crate) use self::advice::{NewAdvice, RecordedAdvice};
pub(crate) use self::checkpoints::{StoredCheckpoint, most_expendable};
pub(crate) use self::list::{EntryFilter, Listed};
pub(crate) use self::position::Position;
pub(crate) use self::read::LogPage;
pub(crate) use self::write::{Outcome, Written};
use super::session::Row;
use super::{Result, StoreError};

/// Events come before the observations of the same time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Event,
    Observation,
}

/// An observation or an event.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Entry {
    pub kind: Kind,
    pub id: String,
    pub time: Option<Time>,
    /// The labels that are known.
    pub context: BTreeMap<String, String>,
    /// An observation's tensors and group. An event has none.
    pub body: Vec<u8>,
    /// Whether it is an observation that was dated more than a day after it was received. Releases up
    /// to 0.2.0 stored those.
    pub is_postdated: bool,
}

/// A point in a log's history. The default is that of a log which has never changed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Head {
    pub revision: i64,
    token: String,
}

impl Kind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Event => "event",
            Self::Observation => "observation",
        }
    }
}

impl Entry {
    pub fn position(&self) -> Position {
        Position::of(self.time, self.kind, &self.id)
    }

    pub fn to_event(&self) -> Option<data::Event> {
        let time = self.time.filter(|_| self.kind == Kind::Event)?;
        let mut event = data::Event::new(&self.id, time);
        event.context.clone_from(&self.context);
        Some(event)
    }

    fn read(row: &Row) -> Result<Self> {
        let (kind, time) = (row.variant("kind")?, Position(row.get("position")?).time());
        let received = Time::Unix(row.get::<i64>("received_at")? as f64 / 1e3);
        let is_ahead =
            time.is_some_and(|time| time.check_not_ahead(received, String::new).is_err());
        Ok(Self {
            kind,
            id: read_id(row)?,
            time,
            context: row.json("context")?,
            body: row.get::<Option<_>>("body")?.unwrap_or_default(),
            is_postdated: kind == Kind::Observation && is_ahead,
        })
    }
}

impl From<data::Event> for Entry {
    fn from(data::Event { id, time, context, .. }: data::Event) -> Self {
        Self {
            kind: Kind::Event,
            id,
            time: Some(time),
            context,
            body: Vec::new(),
            is_postdated: false,
        }
    }
}

impl From<CheckedSample> for Entry {
    fn from(CheckedSample { id, time, context, file }: CheckedSample) -> Self {
        Self { kind: Kind::Observation, id, time, context, body: file, is_postdated: false }
    }
}

impl Head {
    fn read(row: &Row) -> Result<Self> {
        Ok(Self { revision: row.get("log_revision")?, token: row.get("log_token")? })
    }
}

fn read_id(row: &Row) -> Result<String> {
    String::from_utf8(row.get("id")?).map_err(|error| StoreError::Damaged(format!("id: {error}")))
}
