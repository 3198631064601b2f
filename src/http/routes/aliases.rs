//! `/api/v1/models/{name}/aliases`

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use trmv_formats::json;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::codec::{Path, Payload};
use crate::http::{ApiError, AppState};
use crate::registry::names;

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new().routes(routes!(put_alias, delete_alias))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct AliasPath {
    /// The model's name.
    #[param(example = "demo")]
    name: String,
    /// The alias. Requests that name no version go to `production`.
    #[param(example = "production")]
    alias: String,
}

/// Where an alias is to point.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct AliasTarget {
    #[schema(minimum = 1, example = 1)]
    version: i64,
    /// Move it only if it now points at this version, or for a `production` that is not set, only if this version
    /// serves. Otherwise the reply is a 409 `alias_moved`.
    if_version: Option<i64>,
}

/// A name for one version of a model.
#[derive(Serialize, ToSchema)]
struct Alias {
    model: String,
    alias: String,
    version: i64,
    /// Such as that the model's observations do not fit the version.
    warnings: Vec<String>,
}

/// Promote or roll back
///
/// Creates the alias or moves it, atomically: every request is served by the old version or the new.
/// The new one first learns the model's observations and events.
#[utoipa::path(put, path = "/api/v1/models/{name}/aliases/{alias}", tag = "models",
    params(AliasPath), request_body = AliasTarget,
    responses((status = OK, description = "The alias points there.", body = Alias)))]
async fn put_alias(
    State(state): State<AppState>,
    Path(AliasPath { name, alias }): Path<AliasPath>,
    payload: Payload,
) -> Result<Json<Alias>, ApiError> {
    names::existing_model(&name)?;
    names::check_alias(&alias)?;
    let AliasTarget { version, if_version } =
        state.cores.run(payload.cost(), move |_| Ok(json::read(&payload.bytes)?)).await?;
    let warnings = state.registry.prepare(&name, version).await;
    state.store.set_alias(&name, &alias, version, if_version).await?;
    state.registry.refresh_and_wait(&name).await?;
    Ok(Json(Alias { model: name, alias, version, warnings }))
}

/// Delete an alias
#[utoipa::path(delete, path = "/api/v1/models/{name}/aliases/{alias}", tag = "models",
    params(AliasPath), responses((status = NO_CONTENT, description = "It is deleted.")))]
async fn delete_alias(
    State(state): State<AppState>,
    Path(AliasPath { name, alias }): Path<AliasPath>,
) -> Result<StatusCode, ApiError> {
    names::existing_model(&name)?;
    names::check_alias(&alias)?;
    state.store.delete_alias(&name, &alias).await?;
    state.registry.refresh_and_wait(&name).await?;
    Ok(StatusCode::NO_CONTENT)
}
