//! `POST /api/v1/models/{name}/evaluate`

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use trmv_core::Evaluation;
use trmv_core::archive::Budget;
use trmv_formats::json::{Fields, JsonTensor};
use trmv_formats::{Batch, GivenResponse, PerSample, Settings};
use utoipa::ToSchema;

use super::WEIGHING;
use crate::http::codec::{
    Envelope, EvaluateQuery, File, ModelPath, ModelRequest, Path, Payload, Query, SampleNames,
    sample_request,
};
use crate::http::{ApiError, AppState};
use crate::registry::Version;

sample_request! {
    struct EvaluateRequest {
        /// Each of the model's inputs by name: samples first, or one sample without that axis.
        inputs: Fields<JsonTensor>,
        /// The same samples' readings, with gaps.
        response: JsonTensor,
        /// False or 0 where `response` holds no reading.
        mask: Option<JsonTensor>,
    }
}

#[derive(Serialize, ToSchema)]
struct EvaluateReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    #[serde(flatten)]
    evaluation: Evaluation,
    #[serde(flatten)]
    names: SampleNames,
}

/// Evaluate
///
/// Monitoring: compares readings with what the inputs predict, and gives each sample a p-value that
/// it came from the modelled process. It takes the same files as `complete`.
#[utoipa::path(post, path = "/api/v1/models/{name}/evaluate", tag = "predictions",
    params(ModelPath, EvaluateQuery),
    request_body(content(
        (EvaluateRequest = "application/json"),
        (File = "application/octet-stream"),
        (BTreeMap<String, File> = "multipart/form-data"),
    )),
    responses((status = OK, description = "The errors and the p-values.", body = EvaluateReply)))]
pub(super) async fn evaluate(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<EvaluateQuery>,
    payload: Payload,
) -> Result<Response, ApiError> {
    let call = ModelRequest::new(state, &name, query.choice(), payload).await?;
    let (Settings { inputs, mut covariates, keys, mut warnings }, response) =
        if call.payload.is_file()? {
            call.read_files(query.dialect(), Settings::read_with_response).await?
        } else {
            let mut request: EvaluateRequest = call.read().await?;
            (request.take_settings()?, GivenResponse::from_json(request.response, request.mask)?)
        };
    covariates.merge(query.covariates()?)?;
    let respond = move |version: &Version, batch: Batch, budget: &Budget| {
        let model = &version.model;
        let mut evaluation =
            model.evaluate_while(&batch.inputs, &batch.response(model, response)?, &|| {
                budget.check()
            })?;
        warnings.append(&mut evaluation.warnings);
        let (envelope, names) =
            (Envelope::new(version, warnings), SampleNames { ids: batch.ids, keys });
        Ok(Json(EvaluateReply { envelope, evaluation, names }).into_response())
    };
    call.respond(inputs, covariates, WEIGHING, respond).await
}
