//! The uncertainty of a least-squares fit, from its residuals.

use ndarray::{Array1, Array2};

use super::Checkpoint;
use super::effects::{Effects, LEAST_NOISE};
use super::ridge::Ridge;
use crate::fit::FitError;
use crate::model::Uncertainty;
use crate::tensor::algebra::split_at_mode;
use crate::tensor::{Measured, quantile};

/// Residuals beyond this many times their typical size are flyers, and say nothing of the rest.
const WILD: f64 = 6.0;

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
    let effects =
        Effects::learn(residuals, bases, WILD * typical_size(residuals.all().values), checkpoint)?;

    let (mut left, mut squares, mut tame, mut absorbed) = (Vec::new(), 0.0, 0.0, 0.0);
    for sample in 0..samples {
        checkpoint()?;
        let (own, freedom) = effects.of(bases, residuals.sample(sample))?;
        absorbed += freedom;
        for (residual, own) in residuals.sample(sample).values.iter().zip(own) {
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
    let sample = effects.covariance()? / unfitted;
    // A sample's readings give its core with the covariance `S + σ² (ΦᵀΦ)⁻¹`, and `ΦᵀΦ ≈ share · I`.
    let share = count / (samples * size) as f64;
    let of_cores = &sample + Array2::<f64>::eye(core) * (noise / share);
    let typical_entry = of_cores.diag().sum() / size as f64;
    let uncertainty = Uncertainty {
        sample,
        coefficient: of_cores / typical_entry,
        leverage: ridge.covariance() * typical_entry,
        entry: basis_variances(residuals, bases, noise),
        noise: Array1::from_elem(size, noise),
    };
    Ok(Spread { uncertainty, residuals: left })
}

/// The standard deviation of some residuals, unmoved by a few wild ones.
fn typical_size(residuals: &[f64]) -> f64 {
    let mut sizes: Vec<f64> = residuals.iter().map(|residual| residual.abs()).collect();
    // Nine tenths of Gaussian noise lie within 1.645 standard deviations.
    quantile(&mut sizes, 0.9) / 1.645
}

/// For each entry, the variance that comes from the few readings behind its row of each basis.
/// A row with fewer readings than unknowns leaves that share of the response's variance open.
fn basis_variances(residuals: &Measured, bases: &[Array2<f64>], noise: f64) -> Array1<f64> {
    let (counts, mut variances) = (residuals.counts(), Array1::<f64>::zeros(residuals.size()));
    for (mode, basis) in bases.iter().enumerate() {
        let ((_, size, after), rank) =
            (split_at_mode(residuals.shape(), mode), basis.ncols() as f64);
        let mut readings = vec![0.0; size];
        (0..counts.len()).for_each(|entry| readings[entry / after % size] += counts[entry] as f64);
        for (entry, variances) in variances.iter_mut().enumerate() {
            let readings = readings[entry / after % size];
            *variances +=
                (1.0 - readings / rank).max(0.0) + noise * rank / (readings - rank).max(1.0);
        }
    }
    variances.mapv(|variances| variances.min(1.0))
}
