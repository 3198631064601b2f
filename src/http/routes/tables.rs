//! `POST /api/v1/tables/preview`

use axum::Json;
use axum::extract::State;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::formats::Budget;
use crate::formats::table::{Dialect, Preview};
use crate::http::codec::{File, Payload, Query, Upload};
use crate::http::{ApiError, AppState};

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new().routes(routes!(preview_table))
}

/// Preview a table
///
/// Reads a CSV file as training would, and stores nothing. The file is the body, or the only part
/// of a form. Its type may also be `text/csv`.
#[utoipa::path(post, path = "/api/v1/tables/preview", tag = "jobs", params(Dialect),
    request_body(content = File, content_type = "application/octet-stream"),
    responses((status = OK, description = "Its columns and first rows.", body = Preview)))]
async fn preview_table(
    State(state): State<AppState>,
    Query(dialect): Query<Dialect>,
    payload: Payload,
) -> Result<Json<Preview>, ApiError> {
    let upload = Upload::of(&payload);
    let read =
        move |budget: &Budget| upload.read_one(budget, |part| Preview::new(part, &dialect, budget));
    payload.work(&state, true, read).await.map(Json)
}
