//! `POST /api/v1/models/{name}/backtest`

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::value::RawValue;
use trmv_core::archive::Budget;
use trmv_core::data::Clock;
use trmv_core::text::quote;
use trmv_core::{Backtest, Constraint, Invalid, Objective, Policy, ReasonCode};
use trmv_formats::json::{Fields, JsonTensor};
use trmv_formats::{
    Adjustment, Cell, GivenLimits, GivenPolicy, duration, policy_warnings, with_goal,
};
use utoipa::ToSchema;

use super::recommend::unsuited;
use crate::http::codec::{Envelope, ModelPath, ModelRequest, Path, Payload, Query, VersionQuery};
use crate::http::{ApiError, AppState, Cost};
use crate::registry::{Version, unlearnt_history};

/// Each byte of the log is decoded, joined to the others and put in order, and each controller has its readings.
const COPIES: usize = 8;

macro_rules! request {
    ($($declaration:tt)*) => {
        #[derive(Default, serde::Deserialize, ToSchema)]
        #[serde(deny_unknown_fields)]
        $($declaration)*
    };
}

with_goal! {
    request,
    /// What it leaves out of the goal comes from the model's policy.
    #[schema(example = json!({"delay": "2h", "adjust": {"settings": {}}}))]
    struct BacktestRequest {
        /// The time that readings take to arrive: such as `"2h"` where the model's times are dates, a number in their unit
        /// where they are numbers, and a number of samples where it has none. Without it, a group's readings arrive
        /// as soon as it ends.
        delay: Option<Cell>,
        /// A policy to try in place of the model's own. It is not stored.
        #[schema(value_type = Option<GivenPolicy>)]
        policy: Option<Box<RawValue>>,
    }
}

#[derive(Serialize, ToSchema)]
struct BacktestReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    #[serde(flatten)]
    results: Backtest,
}

/// Back-test
///
/// Replays the observations that the version was not trained on. Each gets advice from the readings that had arrived
/// by its time, and its own readings are moved by the effect of the difference between that advice and what was applied.
/// It changes nothing. Where the settings' effects are unknown, it is a 409 with the reason `unknown_effect`.
#[utoipa::path(post, path = "/api/v1/models/{name}/backtest", tag = "predictions",
    params(ModelPath, VersionQuery), request_body = BacktestRequest,
    responses((status = OK, description = "The line as it ran, as advised, and under EWMA.", body = BacktestReply)))]
pub(super) async fn backtest(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<VersionQuery>,
    payload: Payload,
) -> Result<Response, ApiError> {
    let learner = state.registry.learner(&name, query.version.as_deref()).await?;
    let call = ModelRequest { state: state.clone(), version: learner.trained(), payload };
    let mut request: BacktestRequest = if call.payload.bytes.is_empty() {
        BacktestRequest::default()
    } else {
        call.read().await?
    };
    let delay = request
        .delay
        .take()
        .map(|cell| read_delay(cell, call.version.model.clock()))
        .transpose()?;
    let stored_policy = state.store.policy(&name).await?.text;
    let reserve = |bytes| call.payload.lease.reserve(COPIES * bytes);
    let (head, entries) = state.store.whole_log(&name, learner.page_length(), reserve).await?;

    let run = move |budget: &Budget| {
        let trained = learner.trained();
        let model = &trained.model;
        let policy = match (request.policy.take(), stored_policy) {
            (Some(given), _) => {
                GivenPolicy::read(given.get(), model).map_err(|it| it.within("policy"))?
            }
            (None, Some(text)) => GivenPolicy::read(&text, model).map_err(|it| unsuited(&it))?,
            (None, None) => Policy::default(),
        };
        let goal = request.take_goal().read(model, 1)?;
        let (history, mut warnings) = unlearnt_history(model, entries, &policy)?;
        let mut results = match model
            .backtest_while(&history, (&policy, &goal), delay, &|| budget.check())
        {
            Ok(results) => results,
            Err(error) => return budget.check().map(|()| ApiError::from(error).into_response()),
        };
        warnings.extend(policy_warnings(&policy, model));
        warnings.append(&mut results.warnings);
        let version = Version::at_revision(&trained, head.revision);
        Ok(Json(BacktestReply { envelope: Envelope::new(&version, warnings), results })
            .into_response())
    };
    call.payload.work(&state, Cost::Large, run).await
}

/// A bare number is refused where times are dates, unless it is 0: taken for seconds, 2 hours would be no delay at all.
fn read_delay(cell: Cell, clock: Option<Clock>) -> Result<f64, Invalid> {
    let (number, unit, got) = match &cell {
        Cell::Number(number) => (Some(*number), "", number.to_string()),
        Cell::Text(text) => {
            let (number, unit) = duration::split(text);
            (number, unit, quote(text))
        }
        _ => (None, "", "a date".to_owned()),
    };
    let delay = match (&cell, clock) {
        _ if number == Some(0.0) => number,
        (Cell::Text(text), Some(Clock::Calendar)) if !unit.is_empty() => {
            duration::parse(text).ok().map(|span| span.as_secs_f64())
        }
        (_, Some(Clock::Calendar)) => None,
        _ => number.filter(|_| unit.is_empty()),
    };
    let expected = match clock {
        Some(Clock::Calendar) => "a duration with its unit, such as \"2h\" or \"90m\"",
        Some(Clock::Number) => "a number in the unit of the model's times",
        None => "a number of samples, since this version was trained with no time",
    };
    delay.ok_or_else(|| Invalid::new("delay", format!("expected {expected}, got {got}")))
}
