//! A checkpoint: a version's state once it has learnt the log up to some position. This file also
//! applies one log entry to that state, and converts the state to and from its stored form.

use std::collections::{BTreeMap, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use trmv_core::model::{Alarm, Model, Observation, PValues, file as model_file};
use trmv_core::{Inputs, Invalid, Measured};
use trmv_formats::observation_file::{self, Naming};
use trmv_formats::spelt_as;

use crate::store::{Entry, Kind, Position, StoredCheckpoint};

/// The weight of the newest sample in the moving averages of the one-step error, which therefore
/// span about 20 samples.
const SMOOTHING: f64 = 0.05;

/// Clones share the model until one of them learns.
#[derive(Clone)]
pub(super) struct Checkpoint {
    /// The position of the last entry that was replayed.
    pub position: Position,
    /// How many entries were replayed, including those that were skipped or did not fit.
    pub entries: usize,
    pub model: Arc<Model>,
    pub stats: ReplayStats,
}

/// Counts and averages over the replayed entries, for metrics and warnings. Like the model, they
/// depend only on the entries. They are stored as JSON, so the fields' names are a stored format.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct ReplayStats {
    /// How many entries could not be learnt, such as those whose inputs do not fit this version.
    pub misfits: usize,
    /// The id of the last such entry, and what was wrong with it.
    last_misfit: Option<String>,
    pub wild_samples: usize,
    pub steps: usize,
    pub stuck_gauges: usize,
    pub wild_inputs: usize,
    /// How many observations a retraining should leave out.
    pub set_aside: usize,
    /// Exponential moving averages of the squared one-step error, and of its expected value.
    pub squared_errors: Option<[f64; 2]>,
}

/// Whether the version was trained on this id, or had learnt it when it was exported.
pub(crate) fn is_trained_on(model: &Model, kind: Kind, id: &str) -> bool {
    match kind {
        Kind::Event => model.has_learnt_event(id),
        Kind::Observation => model.has_learnt(id),
    }
}

/// An observation with this spelling of its `context`, unless it does not fit the version with this `naming`.
pub(crate) fn read_observation(
    entry: &Entry,
    context: &BTreeMap<String, String>,
    naming: &Naming,
) -> Result<(Inputs, Measured), Invalid> {
    if let Some(time) = entry.time.filter(|_| entry.is_postdated) {
        return Err(Invalid::new("time", format!("{time} lay in the future when it was posted")));
    }
    observation_file::read(&entry.body, entry.time, context, naming)
}

/// The ids of the observations that a retraining should leave out, as `trained` finds when it learns
/// the whole log, which is `entries`.
pub(crate) fn set_aside<'a>(
    trained: Arc<Model>,
    entries: impl Iterator<Item = &'a Entry>,
) -> HashSet<String> {
    let (naming, mut state) = (Naming::of(&trained), Checkpoint::start(trained));
    let left_out = entries.filter(|entry| {
        state.learn(entry, &naming, PValues::Skip).is_some_and(|it| it.is_set_aside)
    });
    left_out.map(|entry| entry.id.clone()).collect()
}

impl Checkpoint {
    pub fn start(model: Arc<Model>) -> Self {
        Self { position: Position::START, entries: 0, model, stats: ReplayStats::default() }
    }

    /// Applies one entry. Returns an observation's diagnostics, or `None` for an event, for an
    /// entry that the version was trained on, and for one that does not fit it.
    pub fn learn(
        &mut self,
        entry: &Entry,
        naming: &Naming,
        p_values: PValues,
    ) -> Option<Observation> {
        (self.position, self.entries) = (entry.position(), self.entries + 1);
        if is_trained_on(&self.model, entry.kind, &entry.id) {
            return None;
        }
        let model = Arc::make_mut(&mut self.model);
        let learn = || {
            // The log spells the context as did the version that accepted the entry. Convert it to
            // this version's spelling.
            let context = spelt_as(model, &entry.context);
            if let Some(mut event) = entry.to_event() {
                event.context = context;
                return model.announce(&event).map(|_| None);
            }
            let (inputs, response) = read_observation(entry, &context, naming)?;
            Ok(model.observe_with(&inputs, &response, p_values)?.samples.pop())
        };
        // Count a panic as a misfit. Otherwise every replay would panic at this entry, and the
        // version would never serve again.
        let learnt = catch_unwind(AssertUnwindSafe(learn));
        match learnt.unwrap_or_else(|_| Err(Invalid::new("response", "the filter failed on it"))) {
            Ok(diagnostic) => diagnostic.inspect(|diagnostic| self.stats.add(diagnostic)),
            Err(problem) => {
                self.stats.misfits += 1;
                self.stats.last_misfit = Some(format!("{:?}: {problem}", entry.id));
                None
            }
        }
    }

    pub fn to_stored(&self) -> StoredCheckpoint {
        StoredCheckpoint {
            position: self.position.clone(),
            entries: self.entries,
            stats: serde_json::to_string(&self.stats).expect("its keys are text"),
            file: model_file::write(&self.model),
        }
    }

    /// `None` if the stored checkpoint is damaged. The caller then replays the log instead.
    pub fn from_stored(stored: StoredCheckpoint) -> Option<Self> {
        let model = model_file::read(&stored.file)
            .inspect_err(|error| tracing::warn!(%error, "could not read a checkpoint"));
        Some(Self {
            position: stored.position,
            entries: stored.entries,
            model: Arc::new(model.ok()?),
            stats: serde_json::from_str(&stored.stats).ok()?,
        })
    }
}

impl ReplayStats {
    fn add(&mut self, diagnostic: &Observation) {
        match diagnostic.alarm {
            Some(Alarm::WildSample) => self.wild_samples += 1,
            Some(Alarm::Step) => self.steps += 1,
            Some(Alarm::StuckGauge) => self.stuck_gauges += 1,
            Some(Alarm::WildInput) => self.wild_inputs += 1,
            _ => {}
        }
        self.set_aside += usize::from(diagnostic.is_set_aside);
        if let Some((rmse, expected)) = diagnostic.rmse.zip(diagnostic.expected_rmse) {
            let new = [rmse * rmse, expected * expected];
            let old = self.squared_errors.unwrap_or(new);
            self.squared_errors = Some([0, 1].map(|i| old[i] + SMOOTHING * (new[i] - old[i])));
        }
    }

    /// The warning for every reply of a version that could not learn some entries.
    pub fn warning(&self) -> Option<String> {
        let (count, last) = (self.misfits, self.last_misfit.as_ref()?);
        Some(format!(
            "this version has not learnt {count} of the model's observations and events, which do not fit it; the last is {last}"
        ))
    }
}
