//! The uncertainty of a least-squares fit, from its residuals.
//!
//! A sample's residuals are taken to be `Φ u + ε`, where `Φ` has the bases' rows at its readings,
//! `u ~ N(0, S)` is particular to the sample, and `ε` is white. `S` and the noise come from EM.

use ndarray::{Array1, Array2, Axis, aview1};

use super::Checkpoint;
use super::ridge::Ridge;
use super::subspace::Subspace;
use crate::fit::FitError;
use crate::model::Uncertainty;
use crate::tensor::algebra::{design, split_at_mode};
use crate::tensor::iterative::inner;
use crate::tensor::linalg::{self, Breakdown, add_product, gram, multiply, sandwich};
use crate::tensor::{Measured, Readings};

/// The most directions of the core in which samples are given effects of their own.
const DIRECTIONS: usize = 20;
/// The most samples that EM learns from.
const SAMPLES: usize = 400;
const ITERATIONS: usize = 12;
/// Residuals beyond this many times their typical size are flyers, and say nothing of the rest.
const WILD: f64 = 6.0;
/// The least variance of a reading, beside the response's. The fit itself is no more exact.
const LEAST_NOISE: f64 = 1e-16;

/// What the residuals of a response with a root mean square of 1 say.
pub(super) struct Spread {
    uncertainty: Uncertainty,
    /// The residuals, less their samples' own effects.
    residuals: Vec<f64>,
}

impl Spread {
    pub fn in_units_of(self, scale: f64) -> (Uncertainty, Vec<f64>) {
        let Self { mut uncertainty, residuals } = self;
        uncertainty.sample *= scale * scale;
        uncertainty.leverage *= scale * scale;
        uncertainty.entry *= scale * scale;
        uncertainty.noise *= scale * scale;
        (uncertainty, residuals.iter().map(|residual| residual * scale).collect())
    }
}

pub(super) fn estimate(
    residuals: &Measured,
    bases: &[Array2<f64>],
    ridge: &Ridge,
    checkpoint: Checkpoint,
) -> Result<Spread, FitError> {
    let (samples, size, count) = (residuals.samples(), residuals.size(), residuals.count() as f64);
    let mut sizes: Vec<f64> =
        residuals.all().values.iter().map(|residual| residual.abs()).collect();
    // Four fifths of Gaussian noise lie within 1.28 standard deviations.
    let typical = *sizes.select_nth_unstable_by(4 * residuals.count() / 5, f64::total_cmp).1 / 1.28;
    let effects = Effects::learn(residuals, bases, WILD * typical, checkpoint)?;

    let (mut left, mut squares, mut tame, mut absorbed) = (Vec::new(), 0.0, 0.0, 0.0);
    for sample in 0..samples {
        checkpoint()?;
        let (rows, moments) = effects.moments(bases, residuals.sample(sample));
        let (mean, covariance) = effects.posterior(&moments)?;
        absorbed += inner(&covariance, &moments.gram) / effects.noise;
        for (residual, own) in residuals.sample(sample).values.iter().zip(multiply(&rows, &mean)) {
            left.push(residual - own);
            if residual.abs() <= effects.wild {
                (squares, tame) = (squares + (residual - own).powi(2), tame + 1.0);
            }
        }
    }

    // Residuals are smaller than new errors by the share of them that the fit could absorb.
    let core: usize = bases.iter().map(|basis| basis.ncols()).product();
    let in_bases: usize =
        bases.iter().map(|basis| (basis.nrows() - basis.ncols()) * basis.ncols()).sum();
    let unfitted = (1.0 - ridge.freedom() / samples as f64).max(0.1);
    let spent = in_bases as f64 + core as f64 * ridge.freedom() + unfitted * absorbed;
    let noise = (squares / (tame - spent).max(0.1 * tame)).max(LEAST_NOISE);
    let sample =
        sandwich(&effects.directions.t(), &linalg::invert_positive(&effects.precision)?) / unfitted;
    // A sample's readings give its core with the covariance `S + σ² (ΦᵀΦ)⁻¹`, and `ΦᵀΦ ≈ share · I`.
    let share = count / (samples * size) as f64;
    let of_cores = &sample + Array2::<f64>::eye(core) * (noise / share);
    let typical_entry = of_cores.diag().sum() / size as f64;
    let uncertainty = Uncertainty {
        sample,
        coefficient: of_cores / typical_entry,
        leverage: ridge.covariance() * typical_entry,
        entry: basis_doubt(residuals, bases, noise),
        noise: Array1::from_elem(size, noise),
    };
    Ok(Spread { uncertainty, residuals: left })
}

/// For each entry, the variance that comes from the few readings behind its row of each basis.
/// A row with fewer readings than unknowns leaves that share of the response's variance open.
fn basis_doubt(residuals: &Measured, bases: &[Array2<f64>], noise: f64) -> Array1<f64> {
    let (counts, mut doubt) = (residuals.counts(), Array1::<f64>::zeros(residuals.size()));
    for (mode, basis) in bases.iter().enumerate() {
        let ((_, size, after), rank) =
            (split_at_mode(residuals.shape(), mode), basis.ncols() as f64);
        let mut readings = vec![0.0; size];
        (0..counts.len()).for_each(|entry| readings[entry / after % size] += counts[entry] as f64);
        for (entry, doubt) in doubt.iter_mut().enumerate() {
            let readings = readings[entry / after % size];
            *doubt += (1.0 - readings / rank).max(0.0) + noise * rank / (readings - rank).max(1.0);
        }
    }
    doubt.mapv(|doubt| doubt.min(1.0))
}

/// `ΦᵀΦ`, `Φᵀr` and `rᵀr` of one sample's readings that are not wild, and their number.
struct Moments {
    gram: Array2<f64>,
    along: Array2<f64>,
    squares: f64,
    count: f64,
}

/// The distribution of the samples' own effects, in the directions where they are largest.
struct Effects {
    /// Orthonormal rows, each a core.
    directions: Array2<f64>,
    /// `S⁻¹` in those directions.
    precision: Array2<f64>,
    noise: f64,
    /// The size from which a residual is a flyer.
    wild: f64,
}

impl Effects {
    fn learn(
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
        for (mut core, readings) in cores.axis_chunks_iter_mut(Axis(1), 1).zip(&chosen) {
            checkpoint()?;
            let tame = aview1(readings.values).mapv(|residual| residual.clamp(-wild, wild));
            add_product(
                &mut core,
                1.0,
                &design(bases, readings.entries).t(),
                &tame.insert_axis(Axis(1)),
            );
        }
        let directions = Subspace::of(&cores, DIRECTIONS, checkpoint)?.directions();
        let mut effects =
            Self { precision: Array2::eye(directions.nrows()), directions, noise: 1.0, wild };
        let moments = chosen
            .iter()
            .map(|&readings| checkpoint().map(|()| effects.moments(bases, readings).1));
        let moments: Vec<Moments> = moments.collect::<Result<_, _>>()?;
        let total = |part: fn(&Moments) -> f64| moments.iter().map(part).sum::<f64>();
        let count = total(|own| own.count).max(1.0);
        effects.noise = (total(|own| own.squares) / count).max(LEAST_NOISE);
        effects.precision /=
            0.5 * effects.noise * residuals.size() as f64 / effects.directions.nrows() as f64;
        for _ in 0..ITERATIONS {
            checkpoint()?;
            effects.improve(&moments, count)?;
        }
        Ok(effects)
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
        let rows = multiply(&design(bases, readings.entries), &self.directions.t());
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
