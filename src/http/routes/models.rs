//! `/api/v1/models`

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::codec::{ModelPath, Path};
use crate::http::{ApiError, AppState};
use crate::registry::names;
use crate::store::{ModelSummary, VersionSummary, Versions};

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new().routes(routes!(list_models)).routes(routes!(get_model, delete_model))
}

/// Every model, in order of name.
#[derive(Serialize, ToSchema)]
struct ModelList {
    models: Vec<ModelSummary>,
}

/// List models
#[utoipa::path(get, path = "/api/v1/models", tag = "models",
    responses((status = OK, description = "The models.", body = ModelList)))]
async fn list_models(State(state): State<AppState>) -> Result<Json<ModelList>, ApiError> {
    Ok(Json(ModelList { models: state.store.models().await? }))
}

/// A model's versions and aliases.
#[derive(Serialize, ToSchema)]
struct ModelDetail {
    name: String,
    /// The number of its newest version.
    latest: i64,
    /// The number of the version that serves a request which names none.
    serving: i64,
    /// How often its observations and events have changed.
    revision: i64,
    /// The version that each alias points to.
    aliases: BTreeMap<String, i64>,
    /// Newest first.
    versions: Vec<VersionSummary>,
}

/// Get a model
#[utoipa::path(get, path = "/api/v1/models/{name}", tag = "models", params(ModelPath),
    responses((status = OK, description = "The model.", body = ModelDetail)))]
async fn get_model(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
) -> Result<Json<ModelDetail>, ApiError> {
    names::existing_model(&name)?;
    let Versions { versions, serving, aliases } = state.store.versions(&name).await?;
    let latest = versions.first().map_or(0, |newest| newest.version);
    let revision = state.store.log_head(&name).await?.revision;
    Ok(Json(ModelDetail { name, latest, serving, revision, aliases, versions }))
}

/// Delete a model
///
/// Deletes all its versions, their training data, and its observations and events. It is a 409 while
/// the model has an alias. If the name is used again, its numbers go on from where they were.
#[utoipa::path(delete, path = "/api/v1/models/{name}", tag = "models", params(ModelPath),
    responses((status = NO_CONTENT, description = "It is deleted.")))]
async fn delete_model(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
) -> Result<StatusCode, ApiError> {
    names::existing_model(&name)?;
    state.store.delete_versions(&name, None).await?;
    state.registry.refresh_and_wait(&name).await?;
    Ok(StatusCode::NO_CONTENT)
}
