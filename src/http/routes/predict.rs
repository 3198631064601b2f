//! `POST /api/v1/models/{name}/predict`

use axum::extract::State;
use axum::response::Response;
use serde::Serialize;
use trmv_core::archive::Budget;
use trmv_formats::json::{Fields, JsonTensor, Nested};
use trmv_formats::{Batch, PerSample, Settings};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::codec::{
    Envelope, File, FileFormat, IntervalEnds, ModelPath, ModelRequest, Path, Payload, PredictQuery,
    Query, ReplyWriter, SampleNames, SignatureTerms, sample_request,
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
    let settings = if call.payload.is_file()? {
        call.read_files(query.dialect(), Settings::read).await?
    } else {
        let mut request: PredictRequest = call.read().await?;
        (interval, signature) = (request.interval.or(interval), request.signature.or(signature));
        request.take_settings()?
    };
    let signature = signature == Some(true);
    let format = FileFormat::asked_for(&call.payload.headers, interval.is_some(), signature)?;

    let Settings { inputs, mut covariates, keys, mut warnings } = settings;
    covariates.merge(query.covariates()?)?;
    let weight = 1 + 2 * usize::from(interval.is_some()) + 16 * usize::from(signature);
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
        let reply = PredictReply {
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
