//! The routes of a running line: what a model is told after training, and what it makes of that.

mod advice;
mod by_id;
mod entry_id;
mod events;
mod listing;
mod observations;
mod observed;
mod policy;
mod retrain;
mod state;
mod status;

use axum::Json;
use ndarray::ArrayRefD;
use serde::Serialize;
use trmv_core::Model;
use trmv_core::text::list;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use self::entry_id::{EntryPath, EntryQuery, IdQuery};
use crate::http::{ApiError, AppState};
use crate::registry::{Receipt, Version, is_trained_on};
use crate::store::Kind;

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .routes(routes!(observations::post_observations, listing::list_observations))
        .routes(routes!(observed::get_observation, observations::retract_observation))
        .routes(routes!(events::post_event, listing::list_events))
        .routes(routes!(events::retract_event))
        .routes(routes!(policy::put_policy, policy::get_policy, policy::delete_policy))
        .routes(routes!(advice::list_advice))
        .routes(routes!(advice::get_advice))
        .routes(routes!(state::get_state))
        .routes(routes!(status::get_status))
        .routes(routes!(retrain::retrain))
}

/// A change to a model's log, which is now durable.
#[derive(Serialize, ToSchema)]
struct LogChange {
    model: String,
    /// The version that checked it.
    version: i64,
    /// The model's revision with this change. As `min_revision`, it makes any server show it.
    revision: i64,
    warnings: Vec<String>,
}

impl LogChange {
    fn new(version: &Version, receipt: &Receipt, mut warnings: Vec<String>) -> Self {
        warnings.extend_from_slice(&receipt.warnings);
        let (model, revision) = (version.name.clone(), receipt.revision);
        Self { model, version: version.number, revision, warnings }
    }
}

async fn retract(
    state: &AppState,
    kind: Kind,
    path: EntryPath,
    query: EntryQuery,
) -> Result<Json<LogChange>, ApiError> {
    let (name, id) = path.name_and_id(query.exact_id)?;
    let learner = state.registry.learner(&name, query.version.as_deref()).await?;
    let (version, receipt) =
        (learner.trained(), state.registry.retract(&learner, kind, &id).await?);
    let warning = trained_on_warning(&version, kind, [id.as_str()]);
    Ok(Json(LogChange::new(&version, &receipt, warning.into_iter().collect())))
}

fn trained_on_warning<'a>(
    version: &Version,
    kind: Kind,
    ids: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    let ids = Vec::from_iter(ids.into_iter().filter(|id| is_trained_on(&version.model, kind, id)));
    (!ids.is_empty()).then(|| {
        format!(
            "version {} was trained on {}, so it does not learn them again, and takes a replacement or a retraction only when it is retrained",
            version.number,
            list(ids)
        )
    })
}

/// The overlay terms of a batch's first response, over the wafer and within a field. Only a
/// response of sites × (dx, dy) has any.
fn overlay_terms(model: &Model, batch: &ArrayRefD<f64>) -> (Option<Vec<f64>>, Option<Vec<f64>>) {
    let Ok(signature) = model.signature(batch) else { return (None, None) };
    (
        Some(signature.terms.row(0).to_vec()),
        signature.field_terms.map(|terms| terms.row(0).to_vec()),
    )
}
