//! Which version of a model is to answer, and at which revision of the model's log.

use std::sync::Arc;

use serde::Deserialize;
use trmv_core::Invalid;
use utoipa::IntoParams;

use crate::http::{ApiError, AppState};
use crate::registry::Version;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(in crate::http) struct Choice {
    /// A number, `latest` or an alias. By default the version that serves.
    pub version: Option<String>,
    /// 0 asks the version as it was trained.
    #[param(minimum = 0, maximum = 0)]
    pub revision: Option<i64>,
    /// Waits briefly until this server has learnt that revision of the model's log.
    #[param(minimum = 0)]
    pub min_revision: Option<i64>,
}

/// For routes whose path has the version. They have always let other parameters pass.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::http) struct RevisionQuery {
    /// 0 asks the version as it was trained.
    #[param(minimum = 0, maximum = 0)]
    revision: Option<i64>,
    /// Waits briefly until this server has learnt that revision of the model's log.
    #[param(minimum = 0)]
    min_revision: Option<i64>,
}

impl RevisionQuery {
    pub fn of(self, version: Option<String>) -> Choice {
        Choice { version, revision: self.revision, min_revision: self.min_revision }
    }
}

impl Choice {
    pub async fn get(&self, state: &AppState, model: &str) -> Result<Arc<Version>, ApiError> {
        let (registry, reference) = (&state.registry, self.version.as_deref());
        let refuse = |field, problem: String| Err(Invalid::new(field, problem).into());
        match (self.revision, self.min_revision) {
            (None, None | Some(0)) => Ok(registry.get(model, reference).await?),
            (None, Some(wanted @ 1..)) => {
                Ok(Box::pin(registry.get_at_least(model, reference, wanted)).await?)
            }
            (Some(0), None | Some(0)) => Ok(Box::pin(registry.trained(model, reference)).await?),
            (None, Some(got)) => refuse("min_revision", format!("expected 0 or more, got {got}")),
            (Some(0), Some(got)) => {
                refuse("min_revision", format!("expected none beside revision=0, got {got}"))
            }
            (Some(got), _) => refuse(
                "revision",
                format!(
                    "expected 0, since only the present state is kept besides, got {got}; see `min_revision`"
                ),
            ),
        }
    }
}
