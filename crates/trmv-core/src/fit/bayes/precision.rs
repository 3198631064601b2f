//! Products with `K⁻¹`, the inverse of the readings' marginal covariance under a finished fit, for
//! generalised least squares.
//!
//! With the bases, the mean map and all variances held fixed, `K` is the covariance of the noise
//! plus that of the terms and of the samples' random effects `u`. If `W` is the diagonal of the
//! readings' weights and `ŷ` the posterior mean of the fit to `y`, then `K⁻¹ y = W (y − ŷ)`.

use ndarray::{Array1, Array2};

use super::regression::{FULL_EFFORT, Regression};
use super::solution::Fit;
use crate::tensor::algebra::{expand, project};
use crate::tensor::iterative::Effort;
use crate::tensor::linalg::row_products;

impl Fit<'_> {
    /// `K⁻¹ y`, for any `values` `y` in place of the readings, in the readings' units.
    ///
    /// The solve stops at a relative residual of a hundredth. That leaves the widths of intervals
    /// right to a few per cent, and saves a quarter of the time to fit a long line.
    pub fn precision_times(&self, values: &[f64]) -> Vec<f64> {
        let mut regression = self.state.cores.clone();
        regression.reset_weights();
        self.solve_values(values, regression, Effort::new(FULL_EFFORT.steps, 0.01))
    }

    /// `K⁻¹ values`, by conjugate gradients that start at the weights of `regression`.
    fn solve_values(&self, values: &[f64], mut regression: Regression, effort: Effort) -> Vec<f64> {
        let (state, likelihood) = (&self.state, &self.cores.likelihood);
        let (data, scales, weights) = (state.data, state.data.units.scales(), &state.noise.weights);
        let scale = |reading: usize| scales[data.entries()[reading] as usize];
        let weighted =
            Vec::from_iter((0..values.len()).map(|at| weights[at] * values[at] / scale(at)));
        let (raw_shift, s) =
            (data.fibres.sum_by_sample(&state.means(), &weighted), state.cores.effect_variances());
        let mut product = Array2::zeros(raw_shift.dim());
        likelihood.times(&(&raw_shift * &s), &mut product);
        let shift = raw_shift - &product;
        regression.solve_for(&shift, likelihood, &self.cores.covariance, effort);
        let predictor = regression.linear_predictor();
        likelihood.times(&predictor, &mut product);
        let fitted = data.fibres.evaluate(&state.means(), &((shift - product) * s + predictor));
        (0..values.len()).map(|at| (weighted[at] - weights[at] * fitted[at]) / scale(at)).collect()
    }

    /// `K⁻¹ (readings − mean map − known)`, solved in full.
    pub fn weighted_residuals(&self, known: &[f64]) -> Vec<f64> {
        let (state, data) = (&self.state, self.state.data);
        let (scales, entries) = (data.units.scales(), data.entries().iter());
        let centred =
            entries.zip(state.noise.targets(data)).zip(known).map(|((&entry, reading), known)| {
                (reading - state.mean.values[entry as usize]) * scales[entry as usize] - known
            });
        self.solve_values(&Vec::from_iter(centred), state.cores.clone(), FULL_EFFORT)
    }

    /// Replaces each map that lies nearly within the span of the bases by its projection on them.
    /// The rest is then only the bases' estimation error, which [`Self::precision_times`] would
    /// take for a well measured signal.
    pub fn snap_to_bases(&self, maps: &Array2<f64>) -> Array2<f64> {
        const MIN_SHARE_IN_SPAN: f64 = 0.9;
        let bases = self.orthonormal_bases().0;
        let mut snapped = expand(&project(maps, &bases), &bases);
        let shares: Array1<f64> = row_products(&snapped, &snapped) / row_products(maps, maps);
        for ((mut row, map), share) in snapped.rows_mut().into_iter().zip(maps.rows()).zip(shares) {
            if share.is_nan() || share < MIN_SHARE_IN_SPAN {
                row.assign(&map);
            }
        }
        snapped
    }
}
