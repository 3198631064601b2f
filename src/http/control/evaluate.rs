//! `POST /api/v1/models/{name}/evaluate`

use axum::response::Response;
use serde::Deserialize;
use utoipa::ToSchema;

use super::WEIGHING;
use crate::formats::json::{Fields, JsonTensor};
use crate::http::exchange::{Call, Envelope};
use crate::http::{ApiError, ModelPath, VersionQuery};
use crate::model::Evaluation;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct EvaluateRequest {
    /// Each of the model's inputs by name: samples first, or one sample without that axis.
    #[schema(value_type = BTreeMap<String, JsonTensor>)]
    inputs: Fields<JsonTensor>,
    /// The same samples' readings, with gaps.
    response: JsonTensor,
    /// False or 0 where `response` holds no reading.
    mask: Option<JsonTensor>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes a reply that is written field by field")]
struct EvaluateReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    #[serde(flatten)]
    evaluation: Evaluation,
}

/// Evaluate
///
/// Monitoring: compares readings with what the inputs predict, and gives each sample a p-value that
/// it came from the modelled process.
#[utoipa::path(post, path = "/api/v1/models/{name}/evaluate", tag = "predictions",
    params(ModelPath, VersionQuery),
    request_body = EvaluateRequest,
    responses((status = OK, description = "The errors and the p-values.", body = EvaluateReply)))]
pub(super) async fn evaluate(call: Call) -> Result<Response, ApiError> {
    let EvaluateRequest { inputs, response, mask } = call.read().await?;
    let answer = call.answer(inputs, WEIGHING, move |model, batch, reply| {
        let evaluation = model.evaluate(&batch.inputs, &batch.response(model, response, mask)?)?;
        reply.fields(&evaluation);
        Ok(evaluation.warnings)
    });
    answer.await
}
