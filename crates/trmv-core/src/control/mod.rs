//! Run-to-run control with a fitted model: advice on settings, the guards that withhold it, back-tests
//! and sampling plans. See docs/control.md, docs/guards.md, docs/backtest.md and docs/plans.md.
//!
//! Advice starts in `recommend`. It poses a `correction` problem, which `least_squares` solves for
//! the mean square error and `minimax` refines for the other objectives. `steps` then puts the result on
//! the tool's resolution. A `policy` supplies the `goal` of each wafer.

mod backtest;
mod bounded;
mod bounds;
mod cone;
mod constraints;
mod correction;
mod feedback;
mod goal;
mod guards;
mod least_squares;
mod minimax;
mod objective;
mod out_of_spec;
mod plan;
mod policy;
mod predictive;
mod recommend;
mod recommendation;
mod reduction;
mod redundancy;
mod signature;
mod solution;
mod spec_limits;
mod steps;
mod sums;
mod surface;
mod target;
#[cfg(test)]
mod tests;
mod variable;

pub use self::backtest::{Backtest, ComponentFigures, Figures, Performance, Withheld};
pub use self::bounds::Bounds;
pub use self::goal::Goal;
#[doc(hidden)]
pub use self::goal::cone_memory;
pub use self::guards::{AdviceError, Reason, ReasonCode};
pub use self::objective::Objective;
pub use self::plan::{Plan, PlanGoal, PlanSize, Plans};
pub use self::policy::{PartialGoal, Policy, Rule};
pub use self::recommendation::{Binding, Outcome, Recommendation};
pub use self::signature::Signature;
pub use self::spec_limits::{SpecLimits, SpecScope};
pub use self::sums::Constraint;
use crate::data::Inputs;
pub use crate::model::Side;

/// The words that name a sample in a message. They are empty if the request has only one sample.
fn in_sample(inputs: &Inputs, sample: usize) -> String {
    if inputs.samples() > 1 { format!(" in sample {sample}") } else { String::new() }
}
