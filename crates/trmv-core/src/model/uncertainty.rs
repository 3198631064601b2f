//! The predictive variance of a new reading, by its sources: the sample's random effect, the
//! estimation error of the coefficients, that of the bases and the mean, and the noise.

use ndarray::{Array1, Array2, ArrayRef2, s};
use statrs::distribution::{ContinuousCDF, Normal};

use super::Regressors;
use super::readings::{EmpiricalNull, TESTS};
use crate::tensor::Invalid;
use crate::tensor::algebra::design;
use crate::tensor::linalg::{multiply, row_products};

/// The Gaussian distribution of a new sample around its prediction from the regressors `z`.
///
/// The sample's core (its coordinates in the response's bases) differs from the predicted one with
/// the covariance `sample + leverage(z) · coefficient`. Each entry then differs independently, with
/// the variance `entry`, and a reading of it adds `noise`.
#[derive(Debug, Clone, PartialEq)]
pub struct Uncertainty {
    /// The covariance of the sample's random effect: the part of a core that no input explains.
    pub sample: Array2<f64>,
    /// The coefficients' posterior covariance is the Kronecker product of `leverage` and this. Its
    /// trace is the number of response entries, so a leverage of 1 adds a variance of 1 to a
    /// typical entry.
    pub coefficient: Array2<f64>,
    /// `P` in `leverage(z) = [1, z] P [1, z]ᵀ`.
    pub leverage: Array2<f64>,
    /// For each entry, the variance of the estimation error of the bases and the mean there.
    pub entry: Array1<f64>,
    /// For each entry, the variance of a reading's noise. Positive.
    pub noise: Array1<f64>,
    /// For each test behind a p-value, its null distribution if that is not the model's own.
    pub nulls: [Option<EmpiricalNull>; TESTS],
}

/// For each entry, the variance of a new reading is `fixed + leverage · per_leverage`.
#[derive(Debug, Clone)]
pub struct Variances {
    pub fixed: Array1<f64>,
    pub per_leverage: Array1<f64>,
}

impl Uncertainty {
    /// Each sample's leverage, plus the extra variance from gaps and novelty in its inputs.
    pub fn leverage_of(&self, regressors: &Regressors) -> Array1<f64> {
        let (p, z) = (&self.leverage, &regressors.values);
        let z_times_p = multiply(z, &p.slice(s![1.., 1..])) + 2.0 * &p.slice(s![0, 1..]);
        (row_products(&z_times_p, z) + p[(0, 0)]).mapv(|leverage| leverage.max(0.0))
            + &regressors.extra_variance
    }

    pub fn by_entry(&self, bases: &[Array2<f64>]) -> Variances {
        Variances {
            fixed: entry_variances(&self.sample, bases) + &self.entry + &self.noise,
            per_leverage: entry_variances(&self.coefficient, bases),
        }
    }
}

/// The variance of each entry of a tensor whose core has the given covariance.
pub(crate) fn entry_variances(covariance: &ArrayRef2<f64>, bases: &[Array2<f64>]) -> Array1<f64> {
    let size: usize = bases.iter().map(|basis| basis.nrows()).product();
    let entries: Vec<u32> = (0..size as u32).collect();
    let variances = entries.chunks(256).flat_map(|entries| {
        let rows = design(bases, entries);
        row_products(&multiply(&rows, covariance), &rows)
    });
    variances.map(|variance| variance.max(0.0)).collect()
}

/// How many standard deviations either side of the mean hold the share `level` of a Gaussian.
pub(crate) fn half_width(level: f64) -> Result<f64, Invalid> {
    if !(level > 0.0 && level < 1.0) {
        let problem = format!("expected a probability between 0 and 1, such as 0.95, got {level}");
        return Err(Invalid::new("interval", problem));
    }
    Ok(-Normal::standard().inverse_cdf((1.0 - level) / 2.0))
}
