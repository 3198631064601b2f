//! `POST` and `DELETE /api/v1/models/{name}/events`

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use trmv_core::Model;
use trmv_formats::EventRequest;
use utoipa::ToSchema;

use super::{EntryPath, EntryQuery, LogChange, retract, trained_on_warning};
use crate::http::codec::{ModelPath, ModelRequest, Path, Payload, Query, VersionQuery};
use crate::http::{ApiError, AppState, Cost};
use crate::store::{Kind, Outcome};

#[derive(Serialize, ToSchema)]
pub(super) struct EventReply {
    #[serde(flatten)]
    change: LogChange,
    id: String,
    outcome: Outcome,
}

/// Post an event
///
/// Announces maintenance: from its time on, the effect of that context is less certain, so intervals
/// widen and the next readings count for more. The same id again replaces the first.
#[utoipa::path(post, path = "/api/v1/models/{name}/events", tag = "learning",
    params(ModelPath, VersionQuery), request_body = EventRequest,
    responses((status = OK, description = "It is stored.", body = EventReply)))]
pub(super) async fn post_event(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<VersionQuery>,
    payload: Payload,
) -> Result<Json<EventReply>, ApiError> {
    let learner = state.registry.learner(&name, query.version.as_deref()).await?;
    let call = ModelRequest { state: state.clone(), version: learner.current(), payload };
    let (request, model) = (call.read::<EventRequest>().await?, call.version.model.clone());
    let check = move |_: &_| {
        let event = request.for_model(&model)?;
        // On a copy, to hear what the version makes of it.
        Ok((Model::clone(&model).announce(&event)?, event))
    };
    let (mut warnings, event) = state.cores.run(Cost::Small, check).await?;
    let id = event.id.clone();
    let receipt = state.registry.post(&learner, vec![event.into()]).await?;
    warnings.extend(trained_on_warning(&call.version, Kind::Event, [id.as_str()]));
    warnings.extend(call.version.model.clock().is_none().then(|| {
        "this version was trained with no time, so only observations that are posted with a later `time` count as after the event"
            .to_owned()
    }));
    let change = LogChange::new(&call.version, &receipt, warnings);
    Ok(Json(EventReply { change, id, outcome: receipt.entries[0].0 }))
}

/// Retract an event
///
/// The model is then as if it had never been sent, and `retrain` leaves it out.
#[utoipa::path(delete, path = "/api/v1/models/{name}/events/{id}", tag = "learning",
    params(EntryPath, EntryQuery),
    responses((status = OK, description = "It is retracted.", body = LogChange)))]
pub(super) async fn retract_event(
    State(state): State<AppState>,
    Path(path): Path<EntryPath>,
    Query(query): Query<EntryQuery>,
) -> Result<Json<LogChange>, ApiError> {
    retract(&state, Kind::Event, path, query).await
}
