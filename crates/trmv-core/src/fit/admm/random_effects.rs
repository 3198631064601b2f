//! Splits the residuals of a fit into a random effect for each sample and noise, by EM.
//!
//! A sample's residuals are modelled as `r = Φ u + ε`. `Φ` has the rows of the response's bases at
//! the sample's readings, `u ~ N(0, S)` is its random effect, and `ε ~ N(0, σ² I)`. `S` is confined
//! to the leading principal directions of the residuals' cores.

use ndarray::{Array2, Axis, aview1};

use super::Checkpoint;
use crate::fit::FitError;
use crate::tensor::algebra::{core_size, design, design_row};
use crate::tensor::iterative::inner;
use crate::tensor::linalg::{
    self, Breakdown, add_product, gram, multiply, multiply_into, sandwich,
};
use crate::tensor::subspace::Subspace;
use crate::tensor::{Measured, Readings};

/// The largest rank of `S`.
const MAX_DIRECTIONS: usize = 20;
/// The most samples that EM learns from.
const MAX_SAMPLES: usize = 400;
const EM_ITERATIONS: usize = 12;
/// The floor on `σ²`, for a response with a mean square of 1. The fit itself is no more exact.
pub(super) const MIN_NOISE_VARIANCE: f64 = 1e-15;

/// The sufficient statistics `ΦᵀΦ`, `Φᵀr`, `rᵀr` and count of one sample's inlying readings.
struct Moments {
    gram: Array2<f64>,
    cross_product: Array2<f64>,
    squares: f64,
    count: f64,
}

/// The estimates of `S` and `σ²`.
pub(super) struct RandomEffects {
    /// The directions that `S` spans: orthonormal rows, each a flattened core.
    directions: Array2<f64>,
    /// `S⁻¹` in those directions.
    precision: Array2<f64>,
    /// `σ²`
    noise: f64,
    /// A residual of larger size is an outlier.
    pub outlier_limit: f64,
}

impl RandomEffects {
    pub fn learn(
        residuals: &Measured,
        bases: &[Array2<f64>],
        outlier_limit: f64,
        checkpoint: Checkpoint,
    ) -> Result<Self, FitError> {
        let stride = residuals.samples().div_ceil(MAX_SAMPLES);
        let chosen: Vec<Readings> =
            (0..residuals.samples()).step_by(stride).map(|i| residuals.sample(i)).collect();
        let mut cores = Array2::zeros((core_size(bases), chosen.len()));
        let mut row = vec![0.0; cores.nrows()];
        for (mut core, readings) in cores.columns_mut().into_iter().zip(&chosen) {
            checkpoint()?;
            for (entry, residual) in readings.iter() {
                design_row(bases, entry, &mut row);
                core.scaled_add(residual.clamp(-outlier_limit, outlier_limit), &aview1(&row));
            }
        }
        let directions =
            Subspace::of(&cores, MAX_DIRECTIONS, super::POWER_STEPS, checkpoint)?.directions();
        let mut effects = Self {
            precision: Array2::eye(directions.nrows()),
            directions,
            noise: 1.0,
            outlier_limit,
        };
        let moments = chosen
            .iter()
            .map(|&readings| checkpoint().map(|()| effects.moments(bases, readings).1));
        let moments: Vec<Moments> = moments.collect::<Result<_, _>>()?;
        let total = |part: fn(&Moments) -> f64| moments.iter().map(part).sum::<f64>();
        let count = total(|sample| sample.count).max(1.0);
        effects.noise = (total(|sample| sample.squares) / count).max(MIN_NOISE_VARIANCE);
        // Start EM with the random effects holding half of the residual variance.
        effects.precision /=
            0.5 * effects.noise * residuals.size() as f64 / effects.directions.nrows() as f64;
        for _ in 0..EM_ITERATIONS {
            checkpoint()?;
            effects.em_step(&moments, count)?;
        }
        Ok(effects)
    }

    /// `S`, in the coordinates of the whole core.
    pub fn covariance(&self) -> Result<Array2<f64>, Breakdown> {
        Ok(sandwich(&self.directions.t(), &linalg::invert_positive(&self.precision)?))
    }

    /// `Φ E[u]` at each of a sample's readings, and the effective degrees of freedom that `u` uses.
    pub fn fitted_effect(
        &self,
        bases: &[Array2<f64>],
        readings: Readings,
    ) -> Result<(Array2<f64>, f64), Breakdown> {
        let (rows, moments) = self.moments(bases, readings);
        let (mean, covariance) = self.posterior(&moments)?;
        Ok((multiply(&rows, &mean), inner(&covariance, &moments.gram) / self.noise))
    }

    /// One step of EM.
    fn em_step(&mut self, moments: &[Moments], count: f64) -> Result<(), Breakdown> {
        let (mut second_moment, mut squares) =
            (Array2::<f64>::zeros(self.precision.raw_dim()), 0.0);
        for sample in moments {
            let (mean, mut product) = self.posterior(sample)?;
            add_product(&mut product, 1.0, &mean, &mean.t());
            squares += sample.squares - 2.0 * inner(&mean, &sample.cross_product)
                + inner(&product, &sample.gram);
            second_moment += &product;
        }
        self.noise = (squares / count).max(MIN_NOISE_VARIANCE);
        // A small ridge keeps `S` invertible where the samples do not span all directions.
        let floor = 1e-10 * second_moment.diag().sum();
        second_moment.diag_mut().mapv_inplace(|variance: f64| variance + floor);
        self.precision = linalg::invert_positive(&second_moment)? * moments.len() as f64;
        Ok(())
    }

    /// One sample's `Φ`, in the coordinates of `directions`, and its sufficient statistics.
    fn moments(&self, bases: &[Array2<f64>], readings: Readings) -> (Array2<f64>, Moments) {
        let mut rows = Array2::zeros((readings.entries.len(), self.directions.nrows()));
        for (mut rows, entries) in
            rows.axis_chunks_iter_mut(Axis(0), 256).zip(readings.entries.chunks(256))
        {
            multiply_into(&mut rows, &design(bases, entries), &self.directions.t());
        }
        let inliers: Vec<usize> = (0..rows.nrows())
            .filter(|&at| readings.values[at].abs() <= self.outlier_limit)
            .collect();
        let (design, values) =
            (rows.select(Axis(0), &inliers), aview1(readings.values).select(Axis(0), &inliers));
        let moments = Moments {
            gram: gram(&design),
            squares: values.dot(&values),
            cross_product: multiply(&design.t(), &values.insert_axis(Axis(1))),
            count: inliers.len() as f64,
        };
        (rows, moments)
    }

    /// The E-step: the posterior mean and covariance of one sample's `u`.
    fn posterior(&self, moments: &Moments) -> Result<(Array2<f64>, Array2<f64>), Breakdown> {
        let covariance = linalg::invert_positive(&(&moments.gram / self.noise + &self.precision))?;
        Ok((multiply(&covariance, &moments.cross_product) / self.noise, covariance))
    }
}
