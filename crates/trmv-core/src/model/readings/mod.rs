//! What a sample's own readings add to its prediction: the completed map, the flyers, and the
//! statistics of the residuals. See docs/monitoring.md.

mod complete;
mod evaluate;
mod explain;
mod posterior;

pub(crate) use self::complete::flyer_warning;
pub use self::evaluate::{Component, Evaluation, SampleEvaluation};
pub use self::explain::Suspect;
pub(crate) use self::explain::{Account, Sample};
pub(crate) use self::posterior::principal;
use crate::tensor::Invalid;
use crate::tensor::linalg::Breakdown;

/// A decomposition fails only on numbers that have overflowed, and those came with the request.
pub(crate) fn overflowed(field: &'static str) -> impl Fn(Breakdown) -> Invalid {
    move |breakdown| {
        Invalid::new(
            field,
            format!("expected values of a size that suits the model, but {breakdown}"),
        )
    }
}
