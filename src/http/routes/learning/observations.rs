//! `POST` and `DELETE /api/v1/models/{name}/observations`

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use trmv_core::archive::Budget;
use trmv_core::data::Keys;
use trmv_core::{Alarm, Observation, Suspect};
use trmv_formats::{CheckedObservations, GivenObservations, ObservationRequest};
use utoipa::ToSchema;

use super::by_id::Records;
use super::{EntryPath, EntryQuery, LogChange, retract, trained_on_warning};
use crate::http::codec::{File, ModelPath, ModelRequest, ObserveQuery, Path, Payload, Query};
use crate::http::{ApiError, AppState, Cost};
use crate::store::{Entry, Kind, Outcome};

#[derive(Serialize, ToSchema)]
struct ObservationsReply {
    #[serde(flatten)]
    change: LogChange,
    /// In the order of the request.
    samples: Vec<PostedObservation>,
    /// For a request that was a table, the cells that identify each sample.
    #[serde(skip_serializing_if = "Option::is_none")]
    keys: Option<Keys>,
}

#[derive(Serialize, ToSchema)]
struct PostedObservation {
    id: String,
    outcome: Outcome,
    #[serde(flatten)]
    diagnostics: Diagnostics,
}

/// A sample beside its prediction, just before it was learnt. Its figures are null if it has no
/// readings, does not fit the version, or was among what the version was trained on.
#[derive(Serialize, ToSchema)]
#[schema(as = Verdict)]
pub(super) struct Diagnostics {
    /// The number of its readings.
    readings: Option<usize>,
    /// The probability that the modelled process gives readings as unusual as these.
    p_value: Option<f64>,
    /// Its flyers, wildest first. They were not learnt from.
    suspects: Vec<Suspect>,
    /// The one-step error: the root mean square of its residuals, without those of flyers.
    rmse: Option<f64>,
    /// What the model expected that to be.
    expected_rmse: Option<f64>,
    /// The mean of the same residuals.
    mean_residual: Option<f64>,
    /// The root mean square of the same readings.
    measured_rms: Option<f64>,
    /// That of their predictions.
    predicted_rms: Option<f64>,
    alarm: Option<Alarm>,
}

impl From<Option<Observation>> for Diagnostics {
    fn from(judged: Option<Observation>) -> Self {
        let readings = judged.as_ref().map(|judged| judged.readings);
        let observation = judged.unwrap_or_default();
        Self {
            readings,
            p_value: observation.p_value,
            suspects: observation.suspects,
            rmse: observation.rmse,
            expected_rmse: observation.expected_rmse,
            mean_residual: observation.mean_residual,
            measured_rms: observation.measured_rms,
            predicted_rms: observation.predicted_rms,
            alarm: observation.alarm,
        }
    }
}

/// Post observations
///
/// Stores measured samples, all or none, and has the model learn them in order of time and then id.
/// The same id again replaces the first, and the same content again changes nothing. It takes JSON,
/// or the files that train a model, with or without their `spec`.
#[utoipa::path(post, path = "/api/v1/models/{name}/observations", tag = "learning",
    params(ModelPath, ObserveQuery),
    request_body(content(
        (ObservationRequest = "application/json"),
        (File = "application/octet-stream"),
        (BTreeMap<String, File> = "multipart/form-data"),
    )),
    responses((status = OK, description = "They are stored.", body = ObservationsReply)))]
pub(super) async fn post_observations(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<ObserveQuery>,
    payload: Payload,
) -> Result<Response, ApiError> {
    let learner = state.registry.learner(&name, query.version.as_deref()).await?;
    let call = ModelRequest { state: state.clone(), version: learner.current(), payload };
    let is_file = call.payload.is_file()?;
    let cost =
        if is_file { call.payload.cost_if_packed() } else { call.payload.cost().max(Cost::Small) };
    let mut given = match is_file {
        true => call.read_files(query.dialect(), GivenObservations::from_parts).await?,
        false => GivenObservations::from_json(call.read().await?)?,
    };
    given.settings.covariates.merge(query.covariates()?)?;
    let (version, checker) = (call.version.clone(), learner.clone());
    let records = Records::look_up(&call, &name, &given).await?;
    let check = move |budget: &Budget| {
        records.fill_and_check(given, &version.model, checker.naming(), budget)
    };
    let CheckedObservations { samples, keys, mut warnings } =
        call.payload.work(&state, cost, check).await?;

    let ids = Vec::from_iter(samples.iter().map(|sample| sample.id.clone()));
    let receipt =
        state.registry.post(&learner, samples.into_iter().map(Entry::from).collect()).await?;
    let version = &call.version;
    warnings.extend(trained_on_warning(version, Kind::Observation, ids.iter().map(String::as_str)));
    let change = LogChange::new(version, &receipt, warnings);
    let cost = if ids.len() > 100 { cost } else { Cost::Trivial };
    let samples = ids.into_iter().zip(receipt.entries);
    let samples = samples.map(|(id, (outcome, judged))| PostedObservation {
        id,
        outcome,
        diagnostics: judged.into(),
    });
    let reply = ObservationsReply { change, samples: samples.collect(), keys };
    state.cores.run(cost, move |_| Ok(Json(reply).into_response())).await
}

/// Retract an observation
///
/// The model is then as if it had never been sent, and `retrain` leaves it out. The id may also be
/// that of a sample which the version was trained on.
#[utoipa::path(delete, path = "/api/v1/models/{name}/observations/{id}", tag = "learning",
    params(EntryPath, EntryQuery),
    responses((status = OK, description = "It is retracted.", body = LogChange)))]
pub(super) async fn retract_observation(
    State(state): State<AppState>,
    Path(path): Path<EntryPath>,
    Query(query): Query<EntryQuery>,
) -> Result<Json<LogChange>, ApiError> {
    retract(&state, Kind::Observation, path, query).await
}
