//! The routes that carry data in and out: uploads, predictions, and models as files.

mod binary;
mod call;
mod files;
mod form;
mod predict;
mod query;
mod reply;
mod submission;
mod tables;
mod transfer;

use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub(super) use self::binary::{Pieces, little_endian};
pub(super) use self::call::Call;
pub(super) use self::files::FileFormat;
pub(super) use self::query::{EvaluateQuery, PredictQuery};
pub(super) use self::reply::{Envelope, Reply};
pub(super) use self::submission::JobUpload;
use super::AppState;
pub(super) use crate::formats::JobRequest;

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .routes(routes!(predict::predict))
        .routes(routes!(transfer::export_version))
        .routes(routes!(transfer::import_version))
        .routes(routes!(tables::preview_table))
}

/// Any file's bytes.
#[derive(utoipa::ToSchema)]
#[schema(value_type = String, format = Binary)]
pub(super) struct File(());
