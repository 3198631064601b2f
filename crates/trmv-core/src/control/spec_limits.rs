//! Specification limits, and the weights that make errors in different units comparable.

use ndarray::{Array1, ArrayD, Zip};
use serde::{Deserialize, Serialize};

use super::target::broadcast;
use crate::model::Model;
use crate::tensor::Invalid;
use crate::tensor::algebra::unravel;

/// The cap on an entry's factor, which keeps the squares of weighted errors finite.
const MAX_FACTOR: f64 = 1e30;

/// The limits within which a response is good. Each is broadcast to the response's shape, and has
/// NaN where there is no limit.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct SpecLimits {
    /// The least values.
    pub lower: Option<ArrayD<f64>>,
    /// The greatest values.
    pub upper: Option<ArrayD<f64>>,
    /// What must lie within the limits. Advice and plans use only their widths.
    pub of: SpecScope,
}

/// What specification limits apply to. Later releases may add others.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SpecScope {
    /// Each entry.
    #[default]
    Each,
    /// The mean of each value over the sites.
    Mean,
}

impl SpecLimits {
    /// Limits on both sides.
    pub fn new(lower: ArrayD<f64>, upper: ArrayD<f64>) -> Self {
        Self { lower: Some(lower), upper: Some(upper), of: SpecScope::Each }
    }

    /// Each entry's lower and upper limit, or NaN.
    pub(super) fn ends(&self, model: &Model) -> Result<[Array1<f64>; 2], Invalid> {
        let shape = model.response_shape();
        let lower = broadcast("spec_limits.lower", self.lower.as_deref(), f64::NAN, shape)?;
        let upper = broadcast("spec_limits.upper", self.upper.as_deref(), f64::NAN, shape)?;
        if let Some(entry) = (0..lower.len()).find(|&entry| lower[entry] >= upper[entry]) {
            let (lower, upper, index) = (lower[entry], upper[entry], unravel(entry, shape));
            let problem =
                format!("expected lower below upper, got {lower} and {upper} at {index:?}");
            return Err(Invalid::new("spec_limits", problem));
        }
        Ok([lower, upper])
    }

    /// For each entry, the factor on its error: the greatest width of any entry, over this entry's
    /// width. The width is the distance between the limits. For an entry that lacks a limit, it is
    /// in proportion to the spread of the training readings.
    pub(super) fn factors(&self, model: &Model) -> Result<Array1<f64>, Invalid> {
        let [lower, upper] = self.ends(model)?;
        let (mut widths, unit_factors) = (upper - lower, model.unit_factors());
        // In units of the training spread, an entry that lacks a limit gets the greatest width of
        // those that have both.
        let loosest = Zip::from(&widths)
            .and(&unit_factors)
            .fold(0.0, |max: f64, w, factor| max.max(w * factor));
        if loosest == 0.0 {
            return Ok(unit_factors);
        }
        widths.zip_mut_with(&unit_factors, |width, factor| {
            *width = if width.is_nan() { loosest / factor } else { *width }
        });
        let widest = widths.fold(0.0, |max: f64, &width| max.max(width));
        Ok(widths.mapv(|width| (widest / width).min(MAX_FACTOR)))
    }
}
