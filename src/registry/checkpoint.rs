//! A version that has learnt a log up to some position, and how it learns the next entry.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use trmv_core::model::{Alarm, Model, Observation, Scrutiny, file as model_file};
use trmv_core::tensor::Invalid;
use trmv_formats::observation_file::{self, Naming};
use trmv_formats::spelt_as;

use crate::store::{Entry, Kind, Position, StoredCheckpoint};

/// The weight of the newest sample in the one-step error, which so spans some 20 samples.
const SMOOTHING: f64 = 0.05;

/// Clones share the model until one of them learns.
#[derive(Clone)]
pub(super) struct Checkpoint {
    /// That of the last entry.
    pub position: Position,
    /// How many entries lie up to there, whether or not they were of use.
    pub entries: usize,
    pub model: Arc<Model>,
    pub tally: Tally,
}

/// What has been noticed on the way. Like the model, it depends only on the entries.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// The entries that do not fit the version, and why the last does not.
    pub misfits: usize,
    last_misfit: Option<String>,
    pub wild_samples: usize,
    pub steps: usize,
    pub stuck_gauges: usize,
    /// Moving averages of the squared one-step error, and of what it was expected to be.
    pub squared_errors: Option<[f64; 2]>,
}

/// Whether the version was trained on this id, or had learnt it when it was exported.
pub(crate) fn is_trained_on(model: &Model, kind: Kind, id: &str) -> bool {
    match kind {
        Kind::Event => model.has_learnt_event(id),
        Kind::Observation => model.has_learnt(id),
    }
}

impl Checkpoint {
    pub fn start(model: Arc<Model>) -> Self {
        Self { position: Position::START, entries: 0, model, tally: Tally::default() }
    }

    /// Returns how an observation was judged, unless it was of no use to this version.
    pub fn learn(
        &mut self,
        entry: &Entry,
        naming: &Naming,
        scrutiny: Scrutiny,
    ) -> Option<Observation> {
        (self.position, self.entries) = (entry.position(), self.entries + 1);
        if is_trained_on(&self.model, entry.kind, &entry.id) {
            return None;
        }
        let model = Arc::make_mut(&mut self.model);
        let learn = || {
            // The log has the spelling of whichever version and replica took the entry.
            let context = spelt_as(model, &entry.context);
            if let Some(mut event) = entry.to_event() {
                event.context = context;
                return model.announce(&event).map(|_| None);
            }
            let (inputs, response) =
                observation_file::read(&entry.body, entry.time, &context, naming)?;
            Ok(model.observe_with(&inputs, &response, scrutiny)?.samples.pop())
        };
        // Every replay would meet the same panic, and the version would never serve again.
        let learnt = catch_unwind(AssertUnwindSafe(learn));
        match learnt.unwrap_or_else(|_| Err(Invalid::new("response", "the filter failed on it"))) {
            Ok(verdict) => verdict.inspect(|verdict| self.tally.add(verdict)),
            Err(problem) => {
                self.tally.misfits += 1;
                self.tally.last_misfit = Some(format!("{:?}: {problem}", entry.id));
                None
            }
        }
    }

    pub fn to_stored(&self) -> StoredCheckpoint {
        StoredCheckpoint {
            position: self.position.clone(),
            entries: self.entries,
            tally: serde_json::to_string(&self.tally).expect("its keys are text"),
            file: model_file::write(&self.model),
        }
    }

    /// `None` for one that is damaged. The log can make up for it.
    pub fn from_stored(stored: StoredCheckpoint) -> Option<Self> {
        let model = model_file::read(&stored.file)
            .inspect_err(|error| tracing::warn!(%error, "could not read a checkpoint"));
        Some(Self {
            position: stored.position,
            entries: stored.entries,
            model: Arc::new(model.ok()?),
            tally: serde_json::from_str(&stored.tally).ok()?,
        })
    }
}

impl Tally {
    fn add(&mut self, verdict: &Observation) {
        match verdict.alarm {
            Some(Alarm::WildSample) => self.wild_samples += 1,
            Some(Alarm::Step) => self.steps += 1,
            Some(Alarm::StuckGauge) => self.stuck_gauges += 1,
            _ => {}
        }
        if let Some((rmse, expected)) = verdict.rmse.zip(verdict.expected_rmse) {
            let new = [rmse * rmse, expected * expected];
            let old = self.squared_errors.unwrap_or(new);
            self.squared_errors = Some([0, 1].map(|i| old[i] + SMOOTHING * (new[i] - old[i])));
        }
    }

    /// For every reply of the version.
    pub fn warning(&self) -> Option<String> {
        let (count, last) = (self.misfits, self.last_misfit.as_ref()?);
        Some(format!(
            "this version has not learnt {count} of the model's observations and events, which do not fit it; the last is {last}"
        ))
    }
}
