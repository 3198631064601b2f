//! `POST /api/v1/models/{name}/predict`

use axum::extract::State;
use axum::response::Response;
use serde::Serialize;
use trmv_core::archive::Budget;
use trmv_core::{Inputs, Invalid, Model, Part};
use trmv_formats::json::{Fields, JsonTensor, Nested};
use trmv_formats::{Batch, GivenLimits, PerSample, Settings};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::codec::{
    Envelope, ExplainedPart, File, FileFormat, IntervalEnds, ModelPath, ModelRequest, Path,
    Payload, PredictQuery, Query, ReplyWriter, SampleNames, SignatureTerms, SpecRisk,
    sample_request,
};
use crate::http::{ApiError, AppState};
use crate::registry::Version;

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new().routes(routes!(predict))
}

sample_request! {
    #[schema(example = json!({"inputs": {"settings": {"power": 2.5, "pressure": 0.4}}, "interval": 0.95}))]
    struct PredictRequest {
        /// Each of the model's inputs by name: samples first, or one sample without that axis.
        inputs: Fields<JsonTensor>,
        /// Asks for `lower` and `upper`, which hold a new reading with this probability.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        interval: Option<f64>,
        /// Asks for the overlay signature, where the response is sites × (dx, dy).
        signature: Option<bool>,
        /// Asks for `p_out_of_spec`. By default those of the model's policy.
        spec_limits: Option<GivenLimits>,
        /// Asks for `explanation`: what the mean, each input, each label and drift add to the prediction.
        explain: Option<bool>,
    }
}

/// Tensors have samples first, unless the request was one sample without that axis.
#[derive(Serialize, ToSchema)]
struct PredictReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    /// The expected value of every entry of the response.
    prediction: Nested,
    #[serde(flatten)]
    interval: IntervalEnds,
    #[serde(flatten)]
    signature: SignatureTerms,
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

/// Predict
///
/// Gives the whole response of each sample. The inputs may be JSON, a CSV file with a column for
/// each feature, a `.npy` or `.npz` file, or a form with a file `inputs.NAME` for each input. A
/// file may also be sent as `text/csv`, `application/x-npy` or `application/x-npz`.
/// `Accept` chooses the reply's format. A file has its version, revision and warnings in the headers
/// `Trmv-Version`, `Trmv-Revision` and `Trmv-Warnings`.
#[utoipa::path(post, path = "/api/v1/models/{name}/predict", tag = "predictions",
    params(ModelPath, PredictQuery),
    request_body(content(
        (PredictRequest = "application/json"),
        (File = "application/octet-stream"),
        (BTreeMap<String, File> = "multipart/form-data"),
    )),
    responses((status = OK, description = "The prediction.", content(
        (PredictReply = "application/json"),
        (String = "text/csv"),
        (File = "application/x-npy"),
        (File = "application/x-npz"),
    ))))]
async fn predict(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<PredictQuery>,
    payload: Payload,
) -> Result<Response, ApiError> {
    let call = ModelRequest::new(state, &name, query.choice(), payload).await?;
    let (mut interval, mut signature) = (query.interval, query.signature);
    let (mut limits, mut explain) = (query.spec_limits()?, query.explain);
    let settings = if call.payload.is_file()? {
        call.read_files(query.dialect(), Settings::read).await?
    } else {
        let mut request: PredictRequest = call.read().await?;
        (interval, signature) = (request.interval.or(interval), request.signature.or(signature));
        (limits, explain) = (request.spec_limits.take().or(limits), request.explain.or(explain));
        request.take_settings()?
    };
    let signature = signature == Some(true);
    let format = FileFormat::asked_for(&call.payload.headers, interval.is_some(), signature)?;
    let (risk, explain) = (SpecRisk::new(limits, format.is_some())?, explain == Some(true));
    if explain && format.is_some() {
        return Err(Invalid::new("explain", "expected a request for a reply in JSON").into());
    }

    let Settings { inputs, mut covariates, keys, mut warnings } = settings;
    covariates.merge(query.covariates()?)?;
    let weight = 1
        + 2 * usize::from(interval.is_some())
        + 16 * usize::from(signature)
        + usize::from(format.is_none()) * risk.weight(&call.version)
        + usize::from(explain) * call.version.model.most_parts();
    let respond = move |version: &Version, batch: Batch, budget: &Budget| {
        let mut prediction = version.model.predict_at(&batch.inputs, interval)?;
        warnings.append(&mut prediction.warnings);
        if let Some(format) = format {
            prediction.warnings = warnings;
            return format.respond(version, ("prediction", prediction), batch, keys, budget);
        }
        let writer = ReplyWriter::new(batch.single);
        let signature = match signature {
            true => writer.signature(&version.model, &prediction.values, &mut warnings)?,
            false => SignatureTerms::default(),
        };
        let risks = risk.find(version, (&batch.inputs, None), &mut warnings, budget)?;
        let parts =
            explain.then(|| explained(&version.model, &batch.inputs, budget)).transpose()?;
        let reply = PredictReply {
            p_out_of_spec: risks.map(|risks| writer.tensor(risks)),
            explanation: parts.map(|parts| writer.parts(parts)),
            envelope: Envelope::new(version, warnings),
            prediction: writer.tensor(prediction.values),
            interval: writer.interval(prediction.interval),
            signature,
            names: SampleNames { ids: batch.ids, keys },
        };
        writer.write(&reply, budget)
    };
    call.respond(inputs, covariates, weight, respond).await
}

/// The parts of some samples' predictions, once their memory has been claimed.
pub(super) fn explained(
    model: &Model,
    inputs: &Inputs,
    budget: &Budget,
) -> Result<Vec<Part>, Invalid> {
    budget.hold(
        "explain",
        model.most_parts() * inputs.samples() * model.layout.size() * size_of::<f64>(),
    )?;
    model.explain(inputs)
}
