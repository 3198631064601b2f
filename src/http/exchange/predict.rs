//! `POST /api/v1/models/{name}/predict`

use axum::extract::State;
use axum::response::Response;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::files::FileFormat;
use super::form::{FORM, Upload};
use super::{Call, Envelope, File, Reply};
use crate::data::Keys;
use crate::formats::json::{Fields, JsonTensor};
use crate::formats::numpy::{is_archive, npy};
use crate::formats::table::{Decimal, Delimiter, Dialect};
use crate::formats::{Batch, Budget, Settings, check_inputs};
use crate::http::{ApiError, AppState, ModelPath, Path, Payload, Query};
use crate::registry::Version;
use crate::tensor::Invalid;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct PredictQuery {
    /// A number, `latest` or an alias. By default `production` if that is set, else `latest`.
    version: Option<String>,
    /// As in the JSON body, for a request that is a file.
    interval: Option<f64>,
    /// As in the JSON body, for a request that is a file.
    signature: Option<bool>,
    /// The code page of a CSV file that is not Unicode.
    encoding: Option<String>,
    /// The separator of a CSV file.
    #[param(inline)]
    delimiter: Option<Delimiter>,
    /// The decimal mark of a CSV file.
    #[param(inline)]
    decimal: Option<Decimal>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"inputs": {"settings": {"power": 2.5, "pressure": 0.4}}, "interval": 0.95}))]
struct PredictRequest {
    /// Each of the model's inputs by name: samples first, or one sample without that axis.
    #[schema(value_type = BTreeMap<String, JsonTensor>)]
    inputs: Fields<JsonTensor>,
    /// Asks for `lower` and `upper`, which hold a new reading with this probability.
    #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
    interval: Option<f64>,
    /// Asks for the overlay signature, where the response is sites × (dx, dy).
    signature: Option<bool>,
}

/// Tensors have samples first, unless the request was one sample without that axis.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes a reply that is written field by field")]
struct PredictReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    /// The expected value of every entry of the response.
    prediction: JsonTensor,
    /// The lower ends of the intervals.
    lower: Option<JsonTensor>,
    /// The upper ends of the intervals.
    upper: Option<JsonTensor>,
    /// The overlay terms k1 to k20.
    signature: Option<JsonTensor>,
    /// What those terms leave of the prediction.
    signature_residual: Option<JsonTensor>,
    /// For a request that was a table, the cells that identify each sample.
    keys: Option<Keys>,
}

/// Predict
///
/// Gives the whole response of each sample. The inputs may be JSON, a CSV file with a column for
/// each feature, a `.npy` or `.npz` file, or a form with a file `inputs.NAME` for each input.
/// `Accept` chooses the reply's format. A file has its version and warnings in the headers
/// `Trmv-Version` and `Trmv-Warnings`.
#[utoipa::path(post, path = "/api/v1/models/{name}/predict", tag = "predictions",
    params(ModelPath, PredictQuery),
    request_body(content(
        (PredictRequest = "application/json"),
        (String = "text/csv"),
        (File = "application/x-npy"),
        (File = "application/x-npz"),
        (BTreeMap<String, File> = "multipart/form-data"),
    )),
    responses((status = OK, description = "The prediction.", content(
        (PredictReply = "application/json"),
        (String = "text/csv"),
        (File = "application/x-npy"),
        (File = "application/x-npz"),
    ))))]
pub(super) async fn predict(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<PredictQuery>,
    payload: Payload,
) -> Result<Response, ApiError> {
    let version = state.registry.get(&name, query.version.as_deref()).await?;
    let call = Call { state, version, payload };
    let (mut interval, mut signature) = (query.interval, query.signature);
    let settings = if is_file(&call.payload) {
        let dialect = Dialect {
            encoding: query.encoding,
            delimiter: query.delimiter,
            decimal: query.decimal,
        };
        read_files(&call, dialect).await?
    } else {
        call.payload
            .expect_json("JSON, text/csv, application/x-npy, application/x-npz or a form")?;
        let request: PredictRequest = call.read().await?;
        (interval, signature) = (request.interval.or(interval), request.signature.or(signature));
        Settings { inputs: check_inputs(request.inputs)?, ..Settings::default() }
    };
    let (format, signature) = (
        FileFormat::asked_for(&call.payload.headers, interval.is_some())?,
        signature == Some(true),
    );
    if signature && format.is_some() {
        return Err(Invalid::new("signature", "expected `Accept: application/json` with it").into());
    }

    let Settings { inputs, keys, mut warnings } = settings;
    let weight = 1 + 2 * usize::from(interval.is_some()) + 16 * usize::from(signature);
    let respond = move |version: &Version, batch: Batch, budget: &Budget| {
        let mut prediction = version.model.predict_at(&batch.inputs, interval)?;
        warnings.append(&mut prediction.warnings);
        if let Some(format) = format {
            prediction.warnings = warnings;
            return format.respond(version, prediction, batch.single, keys.as_ref(), budget);
        }
        let mut reply = Reply::new(version, batch.single, budget);
        reply.tensor("prediction", &prediction.values);
        if let Some(interval) = &prediction.interval {
            reply.tensor("lower", &interval.lower);
            reply.tensor("upper", &interval.upper);
        }
        if signature {
            warnings.extend(reply.signature(&version.model, &prediction.values)?);
        }
        if let Some(keys) = &keys {
            reply.field("keys", keys);
        }
        reply.finish(&warnings)
    };
    call.respond(inputs, weight, respond).await
}

fn is_file(payload: &Payload) -> bool {
    const TYPES: [&str; 10] = [
        "text/csv",
        "text/tab-separated-values",
        // What a browser on Windows calls a CSV file.
        "application/vnd.ms-excel",
        "application/csv",
        "application/x-npy",
        "application/x-npz",
        "application/zip",
        "application/gzip",
        "application/octet-stream",
        FORM,
    ];
    TYPES.contains(&payload.media_type())
        || npy::is_array(&payload.bytes)
        || is_archive(&payload.bytes)
}

async fn read_files(call: &Call, dialect: Dialect) -> Result<Settings, ApiError> {
    let (version, upload) = (call.version.clone(), Upload::of(&call.payload));
    let read = move |budget: &Budget| {
        upload.read(budget, |parts| Settings::read(&version.model, &parts, &dialect, budget))
    };
    // Any other file may be compressed, and then its size says nothing.
    let is_heavy = call.payload.is_large() || !npy::is_array(&call.payload.bytes);
    call.payload.work(&call.state, is_heavy, read).await
}
