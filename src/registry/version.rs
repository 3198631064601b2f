//! A version of a model in memory, as it is at one revision of the model's log.

use std::sync::Arc;

use trmv_core::model::Model;

use super::checkpoint::Tally;
use crate::store::{Timestamp, VersionSummary};

#[derive(Clone)]
pub(crate) struct Version {
    pub name: String,
    pub number: i64,
    pub model: Arc<Model>,
    pub job: Option<String>,
    pub created_at: Timestamp,
    /// It has learnt every change to the log up to this one. At 0, it is as it was trained.
    pub revision: i64,
    pub(super) tally: Tally,
    /// Whether it has learnt some later entries too, out of turn.
    pub(super) is_provisional: bool,
}

impl Version {
    pub(super) fn new(name: &str, brief: VersionSummary, model: Model) -> Self {
        Self {
            name: name.to_owned(),
            number: brief.version,
            model: Arc::new(model),
            job: brief.job,
            created_at: brief.created_at,
            revision: 0,
            tally: Tally::default(),
            is_provisional: false,
        }
    }

    /// What every reply must say about how it stands with the log.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        const PROVISIONAL: &str = "this server is replaying the model's log after an old change; \
            until it is done, replies use the newest observations but not that change";
        self.tally.warning().into_iter().chain(self.is_provisional.then(|| PROVISIONAL.to_owned()))
    }
}
