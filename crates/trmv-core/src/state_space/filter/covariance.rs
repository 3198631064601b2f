//! Kalman filter arithmetic on one pattern's state covariance `P`. A sample measures `hᵀx`, where
//! `x` is the state and `h` is called the `loading`. `P` is row-major, and only its lower triangle
//! is read or written.

use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::processor::vectorised;

/// The variance of `hᵀx` gains this share of `Σ h_i² P_ii`. Below that, rounding would outweigh the
/// variance, and an update could make `P` indefinite.
const RESOLUTION: f64 = 1e-9;

/// `hᵀ P h`, with the floor of [`floored`].
pub(super) fn variance(covariance: &[f64], loading: &[f64]) -> f64 {
    let quadratic_form = vectorised(
        #[inline(always)]
        || {
            let mut quadratic_form = 0.0;
            for (a, &h) in loading.iter().enumerate().filter(|&(_, &h)| h != 0.0) {
                let row = &covariance[a * loading.len()..][..=a];
                quadratic_form += h * (2.0 * dot(&row[..a], &loading[..a]) + h * row[a]);
            }
            quadratic_form
        },
    );
    floored(quadratic_form, covariance.iter().step_by(loading.len() + 1), loading)
}

/// The computed `hᵀ P h`, kept clear of zero by [`RESOLUTION`]. `diagonal` is that of `P`.
pub(super) fn floored<'a>(
    quadratic_form: f64,
    diagonal: impl IntoIterator<Item = &'a f64>,
    loading: &[f64],
) -> f64 {
    let uncorrelated: f64 =
        diagonal.into_iter().zip(loading).map(|(variance, h)| h * h * variance).sum();
    quadratic_form.max(0.0) + RESOLUTION * uncorrelated.max(0.0)
}

/// Updates `P` for the multiplication of one element of the state by a factor.
pub(super) fn scale(covariance: &mut [f64], size: usize, index: usize, factor: f64) {
    // Subnormal numbers would slow all that follows.
    let scale = |x: &mut f64| *x = if (*x * factor).abs() < 1e-150 { 0.0 } else { *x * factor };
    covariance[index * size..][..=index].iter_mut().for_each(scale);
    covariance[index * (size + 1)..].iter_mut().step_by(size).for_each(scale);
}

/// The measurement update `P ← P − information · (P h)(P h)ᵀ`, where `information` is the inverse
/// of the innovation variance. Sets `cross` to `P h` as it was before the update.
///
/// The innovation variance is at least `hᵀ P h + extra_variance`, the variance of what is measured.
/// Rounding can break that bound, so `information` is lowered to meet it if need be.
pub(super) fn update(
    covariance: &mut [f64],
    (loading, extra_variance): (&[f64], f64),
    information: &mut f64,
    cross: &mut [f64],
) {
    let size = loading.len();
    vectorised(
        #[inline(always)]
        || {
            for (a, &h) in loading.iter().enumerate() {
                let row = &covariance[a * size..][..=a];
                cross[a] = dot(row, &loading[..=a]);
                if h != 0.0 {
                    add_scaled(&mut cross[..a], h, row);
                }
            }
            let variance =
                floored(dot(cross, loading), covariance.iter().step_by(size + 1), loading);
            *information = information.min((variance + extra_variance).recip()).max(0.0);
            for (a, &cross_a) in cross.iter().enumerate() {
                add_scaled(&mut covariance[a * size..][..=a], -*information * cross_a, cross);
            }
        },
    );
}
