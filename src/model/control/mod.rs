//! Completing, monitoring and correcting a sample. See docs/monitoring.md and docs/control.md.

mod bounded;
mod complete;
mod descent;
mod evaluate;
mod explain;
mod goal;
mod posterior;
mod reach;
mod recommend;
mod signature;
#[cfg(test)]
mod tests;

pub use self::evaluate::{Component, Evaluation, SampleEvaluation};
pub use self::explain::Suspect;
pub(super) use self::explain::{Account, Sample};
pub use self::goal::{Bounds, Goal};
pub(super) use self::posterior::principal;
pub use self::recommend::{Binding, Recommendation, Side};
pub use self::signature::Signature;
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
