//! How large a sample's error may turn out to be, though its settings are the best that are known.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, ArrayView2, Axis};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::objective::Aim;
use crate::model::readings::principal;
use crate::model::{Forecast, Model};
use crate::tensor::algebra::expand;
use crate::tensor::linalg::{Breakdown, multiply, row_products};
use crate::tensor::quantile;

/// The true responses that are drawn for each sample, and how many of them are held at once.
const DRAWS: usize = 400;
const AT_ONCE: usize = 20;

/// A model's variances, as means over the entries by the weights of an [`Aim`].
pub(super) struct MeanVariances<'a> {
    model: &'a Model,
    weights: &'a Array1<f64>,
    /// That of a reading, where the slopes and the line's effects are known: the usual error, squared.
    pub of_reading: f64,
    per_leverage: f64,
    /// What a unit variance of each of the line's patterns adds.
    per_pattern: Array1<f64>,
}

impl<'a> MeanVariances<'a> {
    pub fn new(model: &'a Model, Aim { weights, .. }: &'a Aim) -> Self {
        let by_entry = model.variances();
        let patterns = model.line.as_ref().map(|line| &line.dynamics.patterns);
        Self {
            model,
            weights,
            of_reading: by_entry.fixed.dot(weights),
            per_leverage: by_entry.per_leverage.dot(weights),
            per_pattern: patterns.map(|own| mean_squares(model, own, weights)).unwrap_or_default(),
        }
    }

    /// The weighted mean square of the response that a core gives.
    pub fn mean_square(&self, core: &ArrayRef1<f64>) -> f64 {
        mean_squares(self.model, &core.view().insert_axis(Axis(0)), self.weights)[0]
    }

    /// What these variances of the line's patterns add.
    pub fn of_patterns(&self, variances: &ArrayRef1<f64>) -> f64 {
        variances.dot(&self.per_pattern)
    }

    /// The root of the expected mean square of a sample's readings less the target. `miss` is its
    /// expected response less the target.
    ///
    /// It counts the noise, since no fit can tell how much of that is the gauge's and how much the wafer's.
    pub fn expected_rmse(
        &self,
        (forecast, sample): (&Forecast, usize),
        miss: &ArrayRef1<f64>,
    ) -> f64 {
        let tracked = self.model.line.as_ref().map(|_| forecast.tracked.row(sample));
        let own = forecast.leverage[sample] * self.per_leverage
            + tracked.map_or(0.0, |tracked| self.of_patterns(&tracked));
        let variance = (self.of_reading + own) * self.model.interval_scale().powi(2);
        (miss.pow2().dot(self.weights) + variance).sqrt()
    }
}

/// For each row of cores, the weighted sum of its response's squares.
fn mean_squares(model: &Model, cores: &ArrayRef2<f64>, weights: &Array1<f64>) -> Array1<f64> {
    // The bases are orthonormal, so equal weights need no expansion.
    if weights.iter().all(|&weight| weight == weights[0]) {
        return row_products(cores, cores) * weights[0];
    }
    let one = |core: ArrayView2<f64>| expand(&core, &model.factors.bases).pow2().dot(weights)[0];
    cores.axis_chunks_iter(Axis(0), 1).map(one).collect()
}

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
