//! Data in and out: job submissions, predictions, export and import.

use axum::extract::{FromRequest, Request};
use utoipa_axum::router::OpenApiRouter;

use super::{ApiError, AppState, Payload};
pub(crate) use crate::formats::JobRequest;
use crate::formats::{Budget, Submission};

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
}

/// A job as files.
#[derive(utoipa::ToSchema)]
pub(crate) struct JobUpload {}

impl FromRequest<AppState> for Submission {
    type Rejection = ApiError;

    async fn from_request(request: Request, state: &AppState) -> Result<Self, ApiError> {
        let payload = Payload::from_request(request, state).await?;
        state.offload(move || Ok(Self::from_json(&payload.bytes, &Budget::unlimited())?)).await
    }
}
