//! The body of `POST /api/v1/jobs`.

use axum::extract::{FromRequest, Request};
use trmv_core::archive::Budget;
use trmv_formats::{JobSpec, Submission};
use utoipa::openapi::schema::ObjectBuilder;
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::form::{FORM, Upload};
use super::{File, Payload};
use crate::http::{ApiError, AppState, Cost};

impl FromRequest<AppState> for Submission {
    type Rejection = ApiError;

    async fn from_request(request: Request, state: &AppState) -> Result<Self, ApiError> {
        let payload = Payload::from_request(request, state).await?;
        let (is_form, upload) = (payload.media_type == FORM, Upload::of(&payload));
        if !is_form {
            payload.expect_json("application/json or multipart/form-data")?;
        }
        let read = move |budget: &Budget| match is_form {
            true => upload.read(budget, |parts| Self::from_parts(parts, budget)),
            false => upload.read_one(budget, |body| Self::from_json(&body.bytes, budget)),
        };
        payload.work(state, Cost::Large, read).await
    }
}

/// A training request as a form. It is written out, as its parts have names of the user's choosing.
pub(in crate::http) struct JobUpload;

impl PartialSchema for JobUpload {
    fn schema() -> RefOr<Schema> {
        let description = "`spec`, and then either `arrays`, a `.npz` with `y`, `x_NAME` for each input, \
            and perhaps `mask`, `group`, `id`, `time` and `context_NAME`; \
            or `response` and `inputs.NAME` for each input, each a \
            `.npy`, CSV, `.xlsx` or Parquet file, and for a `.npy` response perhaps `mask`. \
            With `sample_from`, or for a Spark or Hive folder, a table's part may be repeated, or be a zip. \
            Any file may be gzipped.";
        let form = ObjectBuilder::new().description(Some(description));
        let form = form.property("spec", JobSpec::schema()).required("spec");
        let form = ["arrays", "response", "mask"]
            .into_iter()
            .fold(form, |form, part| form.property(part, File::schema()));
        form.additional_properties(Some(File::schema())).into()
    }
}

impl ToSchema for JobUpload {
    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        JobSpec::schemas(schemas);
    }
}
