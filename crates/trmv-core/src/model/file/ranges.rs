//! The ranges that the numbers of a model file must lie in. Any fit lies far inside them, and within
//! them predictions and intervals stay finite.

use std::ops::RangeInclusive;

pub(super) const VALUE: RangeInclusive<f64> = -1e100..=1e100;
pub(super) const SIZE: RangeInclusive<f64> = 0.0..=1e100;
pub(super) const SCALE: RangeInclusive<f64> = f64::from_bits(1)..=1e100;
pub(super) const COVARIANCE: RangeInclusive<f64> = -1e200..=1e200;
pub(super) const VARIANCE: RangeInclusive<f64> = 0.0..=1e200;
pub(super) const NOISE: RangeInclusive<f64> = f64::from_bits(1)..=1e200;
pub(super) const FACTOR: RangeInclusive<f64> = 1e-12..=1e12;
pub(super) const SHARE: RangeInclusive<f64> = -1e20..=1e20;
/// For the Kalman filter's patterns. They carry the response's units, so its variances are moderate.
pub(super) const PATTERN: RangeInclusive<f64> = -1e70..=1e70;
/// For numbers that are squared or multiplied together: a kernel's, and the filter's.
pub(super) const MODERATE: RangeInclusive<f64> = -1e30..=1e30;
pub(super) const MODERATE_SIZE: RangeInclusive<f64> = 0.0..=1e30;
