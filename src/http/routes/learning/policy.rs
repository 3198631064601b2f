//! `/api/v1/models/{name}/policy`

use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use trmv_core::archive::Budget;
use trmv_formats::{GivenPolicy, policy_warnings};

use super::LogChange;
use crate::http::codec::{ModelPath, Path, Payload, Query, VersionQuery};
use crate::http::{ApiError, AppState, Cost};
use crate::registry::names;
use crate::store::StoreError;

/// Set the policy
///
/// It replaces the whole of any earlier policy, and holds for every version of the model. A request to
/// `recommend` then needs only the wafer's context and inputs.
#[utoipa::path(put, path = "/api/v1/models/{name}/policy", tag = "learning",
    params(ModelPath, VersionQuery), request_body = GivenPolicy,
    responses((status = OK, description = "It is stored.", body = LogChange)))]
pub(super) async fn put_policy(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<VersionQuery>,
    payload: Payload,
) -> Result<Json<LogChange>, ApiError> {
    payload.expect_json("application/json")?;
    let learner = state.registry.learner(&name, query.version.as_deref()).await?;
    let (version, bytes) = (learner.current(), payload.bytes.clone());
    let model = version.model.clone();
    let check = move |_: &Budget| {
        let text = GivenPolicy::text_of(&bytes)?;
        Ok((policy_warnings(&GivenPolicy::read(&text, &model)?, &model), text))
    };
    let (warnings, text) = payload.work(&state, payload.cost().max(Cost::Small), check).await?;
    let receipt = state.registry.set_policy(&learner, Some(&text)).await?;
    Ok(Json(LogChange::new(&version, &receipt, warnings)))
}

/// Get the policy
///
/// The reply is the document as it was set, so it can be edited and put back.
#[utoipa::path(get, path = "/api/v1/models/{name}/policy", tag = "learning", params(ModelPath),
    responses((status = OK, description = "The policy.", body = GivenPolicy)))]
pub(super) async fn get_policy(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
) -> Result<Response, ApiError> {
    names::existing_model(&name)?;
    let text = state.store.policy(&name).await?.text.ok_or(StoreError::NoPolicy(name))?;
    Ok(([(header::CONTENT_TYPE, "application/json")], text).into_response())
}

/// Delete the policy
#[utoipa::path(delete, path = "/api/v1/models/{name}/policy", tag = "learning", params(ModelPath),
    responses((status = OK, description = "It is deleted.", body = LogChange)))]
pub(super) async fn delete_policy(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
) -> Result<Json<LogChange>, ApiError> {
    let learner = state.registry.learner(&name, None).await?;
    let receipt = state.registry.set_policy(&learner, None).await?;
    Ok(Json(LogChange::new(&learner.trained(), &receipt, Vec::new())))
}
