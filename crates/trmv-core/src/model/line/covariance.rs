//! The arithmetic on one pattern's covariance of the coupled weights, which is row-major. Only its
//! lower triangle is read or written.

use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::processor::vectorised;

/// No sample fixes a sum of weights to a smaller share of their own variances. Rounding would
/// outweigh what was left, and could make a covariance indefinite.
const RESOLUTION: f64 = 1e-9;

/// The variance of `loading · weights`.
pub(super) fn variance(covariance: &[f64], loading: &[f64]) -> f64 {
    let net = vectorised(
        #[inline(always)]
        || {
            let mut net = 0.0;
            for (a, &own) in loading.iter().enumerate().filter(|&(_, &own)| own != 0.0) {
                let row = &covariance[a * loading.len()..][..=a];
                net += own * (2.0 * dot(&row[..a], &loading[..a]) + own * row[a]);
            }
            net
        },
    );
    resolved(net, covariance.iter().step_by(loading.len() + 1), loading)
}

/// That variance, from what was computed for it and from the weights' own.
pub(super) fn resolved<'a>(
    net: f64,
    diagonal: impl IntoIterator<Item = &'a f64>,
    loading: &[f64],
) -> f64 {
    let gross: f64 = diagonal.into_iter().zip(loading).map(|(own, by)| by * by * own).sum();
    net.max(0.0) + RESOLUTION * gross.max(0.0)
}

/// Multiplies one weight by a factor.
pub(super) fn scale(covariance: &mut [f64], size: usize, index: usize, by: f64) {
    // Subnormal numbers would slow all that follows.
    let scale = |x: &mut f64| *x = if (*x * by).abs() < 1e-150 { 0.0 } else { *x * by };
    covariance[index * size..][..=index].iter_mut().for_each(scale);
    covariance[index * (size + 1)..].iter_mut().step_by(size).for_each(scale);
}

/// Kalman's update, where `information` is the inverse of the sample's predictive variance. Sets
/// `cross` to each weight's covariance with `loading · weights` before it.
///
/// Readings cannot tell more than there is to know, though rounding may say so. So `information` is
/// lowered, if need be, to the inverse of that sum's variance plus the `others`.
pub(super) fn update(
    covariance: &mut [f64],
    (loading, others): (&[f64], f64),
    information: &mut f64,
    cross: &mut [f64],
) {
    let size = loading.len();
    vectorised(
        #[inline(always)]
        || {
            for (a, &own) in loading.iter().enumerate() {
                let row = &covariance[a * size..][..=a];
                cross[a] = dot(row, &loading[..=a]);
                if own != 0.0 {
                    add_scaled(&mut cross[..a], own, row);
                }
            }
            let variance =
                resolved(dot(cross, loading), covariance.iter().step_by(size + 1), loading);
            *information = information.min((variance + others).recip()).max(0.0);
            for (a, &own) in cross.iter().enumerate() {
                add_scaled(&mut covariance[a * size..][..=a], -*information * own, cross);
            }
        },
    );
}
