//! The Open Inference Protocol over REST, with Triton's binary tensor extension.

mod covariates;
mod infer;
mod input;
mod metadata;
mod request;
mod response;

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::HeaderName;
use axum::http::request::Parts;
use axum::routing::get;
use serde::Deserialize;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::codec::{Path, Query, RevisionQuery};
use crate::http::{ApiError, AppState};
use crate::registry::Version;

/// The length of a message's JSON, where binary tensors follow it.
const JSON_LENGTH: HeaderName = HeaderName::from_static("inference-header-content-length");

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .routes(routes!(metadata::get_server))
        // The protocol's own OpenAPI document spells it so.
        .route("/v2/", get(metadata::get_server))
        .routes(routes!(metadata::get_live))
        .routes(routes!(metadata::get_ready))
        .routes(routes!(metadata::get_model_metadata))
        .routes(routes!(metadata::get_version_metadata))
        .routes(routes!(metadata::get_model_ready))
        .routes(routes!(metadata::get_version_ready))
        .routes(routes!(infer::infer))
        .routes(routes!(infer::infer_with_version))
}

/// The version that a path chooses, whether or not it has `/versions/{version}`.
struct Chosen(Arc<Version>);

impl FromRequestParts<AppState> for Chosen {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &AppState) -> Result<Self, ApiError> {
        #[derive(Deserialize)]
        struct Names {
            name: String,
            version: Option<String>,
        }
        let Path(Names { name, version }) = Path::from_request_parts(parts, state).await?;
        let Query::<RevisionQuery>(query) = Query::from_request_parts(parts, state).await?;
        Ok(Self(query.of(version).get(state, &name).await?))
    }
}
