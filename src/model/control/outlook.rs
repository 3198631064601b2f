//! How large a sample's error may turn out to be, though its settings are the best that are known.

use ndarray::{Array1, Array2, ArrayRef1};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::objective::Aim;
use super::posterior::principal;
use crate::model::{Forecast, Model};
use crate::tensor::algebra::expand;
use crate::tensor::linalg::{Breakdown, multiply};
use crate::tensor::quantile;

/// The true responses that are drawn for each sample, and how many of them are held at once.
const DRAWS: usize = 400;
const AT_ONCE: usize = 20;

impl Model {
    /// The variance of each entry of a true response, outside the patterns. Where validation widened
    /// the intervals of a model with no time or context, `entry` holds the noise's share of that too.
    pub(super) fn true_entry_variances(&self) -> Array1<f64> {
        let is_plain = self.clock().is_none() && self.context_columns().is_empty();
        let widened = self.report.interval_scale.filter(|_| is_plain).unwrap_or(1.0);
        let of_noise = &self.uncertainty.noise * (widened * widened - 1.0).max(0.0);
        (&self.uncertainty.entry - &of_noise).mapv(|own| own.max(0.0))
            * self.interval_scale().powi(2)
    }

    /// The range that holds the error of a sample's true response, without the gauge's noise, with
    /// the probability `level`. `miss` is its expected response less the target.
    pub(super) fn error_range(
        &self,
        (forecast, sample): (&Forecast, usize),
        miss: &ArrayRef1<f64>,
        aim: &Aim,
        level: f64,
    ) -> Result<[f64; 2], Breakdown> {
        let (axes, sizes) = principal(&self.core_covariance(forecast, sample))?;
        let root = (axes * sizes * self.interval_scale()).reversed_axes();
        let deviations = self.true_entry_variances().sqrt();
        // The same request gets the same answer.
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let mut normals = |columns: usize| {
            Array2::<f64>::from_shape_simple_fn((AT_ONCE, columns), || {
                random.sample(StandardNormal)
            })
        };
        let mut errors = Vec::with_capacity(DRAWS);
        while errors.len() < DRAWS {
            let patterns = expand(&multiply(&normals(root.nrows()), &root), &self.factors.bases);
            let misses = normals(miss.len()) * &deviations + patterns + miss.view();
            errors.extend(misses.rows().into_iter().map(|miss| aim.error(&miss)));
        }
        Ok([-level, level].map(|side| quantile(&mut errors, (1.0 + side) / 2.0)))
    }
}
