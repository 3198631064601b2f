//! `POST /api/v1/tables/preview`

use axum::Json;
use axum::extract::State;
use trmv_core::archive::Budget;
use trmv_formats::table::{Dialect, Preview};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::codec::{File, Payload, Query, Upload};
use crate::http::{ApiError, AppState, Cost};

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new().routes(routes!(preview_table))
}

/// Preview a table
///
/// Reads a CSV, `.xlsx` or Parquet file, proposes its `columns` and `layout`, and stores nothing. The
/// file is the body, whose type may also be `text/csv`, or the only part of a form. A form with the
/// parts `response` and `inputs.NAME` gets one proposal for them all, and may state a `sheet`, or an
/// input's `transposed`, in the `layout` of its part `spec`.
#[utoipa::path(post, path = "/api/v1/tables/preview", tag = "jobs", params(Dialect),
    request_body(content = File, content_type = "application/octet-stream"),
    responses((status = OK, description = "Its columns and first rows, and the proposal.", body = Preview)))]
async fn preview_table(
    State(state): State<AppState>,
    Query(dialect): Query<Dialect>,
    payload: Payload,
) -> Result<Json<Preview>, ApiError> {
    let upload = Upload::of(&payload);
    let read =
        move |budget: &Budget| upload.read(budget, |parts| Preview::new(parts, &dialect, budget));
    payload.work(&state, Cost::Large, read).await.map(Json)
}
