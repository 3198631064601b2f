//! Inference from a sample's readings: the completed response, the flyers (outlying readings), and
//! tests of the residuals. See docs/monitoring.md.

mod complete;
mod evaluate;
mod p_value;
mod regression;
mod sample_posterior;

pub(crate) use self::complete::flyer_warning;
pub use self::evaluate::{Component, Evaluation, SampleEvaluation};
pub(crate) use self::p_value::{EmpiricalNull, Statistic, TESTS};
pub(crate) use self::regression::{RegressionFit, principal_components};
pub use self::sample_posterior::Suspect;
pub(crate) use self::sample_posterior::{SamplePosterior, SampleResiduals};
use crate::tensor::Invalid;
use crate::tensor::linalg::Breakdown;

/// Turns a failed matrix decomposition into an error about the request's `field`. A decomposition
/// fails only on numbers that have overflowed, and those came with the request.
pub(crate) fn overflow_error(field: &'static str) -> impl Fn(Breakdown) -> Invalid {
    move |breakdown| {
        Invalid::new(
            field,
            format!("expected values of a size that suits the model, but {breakdown}"),
        )
    }
}
