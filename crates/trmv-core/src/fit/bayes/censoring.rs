//! The likelihood of a censored reading, which says only that the truth lies beyond a gauge's limit
//! (Tobin, *Estimation of Relationships for Limited Dependent Variables*, 1958).
//!
//! Let the fit lie `x` standard deviations of the noise beyond the limit. The likelihood is then
//! `Φ(x)`, whose logarithm has the slope `λ = φ(x) / Φ(x)` and the curvature `−λ (λ + x)`. The
//! regressions fit the Gaussian with that slope and curvature, as Newton's method does. A fit far
//! beyond the limit thus gives the reading no weight.

use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use crate::model::noise::KNEE;

/// The second-order expansion of a censored reading's log likelihood, in units of the noise.
pub struct Expansion {
    /// `−2 ln` of the likelihood.
    pub deviance: f64,
    /// The precision of the Gaussian.
    pub weight: f64,
    /// How far the Gaussian's mean lies beyond the fit.
    pub step: f64,
}

impl Expansion {
    /// The expansion at `x`. A fit more than [`KNEE`] short of the limit makes the reading a flyer,
    /// for which `flyer` gives the deviance and the weight of a squared residual.
    pub fn at(x: f64, flyer: impl Fn(f64) -> (f64, f64)) -> Self {
        let normal = Normal::standard();
        let probability = normal.cdf(x.max(-KNEE));
        if x < -KNEE {
            let (deviance, weight) = flyer(x * x);
            return Self {
                deviance: deviance - KNEE * KNEE - 2.0 * probability.ln(),
                weight,
                step: -x,
            };
        }
        let slope = normal.pdf(x) / probability;
        let step = (slope + x).recip();
        Self { deviance: -2.0 * probability.ln(), weight: slope / step, step }
    }

    /// The slope of the log likelihood, which is the noise's expected value given the reading.
    pub fn slope(&self) -> f64 {
        self.weight * self.step
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(x: f64) -> Expansion {
        Expansion::at(x, |square| (square, 1.0))
    }

    #[test]
    fn the_gaussian_has_the_slope_and_the_curvature_of_the_log_likelihood() {
        for x in [-3.5, -1.0, 0.0, 0.5, 2.0] {
            let [below, here, above] = [x - 1e-2, x, x + 1e-2].map(|x| -at(x).deviance / 2.0);
            assert!((at(x).slope() - (above - below) / 2e-2).abs() < 1e-4, "{x}");
            assert!((at(x).weight + (above - 2.0 * here + below) / 1e-4).abs() < 1e-3, "{x}");
        }
    }

    #[test]
    fn the_deviance_is_continuous_at_the_knee_and_vanishes_far_beyond_the_limit() {
        assert!((at(-KNEE - 1e-9).deviance - at(-KNEE).deviance).abs() < 1e-6);
        let Expansion { deviance, weight, step } = at(1e6);
        assert!(deviance == 0.0 && weight == 0.0 && step.is_finite());
    }
}
