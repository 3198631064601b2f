//! What the server and its models say about themselves.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::Chosen;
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
    let ready = state.is_ready().await;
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
    let numbers = state.registry.version_numbers(&version.name).await?;
    Ok(Json(ModelMetadata {
        name: version.name.clone(),
        versions: numbers.iter().map(i64::to_string).collect(),
        platform: "trmv_npz",
        inputs: version
            .model
            .inputs
            .iter()
            .map(|input| tensor(&input.name, &input.shape))
            .collect(),
        outputs: vec![tensor("prediction", version.model.response_shape())],
    }))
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
