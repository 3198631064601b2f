//! The predictive distribution of a sample's error from its target, at the advised settings.
//!
//! With `r` the predicted response less the target, `v` the predictive variance of a reading, and
//! `w` the weights of the loss, the expected mean square error is `Σ w (r² + v)` over the entries.
//! An interval for the error under any objective is found by Monte Carlo.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, ArrayView2, Axis};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::objective::Loss;
use crate::model::readings::principal_components;
use crate::model::{Forecast, Model};
use crate::tensor::algebra::expand;
use crate::tensor::linalg::{Breakdown, multiply, row_products};
use crate::tensor::quantile;

/// The number of Monte Carlo draws for each sample, and how many are in memory at once.
const DRAWS: usize = 400;
const BATCH_SIZE: usize = 20;

/// The parts of a model's predictive variance, summed over the entries with weights: those of a
/// [`Loss`], times the squared change of each entry for one latent unit.
pub(super) struct MeanVariances<'a> {
    model: &'a Model,
    weights: Array1<f64>,
    /// The variance of a reading if the coefficients and the line's state were known. The guards
    /// call its root the *usual error*.
    pub reading_variance: f64,
    /// The variance that a leverage of 1 adds, since the coefficients are uncertain.
    per_leverage: f64,
    /// For each response pattern that the line's filter tracks, the variance that is added by a
    /// unit variance of its coefficient.
    per_pattern: Array1<f64>,
}

impl<'a> MeanVariances<'a> {
    pub fn new(model: &'a Model, weights: Array1<f64>) -> Self {
        let by_entry = model.variances();
        let patterns = model.filter.as_ref().map(|filter| &filter.dynamics.patterns);
        Self {
            model,
            reading_variance: by_entry.fixed.dot(&weights),
            per_leverage: by_entry.per_leverage.dot(&weights),
            per_pattern: patterns.map(|p| mean_squares(model, p, &weights)).unwrap_or_default(),
            weights,
        }
    }

    /// The weighted mean square of the response that a core gives.
    pub fn mean_square(&self, core: &ArrayRef1<f64>) -> f64 {
        mean_squares(self.model, &core.view().insert_axis(Axis(0)), &self.weights)[0]
    }

    /// The variance that is added by these `variances` of the coefficients of the line's patterns.
    pub fn pattern_variance(&self, variances: &ArrayRef1<f64>) -> f64 {
        variances.dot(&self.per_pattern)
    }

    /// `Σ w v` for one sample.
    ///
    /// It counts the noise, since no fit can tell the gauge's share of it from the wafer's.
    pub fn predictive_variance(&self, forecast: &Forecast, sample: usize) -> f64 {
        let tracked = self.model.filter.as_ref().map(|_| forecast.state_variances.row(sample));
        let estimation = forecast.leverage[sample] * self.per_leverage
            + tracked.map_or(0.0, |tracked| self.pattern_variance(&tracked));
        let noise = self.model.uncertainty.noise.iter().zip(&self.weights).enumerate();
        let more_noise = noise
            .map(|(entry, (noise, w))| w * noise * (forecast.noise_scale(sample, entry) - 1.0));
        (self.reading_variance + more_noise.sum::<f64>() + estimation).max(0.0)
            * self.model.interval_scale().powi(2)
    }
}

/// For each row of cores, the weighted sum of its response's squares.
fn mean_squares(model: &Model, cores: &ArrayRef2<f64>, weights: &Array1<f64>) -> Array1<f64> {
    // The bases are orthonormal, so equal weights need no expansion.
    if weights.iter().all(|&weight| weight == weights[0]) {
        return row_products(cores, cores) * weights[0];
    }
    let mean_square =
        |core: ArrayView2<f64>| expand(&core, &model.factors.bases).pow2().dot(weights)[0];
    cores.axis_chunks_iter(Axis(0), 1).map(mean_square).collect()
}

impl Model {
    /// For each entry, the variance of the true response that the patterns do not explain.
    ///
    /// If validation widened the intervals of a model with no time or context, `uncertainty.entry`
    /// also holds the amount by which that widened the noise. That amount is taken out here.
    pub(super) fn true_entry_variances(&self) -> Array1<f64> {
        let is_plain = self.clock().is_none() && self.context_columns().is_empty();
        let widening = self.report.interval_scale.filter(|_| is_plain).unwrap_or(1.0);
        let added_noise = &self.uncertainty.noise * (widening * widening - 1.0).max(0.0);
        (&self.uncertainty.entry - &added_noise).mapv(|variance| variance.max(0.0))
            * self.interval_scale().powi(2)
    }

    /// The central interval, of probability `level`, for the error of a sample's true response,
    /// which has none of the gauge's noise. `latent` is its latent prediction.
    pub(super) fn error_range(
        &self,
        (forecast, sample): (&Forecast, usize),
        latent: &ArrayRef1<f64>,
        loss: &Loss,
        level: f64,
    ) -> Result<[f64; 2], Breakdown> {
        let (axes, axis_deviations) =
            principal_components(&self.core_covariance(forecast, sample))?;
        let root = (axes * axis_deviations * self.interval_scale()).reversed_axes();
        let deviations = self.true_entry_variances().sqrt();
        // A fixed seed gives the same request the same answer.
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut normals = |columns: usize| {
            Array2::<f64>::from_shape_simple_fn((BATCH_SIZE, columns), || {
                rng.sample(StandardNormal)
            })
        };
        let (links, mut errors) =
            (forecast.links.select(&[sample; BATCH_SIZE]), Vec::with_capacity(DRAWS));
        while errors.len() < DRAWS {
            let patterns = expand(&multiply(&normals(root.nrows()), &root), &self.factors.bases);
            let draws = normals(latent.len()) * &deviations + patterns + latent.view();
            let residuals = links.responses(draws) - loss.target(sample);
            errors.extend(residuals.rows().into_iter().map(|residual| loss.error(&residual)));
        }
        Ok([-level, level].map(|side| quantile(&mut errors, (1.0 + side) / 2.0)))
    }
}
