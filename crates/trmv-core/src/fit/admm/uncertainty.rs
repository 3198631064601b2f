//! Approximates the predictive variances of a least-squares Tucker regression from its residuals.
//!
//! The components are the noise variance `σ²`, the covariance `S` of a sample's random effect (see
//! [`super::random_effects`]), and the estimation errors of the coefficients and of the bases. `Φ`
//! stands for the rows of the bases at a sample's readings.

use ndarray::{Array1, Array2};

use super::Checkpoint;
use super::random_effects::{MIN_NOISE_VARIANCE, RandomEffects};
use super::ridge::Ridge;
use crate::fit::FitError;
use crate::model::Uncertainty;
use crate::tensor::algebra::{core_size, split_at_mode};
use crate::tensor::{Measured, quantile};

/// Residuals beyond this many robust standard deviations are outliers, and enter no variance.
const OUTLIER_THRESHOLD: f64 = 6.0;

/// The variances, and each residual minus its sample's estimated random effect. The given
/// `residuals` are in units of `scale`, and the results are in the response's units.
pub(super) fn estimate(
    residuals: &Measured,
    bases: &[Array2<f64>],
    ridge: &Ridge,
    scale: f64,
    checkpoint: Checkpoint,
) -> Result<(Uncertainty, Vec<f64>), FitError> {
    let (samples, size, count) = (residuals.samples(), residuals.size(), residuals.count() as f64);
    let effects = RandomEffects::learn(
        residuals,
        bases,
        OUTLIER_THRESHOLD * robust_sd(residuals.all().values),
        checkpoint,
    )?;

    let (mut conditional_residuals, mut squares, mut inliers, mut effects_df) =
        (Vec::new(), 0.0, 0.0, 0.0);
    for sample in 0..samples {
        checkpoint()?;
        let (effect, df) = effects.fitted_effect(bases, residuals.sample(sample))?;
        effects_df += df;
        for (residual, effect) in residuals.sample(sample).values.iter().zip(effect) {
            conditional_residuals.push((residual - effect) * scale);
            if residual.abs() <= effects.outlier_limit {
                (squares, inliers) = (squares + (residual - effect).powi(2), inliers + 1.0);
            }
        }
    }

    // Residuals understate new errors, so correct each variance for the fit's degrees of freedom.
    let core = core_size(bases);
    let bases_df: usize =
        bases.iter().map(|basis| (basis.nrows() - basis.ncols()) * basis.ncols()).sum();
    let residual_df_share = (1.0 - ridge.df() / samples as f64).max(0.1);
    let model_df = bases_df as f64 + core as f64 * ridge.df() + residual_df_share * effects_df;
    let noise = (squares / (inliers - model_df).max(0.1 * inliers)).max(MIN_NOISE_VARIANCE);
    let sample = effects.covariance()? / residual_df_share;
    // One sample's readings estimate its core with covariance `S + σ² (ΦᵀΦ)⁻¹`, and
    // `ΦᵀΦ ≈ share · I`.
    let share = count / (samples * size) as f64;
    let core_covariance = &sample + Array2::<f64>::eye(core) * (noise / share);
    let typical_entry = core_covariance.diag().sum() / size as f64;
    let squared_scale = scale * scale;
    let uncertainty = Uncertainty {
        sample: sample * squared_scale,
        coefficient: core_covariance / typical_entry,
        leverage: ridge.covariance() * typical_entry * squared_scale,
        entry: basis_variances(residuals, bases, noise) * squared_scale,
        noise: Array1::from_elem(size, noise * squared_scale),
        nulls: Default::default(),
    };
    Ok((uncertainty, conditional_residuals))
}

/// An estimate of the residuals' standard deviation that a few outliers do not affect.
fn robust_sd(residuals: &[f64]) -> f64 {
    let mut sizes: Vec<f64> = residuals.iter().map(|residual| residual.abs()).collect();
    // Nine tenths of Gaussian noise lie within 1.645 standard deviations.
    quantile(&mut sizes, 0.9) / 1.645
}

/// For each entry, the variance due to estimating its row of each basis from few readings. If a row
/// has fewer readings than unknowns, the undetermined share of the response's variance is added.
fn basis_variances(residuals: &Measured, bases: &[Array2<f64>], noise: f64) -> Array1<f64> {
    let (counts, mut variances) = (residuals.counts(), Array1::<f64>::zeros(residuals.size()));
    for (mode, basis) in bases.iter().enumerate() {
        let ((_, size, after), rank) =
            (split_at_mode(residuals.shape(), mode), basis.ncols() as f64);
        let mut readings = vec![0.0; size];
        (0..counts.len()).for_each(|entry| readings[entry / after % size] += counts[entry] as f64);
        for (entry, variance) in variances.iter_mut().enumerate() {
            let readings = readings[entry / after % size];
            *variance +=
                (1.0 - readings / rank).max(0.0) + noise * rank / (readings - rank).max(1.0);
        }
    }
    variances.mapv(|variance| variance.min(1.0))
}
