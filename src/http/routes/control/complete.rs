//! `POST /api/v1/models/{name}/complete`

use axum::extract::State;
use axum::response::Response;
use ndarray::{ArrayD, Axis};
use serde::Serialize;
use trmv_core::archive::Budget;
use trmv_core::{Invalid, Suspect};
use trmv_formats::json::{Fields, JsonTensor, Nested};
use trmv_formats::{Batch, GivenLimits, GivenResponse, PerSample, Settings};
use utoipa::ToSchema;

use super::WEIGHING;
use crate::http::codec::{
    Envelope, File, FileFormat, IntervalEnds, ModelPath, ModelRequest, Path, Payload, PredictQuery,
    Query, ReplyWriter, SampleNames, SignatureTerms, SpecRisk, sample_request,
};
use crate::http::{ApiError, AppState};
use crate::registry::Version;

sample_request! {
    struct CompleteRequest {
        /// Each of the model's inputs by name: samples first, or one sample without that axis.
        inputs: Fields<JsonTensor>,
        /// The same samples' readings, with gaps.
        response: JsonTensor,
        /// False or 0 where `response` holds no reading.
        mask: Option<JsonTensor>,
        /// Asks for `lower` and `upper`, which hold a new reading with this probability.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        interval: Option<f64>,
        /// Asks for the overlay signature, where the response is sites × (dx, dy).
        signature: Option<bool>,
        /// Asks for `p_out_of_spec`. By default those of the model's policy.
        spec_limits: Option<GivenLimits>,
    }
}

/// Tensors have samples first, unless the request was one sample without that axis.
#[derive(Serialize, ToSchema)]
struct CompleteReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    /// The readings as they were given, and the expected value of every other entry.
    completed: Nested,
    #[serde(flatten)]
    interval: IntervalEnds,
    /// For each sample, even a lone one, the flyers that had no effect on other entries.
    suspects: Vec<Vec<Suspect>>,
    #[serde(flatten)]
    signature: SignatureTerms,
    /// With specification limits, the probability that each sample's readings break them. It is null for a
    /// sample for which the policy has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    p_out_of_spec: Option<Nested>,
    #[serde(flatten)]
    names: SampleNames,
}

/// Complete
///
/// Virtual metrology: gives each sample's whole response, from its inputs and a few of its readings.
/// They may be JSON, a `.npz` file with `y`, or a form with the file `response` beside the inputs' files.
/// The `.npz` may also be sent as `application/x-npz`. `Accept` chooses the reply's format, as for `predict`.
#[utoipa::path(post, path = "/api/v1/models/{name}/complete", tag = "predictions",
    params(ModelPath, PredictQuery),
    request_body(content(
        (CompleteRequest = "application/json"),
        (File = "application/octet-stream"),
        (BTreeMap<String, File> = "multipart/form-data"),
    )),
    responses((status = OK, description = "The completed response.", content(
        (CompleteReply = "application/json"),
        (String = "text/csv"),
        (File = "application/x-npy"),
        (File = "application/x-npz"),
    ))))]
pub(super) async fn complete(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<PredictQuery>,
    payload: Payload,
) -> Result<Response, ApiError> {
    let call = ModelRequest::new(state, &name, query.choice(), payload).await?;
    let (mut interval, mut signature) = (query.interval, query.signature);
    if query.explain.is_some() {
        return Err(Invalid::new("explain", "expected it in `predict` or `recommend`").into());
    }
    let mut limits = query.spec_limits()?;
    let (settings, response) = if call.payload.is_file()? {
        call.read_files(query.dialect(), Settings::read_with_response).await?
    } else {
        let mut request: CompleteRequest = call.read().await?;
        (interval, signature) = (request.interval.or(interval), request.signature.or(signature));
        limits = request.spec_limits.take().or(limits);
        (request.take_settings()?, GivenResponse::from_json(request.response, request.mask)?)
    };
    let signature = signature == Some(true);
    let format = FileFormat::asked_for(&call.payload.headers, interval.is_some(), signature)?;
    let risk = SpecRisk::new(limits, format.is_some())?;

    let Settings { inputs, mut covariates, keys, mut warnings } = settings;
    covariates.merge(query.covariates()?)?;
    let weight = WEIGHING * (1 + usize::from(interval.is_some()) + usize::from(signature))
        + risk.weight(&call.version);
    let respond = move |version: &Version, batch: Batch, budget: &Budget| {
        let (model, readings) = (&version.model, batch.response(&version.model, response)?);
        let (mut completed, suspects) =
            model.complete_and_screen(&batch.inputs, &readings, interval, &|| budget.check())?;
        warnings.append(&mut completed.warnings);
        if let Some(format) = format {
            completed.warnings = warnings;
            return format.respond(version, ("completed", completed), batch, keys, budget);
        }
        let writer = ReplyWriter::new(batch.single);
        let signature = if signature {
            let screened = without_flyers(completed.values.clone(), &suspects);
            writer.signature(model, &screened, &mut warnings)?
        } else {
            SignatureTerms::default()
        };
        let risks = risk.find(version, (&batch.inputs, Some(&readings)), &mut warnings, budget)?;
        let reply = CompleteReply {
            p_out_of_spec: risks.map(|risks| writer.tensor(risks)),
            envelope: Envelope::new(version, warnings),
            completed: writer.tensor(completed.values),
            interval: writer.interval(completed.interval),
            suspects,
            signature,
            names: SampleNames { ids: batch.ids, keys },
        };
        writer.write(&reply, budget)
    };
    call.respond(inputs, covariates, weight, respond).await
}

/// Completed responses in which each flyer has its expected value.
pub(in crate::http) fn without_flyers(
    mut completed: ArrayD<f64>,
    suspects: &[Vec<Suspect>],
) -> ArrayD<f64> {
    for (mut sample, suspects) in completed.axis_iter_mut(Axis(0)).zip(suspects) {
        suspects.iter().for_each(|suspect| sample[&suspect.entry[..]] = suspect.expected);
    }
    completed
}
