//! Specification limits, and the weights that make errors in different units comparable.

use ndarray::{Array1, ArrayD, Zip};

use super::goal::broadcast;
use crate::model::Model;
use crate::tensor::Invalid;
use crate::tensor::algebra::unravel;

/// The largest factor, which keeps the squares of weighted errors finite.
const MOST_UNLIKE: f64 = 1e30;

/// The limits within which a response is good. Each is broadcast to the response's shape, and has
/// NaN where there is no limit.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct SpecLimits {
    /// The least values.
    pub lower: Option<ArrayD<f64>>,
    /// The greatest values.
    pub upper: Option<ArrayD<f64>>,
}

impl SpecLimits {
    /// Limits on both sides.
    pub fn new(lower: ArrayD<f64>, upper: ArrayD<f64>) -> Self {
        Self { lower: Some(lower), upper: Some(upper) }
    }

    /// For each entry, the factor on its error: the greatest width over its own. An entry's width is
    /// that between its limits, or else in proportion to the spread of its value's training readings.
    pub(super) fn factors(&self, model: &Model) -> Result<Array1<f64>, Invalid> {
        let shape = model.response_shape();
        let lower = broadcast("spec_limits.lower", self.lower.as_deref(), f64::NAN, shape)?;
        let upper = broadcast("spec_limits.upper", self.upper.as_deref(), f64::NAN, shape)?;
        if let Some(entry) = (0..lower.len()).find(|&entry| lower[entry] >= upper[entry]) {
            let (lower, upper, index) = (lower[entry], upper[entry], unravel(entry, shape));
            let problem =
                format!("expected lower below upper, got {lower} and {upper} at {index:?}");
            return Err(Invalid::new("spec_limits", problem));
        }
        let (mut widths, by_spread) = (upper - lower, model.unit_factors());
        // Entries with no limits keep their weight beside the least strict of those that have them.
        let spread =
            Zip::from(&widths).and(&by_spread).fold(0.0, |most: f64, w, by| most.max(w * by));
        if spread == 0.0 {
            return Ok(by_spread);
        }
        widths.zip_mut_with(&by_spread, |width, by| {
            *width = if width.is_nan() { spread / by } else { *width }
        });
        let widest = widths.fold(0.0, |most: f64, &width| most.max(width));
        Ok(widths.mapv(|width| (widest / width).min(MOST_UNLIKE)))
    }
}
