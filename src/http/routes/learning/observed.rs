//! `GET /api/v1/models/{name}/observations/{id}`

use std::collections::BTreeMap;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Serialize;
use trmv_core::Model;
use trmv_core::model::PValues;
use trmv_formats::json::Nested;
use trmv_formats::{observation_file, spelt_as};
use utoipa::ToSchema;

use super::listing::LogEntry;
use super::observations::Diagnostics;
use super::{EntryPath, EntryQuery, overlay_terms};
use crate::http::codec::{Path, Query};
use crate::http::routes::control::without_flyers;
use crate::http::{ApiError, AppState, Lease};
use crate::registry::is_trained_on;
use crate::store::Kind;

#[derive(Serialize, ToSchema)]
struct ObservedSample {
    model: String,
    version: i64,
    #[serde(flatten)]
    entry: LogEntry,
    #[serde(flatten)]
    diagnostics: Diagnostics,
    /// By name, as they were posted.
    inputs: BTreeMap<String, Nested>,
    /// Its readings, with null in the gaps.
    measured: Nested,
    /// The response that was expected, just before it was learnt.
    prediction: Nested,
    /// The whole response that its readings then implied. A flyer has its expected value.
    completed: Nested,
    /// The overlay terms k1 to k20 of that, where the response is sites × (dx, dy).
    signature: Option<Vec<f64>>,
    /// The same within a field, for a model with fields.
    field_signature: Option<Vec<f64>>,
    warnings: Vec<String>,
}

/// Get one observation
///
/// Its readings, beside what the version expected of it from all that came before.
#[utoipa::path(get, path = "/api/v1/models/{name}/observations/{id}", tag = "learning",
    params(EntryPath, EntryQuery),
    responses((status = OK, description = "The observation.", body = ObservedSample)))]
pub(super) async fn get_observation(
    State(state): State<AppState>,
    Path(path): Path<EntryPath>,
    Query(query): Query<EntryQuery>,
    Extension(lease): Extension<Lease>,
) -> Result<Response, ApiError> {
    let (name, id) = path.name_and_id(query.exact_id)?;
    let learner = state.registry.learner(&name, query.version.as_deref()).await?;
    learner.catch_up_if_stale().await?;
    let listed = state.store.observation(&name, &id).await?;
    let (version, position) = (learner.trained(), listed.entry.position());
    lease.reserve(4 * listed.entry.body.len() + 128 * version.model.layout.size())?;
    let model = learner.cursor().model_at(&position.just_before()).await?;
    let describe = move || {
        let (entry, context) = (&listed.entry, spelt_as(&model, &listed.entry.context));
        let (inputs, response) =
            observation_file::read(&entry.body, entry.time, &context, learner.naming())?;
        let (mut completed, suspects) =
            model.complete_and_screen(&inputs, &response, None, &|| Ok(()))?;
        completed.values = without_flyers(completed.values, &suspects);
        let is_new = !is_trained_on(&version.model, Kind::Observation, &id) && !entry.is_postdated;
        let judged = is_new
            .then(|| Model::clone(&model).observe_with(&inputs, &response, PValues::Compute).ok())
            .flatten();
        let (signature, field_signature) = overlay_terms(&model, &completed.values);
        let reply = ObservedSample {
            model: name,
            version: version.number,
            diagnostics: judged.and_then(|mut all| all.samples.pop()).into(),
            inputs: Nested::of_first_inputs(&inputs),
            measured: Nested::first_of(&model.unflatten(response.to_dense(f64::NAN))),
            prediction: Nested::first_of(&model.predict(&inputs)?.values),
            completed: Nested::first_of(&completed.values),
            signature,
            field_signature,
            warnings: completed.warnings,
            entry: LogEntry::of(listed, &version.model),
        };
        Ok(Json(reply).into_response())
    };
    state.offload(describe).await
}
