//! A version of a model in memory, as it is at one revision of the model's log.

use std::sync::Arc;

use trmv_core::{Invalid, Model, Policy};

use super::checkpoint::ReplayStats;
use crate::store::{Timestamp, VersionSummary};

/// A model's policy as one version reads it, or why it does not suit that version.
pub(crate) type ReadPolicy = Arc<Result<Policy, Invalid>>;

#[derive(Clone)]
pub(crate) struct Version {
    pub name: String,
    pub number: i64,
    pub model: Arc<Model>,
    pub job: Option<String>,
    pub created_at: Timestamp,
    /// The model has learnt every change to the log up to this revision. At 0, it is as trained.
    pub revision: i64,
    pub stats: ReplayStats,
    /// The policy at that revision, if the model has one.
    pub policy: Option<ReadPolicy>,
    /// Whether the model has also learnt some newer entries, ahead of a running replay.
    pub(super) is_provisional: bool,
}

impl Version {
    pub(super) fn new(name: &str, summary: VersionSummary, model: Model) -> Self {
        Self {
            name: name.to_owned(),
            number: summary.version,
            model: Arc::new(model),
            job: summary.job,
            created_at: summary.created_at,
            revision: 0,
            stats: ReplayStats::default(),
            policy: None,
            is_provisional: false,
        }
    }

    /// This version as trained, for a reply that was worked out from the log at a `revision`.
    pub fn at_revision(&self, revision: i64) -> Self {
        Self { revision, ..self.clone() }
    }

    /// The warnings that every reply from this version carries: of log entries that do not fit it,
    /// and of a provisional state.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        const PROVISIONAL: &str = "this server is replaying the model's log after an old change; \
            until it is done, replies use the newest observations but not that change";
        self.stats.warning().into_iter().chain(self.is_provisional.then(|| PROVISIONAL.to_owned()))
    }
}
