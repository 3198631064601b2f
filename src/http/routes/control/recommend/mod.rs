//! `POST /api/v1/models/{name}/recommend`

mod feedback;
mod request;

use std::collections::{BTreeMap, BTreeSet};

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use trmv_core::archive::Budget;
use trmv_core::data::Keys;
use trmv_core::model::InputBasis;
use trmv_core::{AdviceError, Binding, Objective, Outcome, Reason, ReasonCode};
use trmv_formats::json::Nested;
use trmv_formats::{Batch, Settings, table};
use utoipa::ToSchema;

use self::feedback::read_earlier;
use self::request::RecommendRequest;
use super::WEIGHING;
use crate::http::codec::{
    Envelope, File, IntervalEnds, ModelPath, ModelRequest, Path, Payload, Query, RecommendQuery,
    ReplyWriter, SampleNames, table_reply, wants_table,
};
use crate::http::{ApiError, AppState};
use crate::registry::Version;

/// A weight that takes any request off the async threads.
const HEAVY: usize = 1 << 20;

/// Tensors have samples first, unless the request was one sample without that axis.
#[derive(Serialize, ToSchema)]
struct RecommendReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    /// All inputs, with the adjusted ones at their best values.
    inputs: BTreeMap<String, Nested>,
    /// The response that is expected there, feedback included.
    prediction: Nested,
    #[serde(flatten)]
    interval: IntervalEnds,
    /// The objective's error at the inputs as they were given. Of several samples it is their root
    /// mean square, or for `max` and `m3s` the worst.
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
    /// The reasons in the request's `accept` that applied. `warnings` has their details.
    accepted: Vec<ReasonCode>,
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
    let earlier = match request.response_inputs.take() {
        Some(inputs) => Some(read_earlier(&call, inputs).await?),
        None => None,
    };

    let adjusted =
        call.version.model.inputs.iter().filter(|input| request.adjust.0.contains_key(&input.name));
    let features: usize = adjusted.map(InputBasis::size).sum();
    let has_cones = request.objective.is_some_and(|objective| objective != Objective::Rms);
    let weight = WEIGHING * earlier.as_ref().map_or(1, Batch::samples)
        + features.saturating_pow(2) / 8
        + HEAVY * usize::from(has_cones || request.interval.is_some());
    let (feedback, is_table) = (request.take_feedback(earlier), wants_table(&call.payload.headers));
    let respond = move |version: &Version, batch: Batch, budget: &Budget| {
        let model = &version.model;
        let goal = request.goal(model, feedback.read(model, &batch, budget)?)?;
        budget.hold("objective", goal.memory(batch.samples(), features, model.layout.size()))?;
        let mut advice = match model.recommend_while(&batch.inputs, &goal, &|| budget.check()) {
            Ok(advice) => advice,
            Err(AdviceError::Invalid(invalid)) => return Err(invalid),
            Err(withheld) => return Ok(refuse(withheld)),
        };
        warnings.append(&mut advice.warnings);
        if is_table {
            let keys = keys.or_else(|| batch.ids.map(Keys::of_ids));
            let table = table::write::advice(model, &goal, keys.as_ref(), &advice, budget)?;
            return Ok(table_reply(version, table, warnings));
        }
        let writer = ReplyWriter::new(batch.single);
        let input = |name: &str| {
            Some((name.to_owned(), writer.tensor(advice.inputs.array(name)?.to_owned())))
        };
        let ranges = advice.samples.iter().filter_map(|sample| sample.error_range);
        let reply = RecommendReply {
            envelope: Envelope::new(version, warnings),
            inputs: advice.inputs.names().filter_map(input).collect(),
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
        writer.write(&reply, budget)
    };
    call.respond(inputs, covariates, weight, respond).await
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
