//! The routes of a control loop: plan where to measure a wafer, complete it, notice a bad one, and
//! correct the next. A back-test tries all that on a history.

mod backtest;
mod complete;
mod evaluate;
mod plan;
mod recommend;

use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub(super) use self::complete::without_flyers;
use crate::http::AppState;

/// About how many predictions' work it is to weigh one sample's readings.
const WEIGHING: usize = 8;

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .routes(routes!(backtest::backtest))
        .routes(routes!(complete::complete))
        .routes(routes!(evaluate::evaluate))
        .routes(routes!(plan::plan))
        .routes(routes!(recommend::recommend))
}
