//! What the server and its models say about themselves.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use trmv_core::data::Clock;
use trmv_core::{Model, TermKind};
use utoipa::ToSchema;

use super::Chosen;
use super::covariates::Role;
use crate::http::codec::ModelPath;
use crate::http::routes::versions::VersionPath;
use crate::http::{ApiError, AppState};

#[derive(Serialize, ToSchema)]
pub(super) struct ServerMetadata {
    name: &'static str,
    version: &'static str,
    extensions: [&'static str; 1],
}

#[derive(Serialize, ToSchema)]
pub(super) struct ServerHealth {
    live: bool,
    /// The protocol has `live` for both probes, and KServe's client reads this.
    #[serde(skip_serializing_if = "Option::is_none")]
    ready: Option<bool>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct ModelMetadata {
    name: String,
    versions: Vec<String>,
    platform: &'static str,
    inputs: Vec<TensorMetadata>,
    /// Time, context and groups, which a request may add to its `inputs`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    optional_inputs: Vec<TensorMetadata>,
    outputs: Vec<TensorMetadata>,
}

#[derive(Serialize, ToSchema)]
struct TensorMetadata {
    name: String,
    datatype: &'static str,
    /// The first axis, −1, is the samples.
    shape: Vec<i64>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct ModelReady {
    name: String,
    ready: bool,
}

/// Describe the server
#[utoipa::path(get, path = "/v2", tag = "inference protocol",
    responses((status = OK, description = "Its name, version and extensions.", body = ServerMetadata)))]
pub(super) async fn get_server() -> Json<ServerMetadata> {
    Json(ServerMetadata {
        name: "trmv",
        version: env!("CARGO_PKG_VERSION"),
        extensions: ["binary_tensor_data"],
    })
}

/// Ask whether the server is alive
#[utoipa::path(get, path = "/v2/health/live", tag = "inference protocol",
    responses((status = OK, description = "It is.", body = ServerHealth)))]
pub(super) async fn get_live() -> Json<ServerHealth> {
    Json(ServerHealth { live: true, ready: None })
}

/// Ask whether the server is ready
#[utoipa::path(get, path = "/v2/health/ready", tag = "inference protocol",
    responses(
        (status = OK, description = "It is.", body = ServerHealth),
        (status = SERVICE_UNAVAILABLE, description = "It is not.", body = ServerHealth)))]
pub(super) async fn get_ready(State(state): State<AppState>) -> (StatusCode, Json<ServerHealth>) {
    let ready = state.health.check().await.is_ok();
    let status = if ready { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (status, Json(ServerHealth { live: true, ready: Some(ready) }))
}

/// Describe a model
#[utoipa::path(get, path = "/v2/models/{name}", tag = "inference protocol", params(ModelPath),
    responses((status = OK, description = "Its versions and tensors.", body = ModelMetadata)))]
pub(super) async fn get_model_metadata(
    State(state): State<AppState>,
    Chosen(version): Chosen,
) -> Result<Json<ModelMetadata>, ApiError> {
    let tensor = |name: &str, sample: &[usize]| TensorMetadata {
        name: name.to_owned(),
        datatype: "FP64",
        shape: [-1].into_iter().chain(sample.iter().map(|&size| size as i64)).collect(),
    };
    let listed = state.store.versions(&version.name).await?.versions;
    Ok(Json(ModelMetadata {
        name: version.name.clone(),
        versions: listed.iter().rev().map(|summary| summary.version.to_string()).collect(),
        platform: "trmv_npz",
        inputs: version
            .model
            .inputs
            .iter()
            .map(|input| tensor(&input.name, &input.shape))
            .collect(),
        optional_inputs: optional_inputs(&version.model),
        outputs: vec![tensor("prediction", version.model.response_shape())],
    }))
}

/// They are kept out of `inputs`, since a client takes all of those to be required.
fn optional_inputs(model: &Model) -> Vec<TensorMetadata> {
    let time = model.clock().map(|clock| match clock {
        Clock::Number => ("time".to_owned(), "FP64"),
        Clock::Calendar => ("time".to_owned(), "BYTES"),
    });
    let context = model.context_columns().iter().map(|name| (format!("context_{name}"), "BYTES"));
    let has_groups = model.report().terms.iter().any(|term| term.kind == TermKind::Group);
    let all =
        time.into_iter().chain(context).chain(has_groups.then(|| ("groups".to_owned(), "BYTES")));
    all.filter(|(name, _)| Role::of(model, name).is_some())
        .map(|(name, datatype)| TensorMetadata { name, datatype, shape: vec![-1] })
        .collect()
}

/// Describe a version
#[utoipa::path(get, path = "/v2/models/{name}/versions/{version}", tag = "inference protocol",
    params(VersionPath),
    responses((status = OK, description = "Its tensors.", body = ModelMetadata)))]
pub(super) async fn get_version_metadata(
    state: State<AppState>,
    chosen: Chosen,
) -> Result<Json<ModelMetadata>, ApiError> {
    get_model_metadata(state, chosen).await
}

/// Ask whether a model is ready
#[utoipa::path(get, path = "/v2/models/{name}/ready", tag = "inference protocol", params(ModelPath),
    responses((status = OK, description = "It is loaded.", body = ModelReady)))]
pub(super) async fn get_model_ready(Chosen(version): Chosen) -> Json<ModelReady> {
    Json(ModelReady { name: version.name.clone(), ready: true })
}

/// Ask whether a version is ready
#[utoipa::path(get, path = "/v2/models/{name}/versions/{version}/ready", tag = "inference protocol",
    params(VersionPath),
    responses((status = OK, description = "It is loaded.", body = ModelReady)))]
pub(super) async fn get_version_ready(chosen: Chosen) -> Json<ModelReady> {
    get_model_ready(chosen).await
}
