//! Completing, monitoring and correcting samples, and choosing where to measure them. See
//! docs/monitoring.md, docs/control.md and docs/plans.md.

mod bounded;
mod complete;
mod cone;
mod correction;
mod descent;
mod evaluate;
mod explain;
mod goal;
mod guards;
mod knob;
mod objective;
mod outlook;
mod plan;
mod posterior;
mod reach;
mod recommend;
mod relations;
mod signature;
mod spec_limits;
#[cfg(test)]
mod tests;
mod worst;

pub(super) use self::descent::NO_EFFECT;
pub use self::evaluate::{Component, Evaluation, SampleEvaluation};
pub use self::explain::Suspect;
pub(super) use self::explain::{Account, Sample};
pub use self::goal::{Bounds, Goal};
pub use self::guards::{AdviceError, Reason, ReasonCode};
pub use self::objective::Objective;
pub use self::plan::{Plan, PlanGoal, PlanSize, Plans};
pub(super) use self::posterior::principal;
pub use self::recommend::{Binding, Outcome, Recommendation, Side};
pub use self::signature::Signature;
pub use self::spec_limits::SpecLimits;
use crate::tensor::Invalid;
use crate::tensor::linalg::Breakdown;

/// A decomposition fails only on numbers that have overflowed, and those came with the request.
pub(super) fn overflowed(field: &'static str) -> impl Fn(Breakdown) -> Invalid {
    move |breakdown| {
        Invalid::new(
            field,
            format!("expected values of a size that suits the model, but {breakdown}"),
        )
    }
}
