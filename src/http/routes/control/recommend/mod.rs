//! `POST /api/v1/models/{name}/recommend`

mod effort;
mod feedback;
mod record;
mod request;

use std::collections::{BTreeMap, BTreeSet};

use axum::Extension;
use axum::body::Bytes;
use axum::extract::{RawQuery, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use ndarray::Array1;
use serde::Serialize;
use trmv_core::archive::Budget;
use trmv_core::data::Keys;
use trmv_core::{AdviceError, Binding, Invalid, Outcome, Part, Policy, Reason, ReasonCode};
use trmv_formats::json::Nested;
use trmv_formats::{Advised, Batch, Settings, check_ids_follow, goal_fields, input_layouts, table};
use utoipa::ToSchema;

use self::effort::Effort;
use self::feedback::read_earlier;
use self::request::RecommendRequest;
use super::WEIGHING;
use crate::http::codec::{
    Envelope, ExplainedPart, File, IntervalEnds, ModelPath, ModelRequest, Path, Payload, Query,
    RecommendQuery, ReplyWriter, SampleNames, table_reply, wants_table,
};
use crate::http::middleware::MayWrite;
use crate::http::routes::predict::explained;
use crate::http::{ApiError, AppState};
use crate::registry::Version;

/// Tensors have samples first, unless the request was one sample without that axis.
#[derive(Serialize, ToSchema)]
struct RecommendReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    /// All inputs, with the adjusted ones at their best values.
    inputs: BTreeMap<String, Nested>,
    /// The names of the inputs that were adjusted, by the request or the policy.
    adjusted: Vec<String>,
    /// The response that is expected there, feedback included.
    prediction: Nested,
    #[serde(flatten)]
    interval: IntervalEnds,
    /// The objective's error at the inputs as they were given. Of several samples it is their root
    /// mean square, or for the other objectives the worst.
    error_before: f64,
    /// The same at the recommended inputs.
    error_after: f64,
    /// The root mean square error that readings are expected to show there, with all that the
    /// model does not know. Of several samples it is their root mean square.
    expected_rmse: f64,
    /// With `interval`, the range of the true error after the correction. Of several samples, it is
    /// that of the one whose range reaches highest.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<f64>>)]
    error_range: Option<[f64; 2]>,
    /// For each sample, even a lone one, its own errors.
    samples: Vec<Outcome>,
    /// The bounds that the recommended inputs lie on, those of `max_move` included.
    binding: Vec<Binding>,
    /// With `ids`, whether the advice is on record. It is false if the database could not be written.
    #[serde(skip_serializing_if = "Option::is_none")]
    recorded: Option<bool>,
    /// The reasons in the request's `accept` that applied. `warnings` has their details.
    accepted: Vec<ReasonCode>,
    /// With specification limits, the probability that each sample's readings break them. It is null for a
    /// sample for which the policy has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    p_out_of_spec: Option<Nested>,
    /// With `explain`, the parts that add up to `prediction`.
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<Vec<ExplainedPart>>,
    #[serde(flatten)]
    names: SampleNames,
}

/// Recommend
///
/// Correction: finds the settings, within bounds, that bring each sample's response closest to a
/// target. The inputs may be files, as for `predict`. The rest of the request is then the form's part
/// `spec`, or the query. With `Accept: text/csv`, the reply is a table of the adjusted inputs.
///
/// Advice that cannot be trusted is withheld: the reply is a 409 with the code `advice_withheld` and
/// its `reasons`, and holds no settings.
///
/// With `ids`, the request needs a write key, and is recorded with its reply.
#[utoipa::path(post, path = "/api/v1/models/{name}/recommend", tag = "predictions",
    params(ModelPath, RecommendQuery),
    request_body(content(
        (RecommendRequest = "application/json"),
        (File = "application/octet-stream"),
        (BTreeMap<String, File> = "multipart/form-data"),
    )),
    responses((status = OK, description = "The best settings.", content(
        (RecommendReply = "application/json"),
        (String = "text/csv"),
    ))))]
pub(super) async fn recommend(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<RecommendQuery>,
    RawQuery(query_text): RawQuery,
    Extension(MayWrite(may_write)): Extension<MayWrite>,
    payload: Payload,
) -> Result<Response, ApiError> {
    let call = ModelRequest::new(state, &name, query.choice(), payload).await?;
    let (mut request, settings) = match call.payload.is_file()? {
        true => call.read_files(query.dialect(), RecommendRequest::from_parts).await?,
        false => {
            let mut request: RecommendRequest = call.read().await?;
            let settings = request.take_settings()?;
            (request, settings)
        }
    };
    request.merge(&query)?;
    let Settings { inputs, mut covariates, keys, mut warnings } = settings;
    covariates.merge(query.covariates()?)?;
    if covariates.ids.is_some() && !may_write {
        let detail = "Authorization: expected a write key, since a request with `ids` is recorded, got a read key";
        return Err(ApiError::new(StatusCode::FORBIDDEN, "forbidden", detail));
    }
    let text = match call.payload.is_file()? {
        true => request.spec.take().map_or(Bytes::from_static(b"{}"), Bytes::from),
        false => call.payload.bytes.clone(),
    };
    let earlier = match request.response_inputs.take() {
        Some(inputs) => Some(read_earlier(&call, inputs).await?),
        None => None,
    };

    // The policy belongs to the model's name, so its bounds hold for a version as trained too.
    let policy = match query.choice().revision {
        Some(_) => {
            call.state.registry.get(&name, query.choice().version.as_deref()).await?.policy.clone()
        }
        None => call.version.policy.clone(),
    };
    let goal = request.take_goal();
    let effort =
        Effort::of(&goal, policy.as_deref().and_then(|it| it.as_ref().ok()), &call.version.model);
    let weight = WEIGHING * earlier.as_ref().map_or(1, Batch::samples) + effort.weight();
    let (feedback, is_table) = (request.take_feedback(earlier), wants_table(&call.payload.headers));
    let explain = request.explain == Some(true);
    if explain && is_table {
        return Err(Invalid::new("explain", "expected a request for a reply in JSON").into());
    }
    let respond = move |version: &Version, batch: Batch, budget: &Budget| {
        let (model, no_policy) = (&version.model, Ok(Policy::default()));
        let policy = policy.as_deref().unwrap_or(&no_policy).as_ref().map_err(unsuited)?;
        if let Some((ids, keys)) = batch.ids.as_ref().zip(keys.as_ref()) {
            check_ids_follow(ids, keys)?;
        }
        let (goal, feedback) =
            (goal.read(model, batch.samples())?, feedback.read(model, &batch, budget)?);
        budget.hold("objective", effort.memory(batch.samples(), model))?;
        let request = (&goal, feedback.as_ref());
        let mut answer =
            model.recommend_under_while(policy, &batch.inputs, request, &|| budget.check());
        answer.iter_mut().for_each(|advice| warnings.append(&mut advice.warnings));
        let recorded = match &answer {
            Ok(advice) => Ok(advice),
            Err(AdviceError::Invalid(invalid)) => return Err(invalid.clone()),
            Err(AdviceError::Withheld(reasons)) => Err(&reasons[..]),
            Err(other) => return Ok((ApiError::internal(other).into_response(), None)),
        };
        let records = |ids: &Vec<String>| {
            let advised = Advised {
                model,
                version: version.number,
                revision: version.revision,
                ids,
                inputs: &batch.inputs,
                fields: &goal_fields(&text)?,
                layouts: &input_layouts(model),
                query: query_text.as_deref(),
                answer: recorded,
                warnings: &warnings,
            };
            record::records(&advised, budget)
        };
        let records = batch.ids.as_ref().map(records).transpose()?;
        let advice = match answer {
            Ok(advice) => advice,
            Err(withheld) => return Ok((refuse(withheld), records)),
        };
        if is_table {
            let keys = keys.or_else(|| batch.ids.map(Keys::of_ids));
            let table = table::write::advice(model, keys.as_ref(), &advice, budget)?;
            return Ok((table_reply(version, table, warnings), records));
        }
        let writer = ReplyWriter::new(batch.single);
        let input = |name: &str| {
            Some((name.to_owned(), writer.tensor(advice.inputs.array(name)?.to_owned())))
        };
        let ranges = advice.samples.iter().filter_map(|sample| sample.error_range);
        let risks = advice.samples.iter().map(|sample| sample.p_out_of_spec);
        let risks = risks
            .clone()
            .any(|it| it.is_some())
            .then(|| Array1::from_iter(risks.map(|it| it.unwrap_or(f64::NAN))));
        let mut parts = explain.then(|| explained(model, &advice.inputs, budget)).transpose()?;
        if let Some(parts) = parts.as_mut().filter(|_| feedback.is_some()) {
            parts.push(Part::of_feedback(parts, &advice.prediction));
        }
        let reply = RecommendReply {
            p_out_of_spec: risks.map(|risks| writer.tensor(risks)),
            explanation: parts.map(|parts| writer.parts(parts)),
            envelope: Envelope::new(version, warnings),
            inputs: advice.inputs.names().filter_map(input).collect(),
            // `record::store` adds it.
            recorded: None,
            adjusted: advice.adjusted,
            prediction: writer.tensor(advice.prediction),
            interval: writer.interval(advice.interval),
            error_before: advice.error_before,
            error_after: advice.error_after,
            expected_rmse: advice.expected_rmse,
            error_range: ranges.max_by(|a, b| a[1].total_cmp(&b[1])),
            samples: advice.samples,
            binding: advice.binding,
            accepted: codes(&advice.accepted).into_iter().collect(),
            names: SampleNames { ids: batch.ids, keys },
        };
        Ok((writer.write(&reply, budget)?, records))
    };
    let state = call.state.clone();
    match call.respond(inputs, covariates, weight, respond).await? {
        (reply, Some(records)) => record::store(&state, &name, &records, reply).await,
        (reply, None) => Ok(reply),
    }
}

pub(super) fn unsuited(invalid: &Invalid) -> Invalid {
    let problem = format!("{}; the model's policy does not suit this version", invalid.problem);
    invalid.clone().with_problem(problem).within("policy")
}

/// Counts each kind of reason once, and answers 409.
fn refuse(error: AdviceError) -> Response {
    if let AdviceError::Withheld(reasons) = &error {
        for code in codes(reasons) {
            metrics::counter!("trmv_advice_withheld_total", "reason" => code.to_string())
                .increment(1);
        }
    }
    ApiError::from(error).into_response()
}

fn codes(reasons: &[Reason]) -> BTreeSet<ReasonCode> {
    reasons.iter().map(|reason| reason.code).collect()
}
