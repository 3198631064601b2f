use super::{Estimate, FitError, Problem};
use crate::tensor::Measured;

/// The bytes that one fit needs, roughly.
pub(super) fn memory(response: &Measured) -> usize {
    64 * response.count()
}

pub(super) fn solve(_: &Problem) -> Result<Estimate, FitError> {
    Err(FitError::Numerical("this method is not built yet".to_owned()))
}
