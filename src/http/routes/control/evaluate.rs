//! `POST /api/v1/models/{name}/evaluate`

use axum::extract::State;
use axum::response::Response;
use serde::Deserialize;
use utoipa::ToSchema;

use super::WEIGHING;
use crate::data::Keys;
use crate::formats::json::{Fields, JsonTensor};
use crate::formats::{Batch, Budget, GivenCircumstances, GivenResponse, PerSample, Settings};
use crate::http::codec::{
    Envelope, EvaluateQuery, File, ModelPath, ModelRequest, Path, Payload, Query, Reply,
};
use crate::http::{ApiError, AppState};
use crate::model::Evaluation;
use crate::registry::Version;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct EvaluateRequest {
    /// Each of the model's inputs by name: samples first, or one sample without that axis.
    #[schema(value_type = BTreeMap<String, JsonTensor>)]
    inputs: Fields<JsonTensor>,
    /// A name for each sample, which the reply repeats.
    ids: Option<PerSample>,
    /// When each sample is made. By default that of the model's latest sample, or now if the
    /// model's dates have an offset from UTC.
    time: Option<PerSample>,
    /// Each sample's label in the model's context columns, such as its tool.
    #[schema(value_type = Option<BTreeMap<String, PerSample>>)]
    context: Option<Fields<PerSample>>,
    /// The lot or other group of each sample.
    groups: Option<PerSample>,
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
    /// Each sample's id, where the request has ids, or readings in a table with keys.
    ids: Option<Vec<String>>,
    /// For a request that was a table, the cells that identify each sample.
    keys: Option<Keys>,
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
    let (Settings { inputs, mut circumstances, keys, mut warnings }, response) =
        if call.payload.is_file()? {
            call.read_files(query.dialect(), Settings::read_with_response).await?
        } else {
            let EvaluateRequest { inputs, ids, time, context, groups, response, mask } =
                call.read().await?;
            let circumstances = GivenCircumstances::from_json(ids, time, context, groups);
            (Settings::from_json(inputs, circumstances)?, GivenResponse::from_json(response, mask)?)
        };
    circumstances.merge(query.circumstances()?)?;
    let respond = move |version: &Version, batch: Batch, budget: &Budget| {
        let model = &version.model;
        let mut evaluation = model.evaluate(&batch.inputs, &batch.response(model, response)?)?;
        warnings.append(&mut evaluation.warnings);
        let mut reply = Reply::new(version, batch.single, budget);
        reply.fields(&evaluation);
        reply.names(batch.ids.as_deref(), keys.as_ref());
        reply.finish(&warnings)
    };
    call.respond(inputs, circumstances, WEIGHING, respond).await
}
