//! `POST /v2/models/{name}/infer`

use axum::extract::State;
use axum::response::Response;
use trmv_core::archive::Budget;
use trmv_formats::Batch;

use super::request::{self, InferenceRequest};
use super::response::{self, InferenceResponse};
use super::{Chosen, JSON_LENGTH};
use crate::http::codec::{File, ModelPath, ModelRequest, Payload, RevisionQuery};
use crate::http::routes::versions::VersionPath;
use crate::http::{ApiError, AppState};
use crate::registry::Version;

/// Infer
///
/// Input tensors carry the names of the model's inputs, or of their features, and the output is `prediction`. `time`, `groups` and
/// `context_NAME` may be tensors or parameters. With the header
/// `Inference-Header-Content-Length`, the body is that much JSON and then the binary tensors.
#[utoipa::path(post, path = "/v2/models/{name}/infer", tag = "inference protocol", params(ModelPath, RevisionQuery),
    request_body(content((InferenceRequest = "application/json"), (File = "application/octet-stream"))),
    responses((status = OK, description = "The outputs.",
        content((InferenceResponse = "application/json"), (File = "application/octet-stream")))))]
pub(super) async fn infer(
    State(state): State<AppState>,
    Chosen(version): Chosen,
    payload: Payload,
) -> Result<Response, ApiError> {
    // The protocol's clients and gateways expect 400 for any fault in a request.
    answer(ModelRequest { state, version, payload }).await.map_err(|error| {
        match error.status.as_u16() {
            422 => ApiError::bad_request(error.detail),
            _ => error,
        }
    })
}

/// Infer with a version
#[utoipa::path(post, path = "/v2/models/{name}/versions/{version}/infer", tag = "inference protocol",
    params(VersionPath, RevisionQuery),
    request_body(content((InferenceRequest = "application/json"), (File = "application/octet-stream"))),
    responses((status = OK, description = "The outputs.",
        content((InferenceResponse = "application/json"), (File = "application/octet-stream")))))]
pub(super) async fn infer_with_version(
    state: State<AppState>,
    chosen: Chosen,
    payload: Payload,
) -> Result<Response, ApiError> {
    infer(state, chosen, payload).await
}

async fn answer(call: ModelRequest) -> Result<Response, ApiError> {
    let (version, body) = (call.version.clone(), call.payload.bytes.clone());
    let json_length = call.payload.headers.get(JSON_LENGTH).cloned();
    let read =
        move |budget: &Budget| request::read(&version.model, &body, json_length.as_ref(), budget);
    let (inputs, covariates, wishes) =
        call.payload.work(&call.state, call.payload.cost(), read).await?;
    let weight = if wishes.interval.is_some() { 3 } else { 1 };
    let respond = move |version: &Version, batch: Batch, budget: &Budget| {
        let prediction = version.model.predict_at(&batch.inputs, wishes.interval)?;
        response::write(version, prediction, batch.single, wishes, budget)
    };
    call.respond(inputs, covariates, weight, respond).await
}
