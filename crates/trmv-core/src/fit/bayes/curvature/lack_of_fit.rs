//! An F test of a linear fit for lack of fit, which tells whether curvature would help.
//!
//! The residuals of the leading patterns, which are elements of the samples' cores, are regressed
//! by weighted least squares on squares, products and cubes of the inputs' principal components.
//! This is a variant of Ramsey's RESET (*Tests for Specification Errors in Classical Linear
//! Least-Squares Regression Analysis*, 1969).

use ndarray::{Array1, Array2, Axis, s};

use super::axes::{Axes, evenly_spaced_samples};
use crate::fit::bayes::state::State;
use crate::fit::bayes::sweep::CoreUpdate;
use crate::tensor::f_tail;
use crate::tensor::linalg::{multiply, orthonormal, sum_of_squares};

const MAX_SAMPLES: usize = 1000;
const MAX_AXES: usize = 24;
/// Products and cubes are formed only of this many leading axes.
const MAX_CROSSED: usize = 8;

/// What the residuals must show for the linear fit to fail the test.
#[derive(Clone, Copy)]
pub struct Threshold {
    /// For all patterns together, by Bonferroni's correction.
    significance_level: f64,
    min_share: f64,
}

impl Threshold {
    /// This test only saves time, since the bound and the held-out samples then judge the curves. A
    /// false alarm costs little and a miss costs accuracy, so it is lenient.
    pub const TO_TRY_CURVES: Self = Self { significance_level: 0.25, min_share: 0.02 };
    /// A warning should seldom be false, and be worth acting on.
    pub const TO_WARN: Self = Self { significance_level: 1e-3, min_share: 0.1 };
}

/// The estimated share of a prediction's squared error that curvature would remove. `None` unless
/// it passes the `threshold`.
pub fn curvature_share(state: &State, cores: &CoreUpdate, threshold: Threshold) -> Option<f64> {
    let samples = evenly_spaced_samples(state.data.problem, MAX_SAMPLES);
    let (regressors, linear) = regressors(state, &samples);
    let (added, residual_dof) =
        (regressors.ncols() - linear, samples.len().checked_sub(regressors.ncols())?);
    let df = [added as f64, residual_dof as f64];
    let (patterns, mut removed) = (cores.leading_patterns(), 0.0);
    for &r in &patterns {
        let roots = cores.likelihood.diagonals.row(r).select(Axis(0), &samples).sqrt();
        let residuals = cores.posterior.gradients.column(r).select(Axis(0), &samples)
            / roots.mapv(|root| root.max(f64::MIN_POSITIVE));
        let coefficients =
            residuals.dot(&orthonormal(&(&regressors * &roots.view().insert_axis(Axis(1)))));
        let explained = sum_of_squares(coefficients.slice(s![linear..]));
        let noise = (sum_of_squares(&residuals) - sum_of_squares(&coefficients))
            .max(f64::MIN_POSITIVE)
            / residual_dof as f64;
        if f_tail(explained / added as f64 / noise, df)?
            < threshold.significance_level / patterns.len() as f64
        {
            removed += (explained - added as f64 * noise) / sum_of_squares(&roots)
                * cores.precision[(r, r)];
        }
    }
    // Like `removed`, this is a weighted sum of squares over the readings: of the noise, and of the
    // samples' random effects.
    let error = state.data.varying_count
        + state.cores.prior.random_effect.by_pattern().dot(&cores.precision.diag());
    Some((removed / error).min(1.0)).filter(|&share| share > threshold.min_share)
}

/// The test's design matrix, and the number of its leading columns that make the null model: a one
/// and the axes. Squares, products and cubes follow, up to half as many columns as samples.
fn regressors(state: &State, samples: &[usize]) -> (Array2<f64>, usize) {
    let Axes { axes, parts, .. } = Axes::new(state.data.problem);
    let by_strength =
        (0..3).flat_map(|nth| parts.iter().filter_map(move |part| part.clone().nth(nth)));
    let chosen: Vec<usize> = by_strength.take(MAX_AXES.min(samples.len() / 5)).collect();
    let x = multiply(
        &state.data.problem.scores.select(Axis(0), samples),
        &axes.select(Axis(1), &chosen),
    );
    let crossed = chosen.len().min(MAX_CROSSED);
    let powers = (0..4).flat_map(|power| match power {
        0 => vec![Array1::ones(samples.len())],
        1 | 2 => x.columns().into_iter().map(|x| x.powi(power)).collect(),
        _ => (0..crossed)
            .flat_map(|a| (0..a).map(move |b| (a, b)))
            .map(|(a, b)| &x.column(a) * &x.column(b))
            .chain(x.columns().into_iter().take(crossed).map(|x| x.powi(3)))
            .collect(),
    });
    let columns: Vec<Array1<f64>> = powers.take((samples.len() / 2).max(1)).collect();
    (
        Array2::from_shape_fn((samples.len(), columns.len()), |(i, j)| columns[j][i]),
        1 + chosen.len(),
    )
}
