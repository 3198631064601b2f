//! `GET /api/v1/models/{name}/status`

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use trmv_core::{AlarmKind, Retraining, Status};
use trmv_formats::JsonTime;
use utoipa::ToSchema;

use crate::http::codec::{Choice, Envelope, ModelPath, Path, Query};
use crate::http::{ApiError, AppState, Cost};

#[derive(Serialize, ToSchema)]
struct StatusReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    /// The alarms that stand open.
    alarms: Vec<OpenAlarm>,
    /// The errors of the whole line. Null for a version that tracks nothing.
    line: Option<ErrorLevel>,
    /// The same by column and then label.
    context: BTreeMap<String, BTreeMap<String, ErrorLevel>>,
    retraining: Retraining,
}

/// A fault that lasts.
#[derive(Serialize, ToSchema)]
struct OpenAlarm {
    kind: AlarmKind,
    /// The labels of the narrowest context that explains it. With none, it is the whole line's.
    context: BTreeMap<String, String>,
    /// The most likely start of the fault. Null for a version with no time.
    since: Option<JsonTime>,
    /// What was seen, and what to do about it.
    detail: String,
}

/// How well a label, or the whole line, has lately been predicted.
#[derive(Serialize, ToSchema)]
struct ErrorLevel {
    /// The root mean square one-step error of about the last 30 samples. Null until one has come since training.
    recent_rmse: Option<f64>,
    /// What that error would be if the process were as it was in training.
    usual_rmse: Option<f64>,
    /// The number of samples with readings that have been learnt since training.
    samples: usize,
    /// The time of the last sample with readings, in training or since.
    last_reading: Option<JsonTime>,
}

impl From<trmv_core::OpenAlarm> for OpenAlarm {
    fn from(
        trmv_core::OpenAlarm { kind, context, since, detail, .. }: trmv_core::OpenAlarm,
    ) -> Self {
        Self { kind, context, since: since.map(JsonTime), detail }
    }
}

impl From<trmv_core::ErrorLevel> for ErrorLevel {
    fn from(level: trmv_core::ErrorLevel) -> Self {
        let trmv_core::ErrorLevel { recent_rmse, usual_rmse, samples, last_reading, .. } = level;
        Self { recent_rmse, usual_rmse, samples, last_reading: last_reading.map(JsonTime) }
    }
}

/// Get the status
///
/// Whether any tool is in trouble now: the alarms that stand open, each label's recent error beside its usual one,
/// and whether retraining would help.
#[utoipa::path(get, path = "/api/v1/models/{name}/status", tag = "learning",
    params(ModelPath, Choice),
    responses((status = OK, description = "The status.", body = StatusReply)))]
pub(super) async fn get_status(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<Choice>,
) -> Result<Response, ApiError> {
    let version = query.get(&state, &name).await?;
    let write = move |_: &_| {
        let Status { alarms, line, context, retraining, .. } = version.model.status();
        let of_column = |(column, labels): (String, BTreeMap<String, trmv_core::ErrorLevel>)| {
            (column, labels.into_iter().map(|(label, level)| (label, level.into())).collect())
        };
        let reply = StatusReply {
            envelope: Envelope::new(&version, Vec::new()),
            alarms: alarms.into_iter().map(OpenAlarm::from).collect(),
            line: line.map(ErrorLevel::from),
            context: context.into_iter().map(of_column).collect(),
            retraining,
        };
        Ok(Json(reply).into_response())
    };
    state.cores.run(Cost::Small, write).await
}
