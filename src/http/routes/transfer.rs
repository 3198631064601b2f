//! A model as one file: export and import.

use axum::extract::State;
use axum::http::{HeaderMap, HeaderName, header};
use axum::response::{IntoResponse, Response};
use trmv_core::archive::Budget;
use trmv_core::model::file as model_file;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::versions::{self, VersionDetail, VersionPath};
use crate::http::codec::{File, ModelPath, Path, Payload, Query, RevisionQuery, Upload, negotiate};
use crate::http::{ApiError, AppState, Cost};
use crate::registry::names;

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new().routes(routes!(export_version)).routes(routes!(import_version))
}

/// Export a version
///
/// One `.npz` file, which NumPy opens and `import` takes. It holds what the version has learnt
/// from the model's observations and events.
#[utoipa::path(get, path = "/api/v1/models/{name}/versions/{version}/export", tag = "models",
    params(VersionPath, RevisionQuery),
    responses((status = OK, description = "The model.", content(
        (File = "application/x-npz"),
        (File = "application/octet-stream"),
    ))))]
async fn export_version(
    State(state): State<AppState>,
    Path(path): Path<VersionPath>,
    Query(query): Query<RevisionQuery>,
    headers: HeaderMap,
) -> Result<impl IntoResponse, ApiError> {
    let choice = query.of(Some(path.version));
    let mut version = choice.get(&state, &path.name).await?;
    if choice.revision.is_none() {
        version = state.registry.for_export(&version).await?;
    }
    let attachment = format!("attachment; filename=\"{}-v{}.npz\"", version.name, version.number);
    let offers = ["application/x-npz", "application/octet-stream"].map(|offer| (offer, offer));
    let headers = [
        (header::CONTENT_TYPE, negotiate(&headers, &offers).to_owned()),
        (header::CONTENT_DISPOSITION, attachment),
        (HeaderName::from_static("trmv-revision"), version.revision.to_string()),
    ];
    let file = match version.revision {
        0 => state.store.version(&version.name, version.number).await?.1,
        _ => state.offload(move || Ok(model_file::write(&version.model))).await?,
    };
    Ok((headers, file))
}

/// Import a version
///
/// Checks an exported file, and publishes it as the model's next version. The file is the body, or
/// the only part of a form.
#[utoipa::path(post, path = "/api/v1/models/{name}/import", tag = "models", params(ModelPath),
    request_body(content = File, content_type = "application/octet-stream"),
    responses((status = CREATED, description = "The new version.", body = VersionDetail,
        headers(("Location" = String, description = "Where it is, relative to the request's URL.")))))]
async fn import_version(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    payload: Payload,
) -> Result<Response, ApiError> {
    names::check_model(&name)?;
    let upload = Upload::of(&payload);
    let read = |budget: &Budget| {
        upload.read_one(budget, |part| {
            model_file::import(&part.bytes, budget).map_err(|error| part.blame(error))
        })
    };
    let model = payload.work(&state, Cost::Large, read).await?;
    versions::publish(&state, &name, model).await
}
