//! What is particular to each sample in the residuals of a fit.
//!
//! A sample's residuals are taken to be `Φ u + ε`, where `Φ` has the bases' rows at its readings,
//! `u ~ N(0, S)` is its own effect, and `ε` is white. `S` and the noise come from EM.

use ndarray::{Array2, Axis, aview1};

use super::Checkpoint;
use crate::fit::FitError;
use crate::tensor::algebra::{design, design_row};
use crate::tensor::iterative::inner;
use crate::tensor::linalg::{
    self, Breakdown, add_product, gram, multiply, multiply_into, sandwich,
};
use crate::tensor::subspace::Subspace;
use crate::tensor::{Measured, Readings};

/// The most directions of the core in which samples are given effects of their own.
const DIRECTIONS: usize = 20;
/// The most samples that EM learns from.
const SAMPLES: usize = 400;
const ITERATIONS: usize = 12;
/// The least variance of a reading, beside the response's. The fit itself is no more exact.
pub(super) const LEAST_NOISE: f64 = 1e-15;

/// `ΦᵀΦ`, `Φᵀr` and `rᵀr` of one sample's readings that are not wild, and their number.
struct Moments {
    gram: Array2<f64>,
    along: Array2<f64>,
    squares: f64,
    count: f64,
}

/// The distribution of the samples' own effects, in the directions where they are largest.
pub(super) struct Effects {
    /// Orthonormal rows, each a core.
    directions: Array2<f64>,
    /// `S⁻¹` in those directions.
    precision: Array2<f64>,
    noise: f64,
    /// The size from which a residual is a flyer.
    pub wild: f64,
}

impl Effects {
    pub fn learn(
        residuals: &Measured,
        bases: &[Array2<f64>],
        wild: f64,
        checkpoint: Checkpoint,
    ) -> Result<Self, FitError> {
        let stride = residuals.samples().div_ceil(SAMPLES);
        let chosen: Vec<Readings> =
            (0..residuals.samples()).step_by(stride).map(|i| residuals.sample(i)).collect();
        let mut cores =
            Array2::zeros((bases.iter().map(|basis| basis.ncols()).product(), chosen.len()));
        let mut row = vec![0.0; cores.nrows()];
        for (mut core, readings) in cores.columns_mut().into_iter().zip(&chosen) {
            checkpoint()?;
            for (entry, residual) in readings.iter() {
                design_row(bases, entry, &mut row);
                core.scaled_add(residual.clamp(-wild, wild), &aview1(&row));
            }
        }
        let directions =
            Subspace::of(&cores, DIRECTIONS, super::POWER_STEPS, checkpoint)?.directions();
        let mut effects =
            Self { precision: Array2::eye(directions.nrows()), directions, noise: 1.0, wild };
        let moments = chosen
            .iter()
            .map(|&readings| checkpoint().map(|()| effects.moments(bases, readings).1));
        let moments: Vec<Moments> = moments.collect::<Result<_, _>>()?;
        let total = |part: fn(&Moments) -> f64| moments.iter().map(part).sum::<f64>();
        let count = total(|own| own.count).max(1.0);
        effects.noise = (total(|own| own.squares) / count).max(LEAST_NOISE);
        // To begin with, the effects hold half of the residuals' energy.
        effects.precision /=
            0.5 * effects.noise * residuals.size() as f64 / effects.directions.nrows() as f64;
        for _ in 0..ITERATIONS {
            checkpoint()?;
            effects.improve(&moments, count)?;
        }
        Ok(effects)
    }

    /// `S`, for whole cores.
    pub fn covariance(&self) -> Result<Array2<f64>, Breakdown> {
        Ok(sandwich(&self.directions.t(), &linalg::invert_positive(&self.precision)?))
    }

    /// A sample's own effect at each of its readings, and the degrees of freedom that it takes.
    pub fn of(
        &self,
        bases: &[Array2<f64>],
        readings: Readings,
    ) -> Result<(Array2<f64>, f64), Breakdown> {
        let (rows, moments) = self.moments(bases, readings);
        let (mean, covariance) = self.posterior(&moments)?;
        Ok((multiply(&rows, &mean), inner(&covariance, &moments.gram) / self.noise))
    }

    /// One step of EM.
    fn improve(&mut self, moments: &[Moments], count: f64) -> Result<(), Breakdown> {
        let (mut second, mut squares) = (Array2::<f64>::zeros(self.precision.raw_dim()), 0.0);
        for own in moments {
            let (mean, mut product) = self.posterior(own)?;
            add_product(&mut product, 1.0, &mean, &mean.t());
            squares += own.squares - 2.0 * inner(&mean, &own.along) + inner(&product, &own.gram);
            second += &product;
        }
        self.noise = (squares / count).max(LEAST_NOISE);
        // A little is added so that `S` can be inverted where the samples do not span it.
        let floor = 1e-10 * second.diag().sum();
        second.diag_mut().mapv_inplace(|variance: f64| variance + floor);
        self.precision = linalg::invert_positive(&second)? * moments.len() as f64;
        Ok(())
    }

    /// `Φ` in the directions, and the moments.
    fn moments(&self, bases: &[Array2<f64>], readings: Readings) -> (Array2<f64>, Moments) {
        let mut rows = Array2::zeros((readings.entries.len(), self.directions.nrows()));
        for (mut rows, entries) in
            rows.axis_chunks_iter_mut(Axis(0), 256).zip(readings.entries.chunks(256))
        {
            multiply_into(&mut rows, &design(bases, entries), &self.directions.t());
        }
        let tame: Vec<usize> =
            (0..rows.nrows()).filter(|&at| readings.values[at].abs() <= self.wild).collect();
        let (design, values) =
            (rows.select(Axis(0), &tame), aview1(readings.values).select(Axis(0), &tame));
        let moments = Moments {
            gram: gram(&design),
            squares: values.dot(&values),
            along: multiply(&design.t(), &values.insert_axis(Axis(1))),
            count: tame.len() as f64,
        };
        (rows, moments)
    }

    /// The mean and the covariance of one sample's effect, given its readings.
    fn posterior(&self, own: &Moments) -> Result<(Array2<f64>, Array2<f64>), Breakdown> {
        let covariance = linalg::invert_positive(&(&own.gram / self.noise + &self.precision))?;
        Ok((multiply(&covariance, &own.along) / self.noise, covariance))
    }
}
