//! Changes to the coupled weights' covariances that need no answer, and so can be made many at a time.
//!
//! A fit replays thousands of samples. One by one, each would pass twice over every covariance, and
//! wait for memory. So a pattern's covariance is held as `S P S + Q − R Rᵀ`, with diagonal `S` and
//! `Q`, and `P` itself is read and written once for every [`LANES`] samples.

use ndarray::{Array1, Array3};

use super::covariance::{self, resolved};
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::lanes::{LANES, Lanes};
use crate::tensor::panel::{Panel, TILE};
use crate::tensor::processor::vectorised;
use crate::tensor::tasks::map_tasks;

#[derive(Debug, Clone)]
pub enum Change {
    /// One weight is multiplied by a factor.
    Scale(usize, f64),
    /// One weight gains a variance in each pattern.
    Doubt(usize, Array1<f64>),
    /// A sample measures `loading · weights`, plus effects of these variances, with these precisions.
    Sample { loading: Vec<f64>, others: Array1<f64>, precisions: Array1<f64> },
}

impl Change {
    pub fn apply(self, covariances: &mut Array3<f64>) {
        let size = covariances.dim().1;
        let each = flat_mut(covariances).chunks_exact_mut((size * size).max(1));
        for (pattern, own) in each.enumerate() {
            match &self {
                Self::Scale(index, by) => covariance::scale(own, size, *index, *by),
                Self::Doubt(index, variances) => own[index * (size + 1)] += variances[pattern],
                Self::Sample { .. } => apply_run(std::slice::from_ref(&self), pattern, own, size),
            }
        }
    }

    pub fn apply_all(changes: &[Self], covariances: &mut Array3<f64>) {
        let (size, mut samples) = (covariances.dim().1, 0_usize);
        let runs = Vec::from_iter(changes.split_inclusive(|change| {
            let is_sample = matches!(change, Self::Sample { .. });
            samples += usize::from(is_sample);
            is_sample && samples.is_multiple_of(LANES)
        }));
        let each = flat_mut(covariances).chunks_exact_mut((size * size).max(1));
        map_tasks(each.enumerate(), |(pattern, own)| {
            runs.iter().for_each(|run| apply_run(run, pattern, own, size));
        });
    }
}

fn flat_mut(covariances: &mut Array3<f64>) -> &mut [f64] {
    covariances.as_slice_mut().expect("it is row-major")
}

/// Makes changes, of which at most [`LANES`] are samples, to one pattern's covariance.
fn apply_run(changes: &[Change], pattern: usize, covariance: &mut [f64], size: usize) {
    let products = times(covariance, &scaled_loadings(changes, size));
    let (mut scales, mut doubts) = (vec![1.0; size], vec![0.0; size]);
    let mut diagonal = Vec::from_iter(covariance.iter().step_by(size + 1).copied());
    let (mut roots, mut samples, mut cross) = (Panel::zeros(LANES, size), 0, vec![0.0; size]);
    for change in changes {
        match change {
            &Change::Scale(at, by) => {
                (scales[at], doubts[at]) = (by * scales[at], by * by * doubts[at]);
                diagonal[at] *= by * by;
                (0..samples).for_each(|root| roots.values_mut(root)[at] *= by);
            }
            Change::Doubt(at, variances) => {
                doubts[*at] += variances[pattern];
                diagonal[*at] += variances[pattern];
            }
            Change::Sample { loading, others, precisions } => {
                vectorised(
                    #[inline(always)]
                    || {
                        let (scaled, doubted) =
                            (scales.iter().zip(&products), doubts.iter().zip(loading));
                        for (cross, ((scale, product), (doubt, by))) in
                            cross.iter_mut().zip(scaled.zip(doubted))
                        {
                            *cross = scale * product.0[samples] + doubt * by;
                        }
                        for root in 0..samples {
                            let root = &roots.values(root)[..size];
                            add_scaled(&mut cross, -dot(root, loading), root);
                        }
                        let own =
                            resolved(dot(&cross, loading), &diagonal, loading) + others[pattern];
                        let by = (precisions[pattern] / (own * precisions[pattern] + 1.0)).sqrt();
                        for (root, variance) in cross.iter_mut().zip(&mut diagonal) {
                            *root *= by;
                            *variance -= *root * *root;
                        }
                    },
                );
                roots.values_mut(samples)[..size].copy_from_slice(&cross);
                samples += 1;
            }
        }
    }
    for (at, (scale, doubt)) in scales.into_iter().zip(doubts).enumerate() {
        if scale != 1.0 {
            covariance::scale(covariance, size, at, scale);
        }
        covariance[at * (size + 1)] += doubt;
    }
    subtract_squares(covariance, size, &roots, samples);
}

/// Each sample's loading times `S` as it will be at its turn, in a lane of its own.
fn scaled_loadings(changes: &[Change], size: usize) -> Vec<Lanes> {
    let (mut scales, mut loadings, mut lane) = (vec![1.0; size], vec![Lanes::default(); size], 0);
    for change in changes {
        match change {
            &Change::Scale(at, by) => scales[at] *= by,
            Change::Doubt(..) => {}
            Change::Sample { loading, .. } => {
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
    for (a, &own) in x.iter().enumerate() {
        vectorised(
            #[inline(always)]
            || {
                let row = &covariance[a * x.len()..][..=a];
                let mut sum = Lanes::all(row[a]) * own;
                for ((product, &value), &other) in products[..a].iter_mut().zip(row).zip(x) {
                    *product += Lanes::all(value) * own;
                    sum += Lanes::all(value) * other;
                }
                products[a] = sum;
            },
        );
    }
    products
}

/// `P ← P − R Rᵀ`, given so many columns of `R` as rows.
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
