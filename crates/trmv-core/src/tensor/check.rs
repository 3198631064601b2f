//! The checks that every tensor passes on its way in, and the error that they give.

use std::fmt::Display;

use super::algebra::unravel;
use super::limits;

/// Data or options that cannot be used. The message names the field and the cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {problem}")]
#[non_exhaustive]
pub struct Invalid {
    /// The field at fault, such as `inputs.settings`.
    pub field: String,
    /// What was expected, and what came.
    pub problem: String,
    /// Whether the data is sound, but past a stated limit.
    pub over_limit: bool,
}

impl Invalid {
    /// An error in data that is within the limits.
    pub fn new(field: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { field: field.into(), problem: problem.into(), over_limit: false }
    }

    /// The same error, under the name that the caller knows the field by.
    pub fn with_field(self, field: impl Into<String>) -> Self {
        Self { field: field.into(), ..self }
    }

    /// The same error, for a field that lies within another, as in `rules[2].target`.
    pub fn within(self, parent: impl Display) -> Self {
        Self { field: format!("{parent}.{}", self.field), ..self }
    }

    /// The same error, with another description of the problem.
    pub fn with_problem(self, problem: impl Into<String>) -> Self {
        Self { problem: problem.into(), ..self }
    }

    /// An error for data that has more of `what` than `limit`.
    pub fn too_large(
        field: impl Into<String>,
        what: &str,
        limit: usize,
        got: impl Display,
    ) -> Self {
        Self {
            over_limit: true,
            ..Self::new(field, format!("expected at most {limit} {what}, got {got}"))
        }
    }
}

/// Checks a declared shape, samples first, before anything is allocated for it.
/// Returns the number of samples and of entries in each.
pub fn check_shape(field: &str, shape: &[usize]) -> Result<(usize, usize), Invalid> {
    let Some((&samples, sample)) = shape.split_first() else {
        return Err(Invalid::new(field, "expected an array with samples first, got one number"));
    };
    if sample.len() > limits::ORDER {
        return Err(Invalid::too_large(field, "modes in a sample", limits::ORDER, sample.len()));
    }
    if shape.contains(&0) {
        return Err(Invalid::new(
            field,
            format!("expected no empty axis, got the shape {shape:?}"),
        ));
    }
    if samples > limits::SAMPLES {
        return Err(Invalid::too_large(field, "samples", limits::SAMPLES, samples));
    }
    let size = sample.iter().fold(1, |size: usize, &mode| size.saturating_mul(mode));
    if size > limits::SAMPLE_ENTRIES {
        let got = format!("the shape {shape:?}");
        return Err(Invalid::too_large(field, "entries in a sample", limits::SAMPLE_ENTRIES, got));
    }
    Ok((samples, size))
}

/// Checks the value at a row-major position. NaN, which marks a gap, passes.
#[inline]
pub fn check_value(
    field: &str,
    value: f64,
    position: usize,
    shape: &[usize],
) -> Result<(), Invalid> {
    if value.abs() > limits::MAGNITUDE {
        Err(too_far(field, value, position, shape))
    } else {
        Ok(())
    }
}

#[cold]
fn too_far(field: &str, value: f64, position: usize, shape: &[usize]) -> Invalid {
    let (limit, index) = (limits::MAGNITUDE, unravel(position, shape));
    let problem = format!("expected finite numbers within ±{limit:e}, got {value:e} at {index:?}");
    Invalid::new(field, problem)
}

/// The number of entries of a shape, unless that overflows.
pub fn entries(shape: &[usize]) -> Option<usize> {
    shape.iter().try_fold(1, |size: usize, &mode| size.checked_mul(mode))
}

/// The number of entries of a shape that is to be held densely.
pub fn dense_entries(field: &str, shape: &[usize]) -> Result<usize, Invalid> {
    if shape.len() > limits::ORDER + 1 {
        return Err(Invalid::too_large(field, "axes", limits::ORDER + 1, shape.len()));
    }
    if shape.contains(&0) {
        let problem = format!("expected no empty axis, got the shape {shape:?}");
        return Err(Invalid::new(field, problem));
    }
    entries(shape).filter(|&entries| entries <= limits::READINGS).ok_or_else(|| {
        Invalid::too_large(field, "values", limits::READINGS, format!("the shape {shape:?}"))
    })
}
