//! The limits of one input's features: how they are checked, combined, and turned into a range.

use super::variable::Limits;
use crate::model::{InputBasis, rounded};
use crate::tensor::Invalid;
use crate::tensor::limits::MAGNITUDE;

/// A bound within this share of a step from a multiple of the step counts as that multiple.
pub(super) const STEP_TOLERANCE: f64 = 1e-9;

/// The limits of one input's features, in row-major order and in their own units.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// Each feature's least value, or NaN where it has none. Empty if none has one.
    pub lower: Vec<f64>,
    /// Each feature's greatest value, or NaN where it has none. Empty if none has one.
    pub upper: Vec<f64>,
    /// The features that keep their values, whatever their bounds.
    pub fixed: Vec<usize>,
    /// Each feature's largest move from its present value, or NaN. Empty if none has one.
    pub max_move: Vec<f64>,
    /// Each feature stays as it is if its best move is smaller than this. NaN or empty for none.
    pub deadband: Vec<f64>,
    /// The tool's resolution: each feature's advice is a multiple of this. NaN or empty for none.
    pub step: Vec<f64>,
}

pub(super) fn given(values: &[f64], feature: usize) -> Option<f64> {
    values.get(feature).copied().filter(|value| !value.is_nan())
}

/// `count · step`, without the last digit's rounding error: 83 steps of 0.1 give 8.3.
pub(super) fn multiple(count: f64, step: f64) -> f64 {
    rounded(count * step, 15) + 0.0
}

/// For each feature, `choose` of the two values where both lists have one, and otherwise the one there is.
fn combine(earlier: &[f64], later: &[f64], choose: fn(f64, f64) -> f64) -> Vec<f64> {
    let of_feature = |feature| match (given(earlier, feature), given(later, feature)) {
        (Some(earlier), Some(later)) => choose(earlier, later),
        (earlier, later) => earlier.or(later).unwrap_or(f64::NAN),
    };
    (0..earlier.len().max(later.len())).map(of_feature).collect()
}

impl Bounds {
    /// These limits, with each that `later` gives in its place.
    pub(super) fn overridden_by(&self, later: &Self) -> Self {
        let replaced =
            |list: fn(&Self) -> &Vec<f64>| combine(list(self), list(later), |_, later| later);
        Self {
            lower: replaced(|it| &it.lower),
            upper: replaced(|it| &it.upper),
            max_move: replaced(|it| &it.max_move),
            deadband: replaced(|it| &it.deadband),
            step: replaced(|it| &it.step),
            fixed: if later.fixed.is_empty() { &self.fixed } else { &later.fixed }.clone(),
        }
    }

    /// [`Self::overridden_by`], but no feature gets more room than it has.
    pub(super) fn narrowed_by(&self, later: &Self) -> Self {
        Self {
            lower: combine(&self.lower, &later.lower, f64::max),
            upper: combine(&self.upper, &later.upper, f64::min),
            max_move: combine(&self.max_move, &later.max_move, f64::min),
            fixed: [&self.fixed[..], &later.fixed].concat(),
            ..self.overridden_by(later)
        }
    }

    pub(super) fn limits(&self, feature: usize) -> Limits {
        let has = |values: &[f64]| given(values, feature).is_some_and(f64::is_finite);
        Limits {
            has_lower: has(&self.lower),
            has_upper: has(&self.upper),
            has_max_move: has(&self.max_move),
        }
    }

    /// A feature's bounds, narrowed to within `max_move` of every sample's current value. `current`
    /// holds the least and the greatest of those values, or `None` for a fixed feature.
    pub(super) fn range(
        &self,
        feature: usize,
        current: Option<(f64, f64)>,
    ) -> Result<(f64, f64), String> {
        let lower = given(&self.lower, feature).unwrap_or(f64::NEG_INFINITY);
        let upper = given(&self.upper, feature).unwrap_or(f64::INFINITY);
        if lower > upper {
            return Err(format!("expected lower to be at most upper, got {lower} above {upper}"));
        }
        let Some(((min, max), most)) = current.zip(given(&self.max_move, feature)) else {
            return Ok((lower, upper));
        };
        let (low, high) = (max - most, min + most);
        if low > high {
            return Err(format!(
                "expected a max_move that lets the samples share a value, got {most} between {min} and {max}"
            ));
        }
        if lower > high || upper < low {
            return Err(format!(
                "expected a max_move that reaches the bounds {lower} to {upper}, got {most}, which allows {low} to {high}"
            ));
        }
        Ok((lower.max(low), upper.min(high)))
    }

    /// The least and the greatest multiple of a feature's step within a range, or without a step
    /// that range itself.
    pub(super) fn on_steps(
        &self,
        feature: usize,
        (lower, upper): (f64, f64),
    ) -> Result<(f64, f64), String> {
        let Some(step) = given(&self.step, feature) else { return Ok((lower, upper)) };
        let (first, last) =
            ((lower / step - STEP_TOLERANCE).ceil(), (upper / step + STEP_TOLERANCE).floor());
        if first > last {
            return Err(format!(
                "expected a multiple of the step {step} from {lower} to {upper}, got none"
            ));
        }
        Ok([first, last].map(|count| multiple(count, step).clamp(lower, upper)).into())
    }

    /// Checks each list's length and values.
    pub(super) fn check(&self, basis: &InputBasis) -> Result<(), Invalid> {
        type Test = fn(f64) -> bool;
        let lists: [(&str, &[f64], Test, &str); 5] = [
            ("lower", &self.lower, |end| end <= MAGNITUDE, "bounds that leave values within ±1e60"),
            (
                "upper",
                &self.upper,
                |end| end >= -MAGNITUDE,
                "bounds that leave values within ±1e60",
            ),
            ("max_move", &self.max_move, |size| size >= 0.0, "0 or more"),
            ("deadband", &self.deadband, |size| size >= 0.0, "0 or more"),
            (
                "step",
                &self.step,
                |size| (MAGNITUDE.recip()..=MAGNITUDE).contains(&size),
                "a step above 0",
            ),
        ];
        let invalid =
            |part, problem| Err(Invalid::new(format!("adjust.{}.{part}", basis.name), problem));
        let size = basis.size();
        for (part, values, is_sound, expected) in lists {
            if !values.is_empty() && values.len() != size {
                let problem =
                    format!("expected {size} numbers, one for each feature, got {}", values.len());
                return invalid(part, problem);
            }
            if let Some(at) = values.iter().position(|&value| !value.is_nan() && !is_sound(value)) {
                let (value, label) = (values[at], basis.feature_label(at));
                return invalid(part, format!("expected {expected}, got {value:?} for {label}"));
            }
        }
        match self.fixed.iter().find(|&&feature| feature >= size) {
            Some(feature) => {
                invalid("fixed", format!("expected indices below {size}, got {feature}"))
            }
            None => Ok(()),
        }
    }
}
