//! The noise of a reading, for fitting and for judging new readings alike.
//!
//! Up to [`KNEE`] standard deviations it is Gaussian. Beyond them it has the tails of a Cauchy
//! distribution of that scale, joined so that the density is continuous. A reading out there is a
//! *flyer*, as about one in 600 is. Each function takes a residual's square, in variances.

/// In standard deviations.
pub(crate) const KNEE: f64 = 4.0;
const KNEE_SQUARED: f64 = KNEE * KNEE;

pub(crate) fn is_flyer(square: f64) -> bool {
    square > KNEE_SQUARED
}

/// `−2 ln` of the density, less that at 0. It is concave, so its tangents bound it from above.
pub(crate) fn deviance(square: f64) -> f64 {
    match is_flyer(square) {
        false => square,
        true => KNEE_SQUARED + 2.0 * (0.5 + 0.5 * square / KNEE_SQUARED).ln(),
    }
}

/// The slope of [`deviance`]: the share of a sound reading's weight that this one gets.
pub(crate) fn weight(square: f64) -> f64 {
    if is_flyer(square) { 2.0 / (KNEE_SQUARED + square) } else { 1.0 }
}

/// `∫ exp(−deviance / 2)`, which makes a density of it.
pub(crate) fn normaliser() -> f64 {
    use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};
    let centre = TAU.sqrt() * statrs::function::erf::erf(KNEE * FRAC_1_SQRT_2);
    centre + PI * KNEE * (-KNEE_SQUARED / 2.0).exp()
}
