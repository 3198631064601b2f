//! Advice on settings, the guards that withhold it, and plans of where to measure. See
//! docs/control.md, docs/guards.md and docs/plans.md.

mod bounded;
mod cone;
mod correction;
mod descent;
mod goal;
mod guards;
mod knob;
mod objective;
mod outlook;
mod plan;
mod reach;
mod recommend;
mod relations;
mod signature;
mod spec_limits;
#[cfg(test)]
mod tests;
mod worst;

pub use self::goal::{Bounds, Goal};
pub use self::guards::{AdviceError, Reason, ReasonCode};
pub use self::objective::Objective;
pub use self::plan::{Plan, PlanGoal, PlanSize, Plans};
pub use self::recommend::{Binding, Outcome, Recommendation, Side};
pub use self::signature::Signature;
pub use self::spec_limits::SpecLimits;
