//! Changes to the coupled weights' covariances that need no answer, and so can be made many at a time.
//!
//! A fit replays thousands of samples. One by one, each would pass twice over every covariance, and
//! wait for memory. So a pattern's covariance is held as `S P S + Q − R Rᵀ`, with diagonal `S` and
//! `Q`, and `P` itself is read and written once for every [`LANES`] samples.

use ndarray::{Array1, Array3};
use rayon::prelude::*;

use super::covariance::{self, resolved};
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::lanes::{LANES, Lanes};
use crate::tensor::processor::vectorised;

#[derive(Debug, Clone)]
pub(crate) enum Change {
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
        let each = flat_mut(covariances).par_chunks_exact_mut((size * size).max(1));
        each.enumerate().for_each(|(pattern, own)| {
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
    let mut roots: Vec<Vec<f64>> = Vec::with_capacity(LANES);
    for change in changes {
        match change {
            &Change::Scale(at, by) => {
                (scales[at], doubts[at]) = (by * scales[at], by * by * doubts[at]);
                diagonal[at] *= by * by;
                roots.iter_mut().for_each(|root| root[at] *= by);
            }
            Change::Doubt(at, variances) => {
                doubts[*at] += variances[pattern];
                diagonal[*at] += variances[pattern];
            }
            Change::Sample { loading, others, precisions } => {
                let lane = roots.len();
                let whole = |a: usize| scales[a] * products[a].0[lane] + doubts[a] * loading[a];
                let mut cross = Vec::from_iter((0..size).map(whole));
                roots.iter().for_each(|root| add_scaled(&mut cross, -dot(root, loading), root));
                let own = resolved(dot(&cross, loading), &diagonal, loading) + others[pattern];
                let by = (precisions[pattern] / (own * precisions[pattern] + 1.0)).sqrt();
                for (root, variance) in cross.iter_mut().zip(&mut diagonal) {
                    *root *= by;
                    *variance -= *root * *root;
                }
                roots.push(cross);
            }
        }
    }
    for (at, (scale, doubt)) in scales.into_iter().zip(doubts).enumerate() {
        if scale != 1.0 {
            covariance::scale(covariance, size, at, scale);
        }
        covariance[at * (size + 1)] += doubt;
    }
    subtract_squares(covariance, size, &roots);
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

/// `P ← P − R Rᵀ`, given the columns of `R`.
fn subtract_squares(covariance: &mut [f64], size: usize, roots: &[Vec<f64>]) {
    for a in 0..size {
        let (whole, rest) = covariance[a * size..][..=a].as_chunks_mut();
        vectorised(
            #[inline(always)]
            || {
                for (at, values) in whole.iter_mut().enumerate() {
                    let mut left = Lanes(*values);
                    for root in roots {
                        left -= Lanes::all(root[a]) * Lanes(root.as_chunks().0[at]);
                    }
                    *values = left.0;
                }
            },
        );
        roots.iter().for_each(|root| add_scaled(rest, -root[a], &root[whole.len() * LANES..]));
    }
}
