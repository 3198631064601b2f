//! The heavy-tailed density of a reading's noise, which fitting and the tests of new readings share.
//!
//! Up to [`KNEE`] standard deviations the density is Gaussian. Beyond them it has the tails of a
//! Cauchy distribution of that scale, joined so that the density is continuous. A reading in the
//! tails is an outlier, called a *flyer*, as about one in 600 is. In each function, `square` is a
//! squared residual over the noise variance.

/// Where the Gaussian centre meets the tails, in standard deviations.
pub(crate) const KNEE: f64 = 4.0;
const KNEE_SQUARED: f64 = KNEE * KNEE;

/// `−2 ln` of the prior odds, about 1 to 90, that a whole sample has shifted. The odds that its
/// gauge is noisy are the same.
pub(crate) const ALTERNATIVE_PENALTY: f64 = 9.0;
/// With fewer readings than this, a shifted sample or a noisy gauge cannot be told from flyers.
pub(crate) const FEW_READINGS: usize = 4;

pub(crate) fn is_flyer(square: f64) -> bool {
    square > KNEE_SQUARED
}

/// `−2 ln` of the density over the density at 0. It is concave in `square`, so its tangents bound
/// it from above.
pub(crate) fn deviance(square: f64) -> f64 {
    match is_flyer(square) {
        false => square,
        true => KNEE_SQUARED + 2.0 * (0.5 + 0.5 * square / KNEE_SQUARED).ln(),
    }
}

/// The derivative of [`deviance`], which is the reading's weight in iteratively reweighted least
/// squares.
pub(crate) fn weight(square: f64) -> f64 {
    if is_flyer(square) { 2.0 / (KNEE_SQUARED + square) } else { 1.0 }
}

/// `∫ exp(−deviance(x²) / 2) dx`, the density's normalising constant.
pub(crate) fn normaliser() -> f64 {
    use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};
    let centre = TAU.sqrt() * statrs::function::erf::erf(KNEE * FRAC_1_SQRT_2);
    centre + PI * KNEE * (-KNEE_SQUARED / 2.0).exp()
}
