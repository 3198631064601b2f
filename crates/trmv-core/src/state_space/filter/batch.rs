//! Batched updates of the Kalman filter's covariances, for when nothing reads them in between.
//!
//! A fit replays thousands of samples. One by one, each would pass twice over every covariance, and
//! wait for memory. So within a batch a pattern's covariance is held as `S P S + Q − R Rᵀ`: `P` is
//! the covariance before the batch, the diagonal `S` and `Q` are the accumulated transitions and
//! process variances, and `R` has a column for each measurement. `P` itself is then read and
//! written once for every [`LANES`] samples.

use ndarray::{Array1, Array3};

use super::covariance::{self, floored};
use crate::tensor::algebra::flat_mut;
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::lanes::{LANES, Lanes};
use crate::tensor::panel::{Panel, TILE};
use crate::tensor::processor::vectorised;
use crate::tensor::tasks::map_tasks;

#[derive(Debug, Clone)]
pub enum CovarianceUpdate {
    /// The element of the state at this index is multiplied by a factor.
    Scale(usize, f64),
    /// The element of the state at this index gains a variance in each pattern.
    AddVariance(usize, Array1<f64>),
    /// A sample measures `loading · state`, plus independent effects with the `extra_variances`,
    /// with an error of the given precision in each pattern.
    Measurement { loading: Vec<f64>, extra_variances: Array1<f64>, precisions: Array1<f64> },
}

impl CovarianceUpdate {
    pub fn apply(self, covariances: &mut Array3<f64>) {
        let size = covariances.dim().1;
        let each = flat_mut(covariances).chunks_exact_mut((size * size).max(1));
        for (pattern, matrix) in each.enumerate() {
            match &self {
                Self::Scale(index, factor) => covariance::scale(matrix, size, *index, *factor),
                Self::AddVariance(index, added) => matrix[index * (size + 1)] += added[pattern],
                Self::Measurement { .. } => {
                    apply_batch(std::slice::from_ref(&self), pattern, matrix, size)
                }
            }
        }
    }

    pub fn apply_all(updates: &[Self], covariances: &mut Array3<f64>) {
        let (size, mut samples) = (covariances.dim().1, 0_usize);
        let batches = Vec::from_iter(updates.split_inclusive(|update| {
            let is_sample = matches!(update, Self::Measurement { .. });
            samples += usize::from(is_sample);
            is_sample && samples.is_multiple_of(LANES)
        }));
        let each = flat_mut(covariances).chunks_exact_mut((size * size).max(1));
        map_tasks(each.enumerate(), |(pattern, matrix)| {
            batches.iter().for_each(|batch| apply_batch(batch, pattern, matrix, size));
        });
    }
}

/// Applies a batch of updates, at most [`LANES`] of them measurements, to one pattern's covariance.
fn apply_batch(updates: &[CovarianceUpdate], pattern: usize, covariance: &mut [f64], size: usize) {
    let products = times(covariance, &scaled_loadings(updates, size));
    let (mut scales, mut process_variances) = (vec![1.0; size], vec![0.0; size]);
    let mut diagonal = Vec::from_iter(covariance.iter().step_by(size + 1).copied());
    let (mut roots, mut samples, mut cross) = (Panel::zeros(LANES, size), 0, vec![0.0; size]);
    for update in updates {
        match update {
            &CovarianceUpdate::Scale(at, factor) => {
                (scales[at], process_variances[at]) =
                    (factor * scales[at], factor * factor * process_variances[at]);
                diagonal[at] *= factor * factor;
                (0..samples).for_each(|root| roots.values_mut(root)[at] *= factor);
            }
            CovarianceUpdate::AddVariance(at, variances) => {
                process_variances[*at] += variances[pattern];
                diagonal[*at] += variances[pattern];
            }
            CovarianceUpdate::Measurement { loading, extra_variances, precisions } => {
                vectorised(
                    #[inline(always)]
                    || {
                        let (scaled, added) =
                            (scales.iter().zip(&products), process_variances.iter().zip(loading));
                        for (cross, ((scale, product), (q, h))) in
                            cross.iter_mut().zip(scaled.zip(added))
                        {
                            *cross = scale * product.0[samples] + q * h;
                        }
                        for root in 0..samples {
                            let root = &roots.values(root)[..size];
                            add_scaled(&mut cross, -dot(root, loading), root);
                        }
                        let signal = floored(dot(&cross, loading), &diagonal, loading)
                            + extra_variances[pattern];
                        let factor =
                            (precisions[pattern] / (signal * precisions[pattern] + 1.0)).sqrt();
                        for (root, variance) in cross.iter_mut().zip(&mut diagonal) {
                            *root *= factor;
                            *variance -= *root * *root;
                        }
                    },
                );
                roots.values_mut(samples)[..size].copy_from_slice(&cross);
                samples += 1;
            }
        }
    }
    for (at, (scale, q)) in scales.into_iter().zip(process_variances).enumerate() {
        if scale != 1.0 {
            covariance::scale(covariance, size, at, scale);
        }
        covariance[at * (size + 1)] += q;
    }
    subtract_squares(covariance, size, &roots, samples);
}

/// Each measurement's loading times `S` as it will be at that measurement, each in a separate lane.
fn scaled_loadings(updates: &[CovarianceUpdate], size: usize) -> Vec<Lanes> {
    let (mut scales, mut loadings, mut lane) = (vec![1.0; size], vec![Lanes::default(); size], 0);
    for update in updates {
        match update {
            &CovarianceUpdate::Scale(at, factor) => scales[at] *= factor,
            CovarianceUpdate::AddVariance(..) => {}
            CovarianceUpdate::Measurement { loading, .. } => {
                (0..size).for_each(|at| loadings[at].0[lane] = scales[at] * loading[at]);
                lane += 1;
            }
        }
    }
    loadings
}

/// `P x`, in each lane.
fn times(covariance: &[f64], x: &[Lanes]) -> Vec<Lanes> {
    let mut products = vec![Lanes::default(); x.len()];
    for (a, &x_a) in x.iter().enumerate() {
        vectorised(
            #[inline(always)]
            || {
                let row = &covariance[a * x.len()..][..=a];
                let mut sum = Lanes::all(row[a]) * x_a;
                for ((product, &value), &other) in products[..a].iter_mut().zip(row).zip(x) {
                    *product += Lanes::all(value) * x_a;
                    sum += Lanes::all(value) * other;
                }
                products[a] = sum;
            },
        );
    }
    products
}

/// `P ← P − R Rᵀ`, where the first `count` rows of `roots` are the columns of `R`.
fn subtract_squares(covariance: &mut [f64], size: usize, roots: &Panel, count: usize) {
    for first in (0..size).step_by(TILE) {
        vectorised(
            #[inline(always)]
            || {
                for column in 0..=first / LANES {
                    let tile = roots.transposed_times(roots, (first, column), 0..count);
                    for (a, squares) in (first..size).zip(tile) {
                        let row = &mut covariance[a * size..][column * LANES..=a];
                        match row.first_chunk_mut() {
                            Some(whole) => *whole = (Lanes(*whole) - squares).0,
                            None => add_scaled(row, -1.0, &squares.0),
                        }
                    }
                }
            },
        );
    }
}
