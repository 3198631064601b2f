//! Nonlinear (*curved*) features of a sample's input scores `z`: Nyström approximations to the
//! eigenfunctions of a squared-exponential kernel.
//!
//! ```text
//! φ(z) = exp(−½ ‖z · metric − landmarks‖²) · weights − centre
//! ```
//!
//! The landmarks are some of the training samples. Far from every landmark the features are
//! constant, so the model fades to its linear part.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, concatenate, s};

use super::{Factors, Regressors};
use crate::tensor::algebra::flat_mut;
use crate::tensor::kernels::decay;
use crate::tensor::linalg::{add_product, multiply, row_products};
use crate::tensor::processor::vectorised;

#[derive(Debug, Clone, PartialEq)]
pub struct Kernel {
    /// From scores to the kernel's space, in which its length scale is 1.
    pub metric: Array2<f64>,
    /// A row for each landmark, in the kernel's space.
    pub landmarks: Array2<f64>,
    /// A row for each landmark, and a column for each feature.
    pub weights: Array2<f64>,
    pub centre: Array1<f64>,
    /// The variance that a response entry gains far from all landmarks, where the features capture
    /// none of the kernel's variance.
    pub novelty: f64,
}

impl Kernel {
    pub fn count(&self) -> usize {
        self.weights.ncols()
    }

    /// Each feature's mean square over the landmarks, which are some of the training samples.
    pub fn mean_squares(&self) -> Array1<f64> {
        let features = multiply(&kernel_matrix(&self.landmarks, &self.landmarks), &self.weights)
            - &self.centre;
        features.pow2().mean_axis(Axis(0)).expect("there are landmarks")
    }

    /// The kernel with only the given features.
    pub fn select(&self, features: &[usize]) -> Self {
        let weights = self.weights.select(Axis(1), features).as_standard_layout().into_owned();
        Self { weights, centre: self.centre.select(Axis(0), features), ..self.clone() }
    }

    /// Each sample's features, and the share of the kernel's variance at that sample which they do
    /// not capture.
    pub fn features(&self, scores: &ArrayRef2<f64>) -> (Array2<f64>, Array1<f64>) {
        /// The samples whose kernel values are held at once.
        const BATCH: usize = 256;
        let mut features = Array2::zeros((scores.nrows(), self.count()));
        for (scores, mut features) in scores
            .axis_chunks_iter(Axis(0), BATCH)
            .zip(features.axis_chunks_iter_mut(Axis(0), BATCH))
        {
            let kernel_values = kernel_matrix(&multiply(&scores, &self.metric), &self.landmarks);
            features.assign(&multiply(&kernel_values, &self.weights));
        }
        let uncaptured =
            row_products(&features, &features).mapv(|captured| (1.0 - captured).max(0.0));
        (features - &self.centre, uncaptured)
    }
}

impl Factors {
    /// The inputs' scores, followed by their curved features.
    pub fn regressors(&self, scores: Array2<f64>) -> Regressors {
        let mut extra_variance = Array1::zeros(scores.nrows());
        let mut curved = Vec::with_capacity(self.kernels.len());
        for kernel in &self.kernels {
            let (features, uncaptured) = kernel.features(&scores);
            extra_variance.scaled_add(kernel.novelty, &uncaptured);
            curved.push(features);
        }
        let values = match curved.is_empty() {
            true => scores,
            false => {
                let all: Vec<_> =
                    [&scores].into_iter().chain(&curved).map(|part| part.view()).collect();
                concatenate(Axis(1), &all).expect("each has a row for each sample")
            }
        };
        let settings = Array2::zeros((values.nrows(), 0));
        Regressors {
            values,
            settings,
            links: Default::default(),
            extra_variance,
            collinearity_breaks: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The Jacobian of the whole core at one sample, with a row for each score.
    pub(crate) fn jacobian(&self, scores: &ArrayRef1<f64>) -> Array2<f64> {
        self.curved_jacobian(scores) + self.core.slice(s![..scores.len(), ..])
    }

    /// The Jacobian of the curved terms' core at one sample, with a row for each score.
    pub fn curved_jacobian(&self, scores: &ArrayRef1<f64>) -> Array2<f64> {
        let (mut slopes, mut first) =
            (Array2::zeros((scores.len(), self.core.ncols())), scores.len());
        for Kernel { metric, landmarks, weights, .. } in &self.kernels {
            let point = scores.dot(metric).insert_axis(Axis(0));
            let gradients = (landmarks - &point).reversed_axes() * kernel_matrix(&point, landmarks);
            let core = self.core.slice(s![first..first + weights.ncols(), ..]);
            add_product(&mut slopes, 1.0, metric, &multiply(&multiply(&gradients, weights), &core));
            first += weights.ncols();
        }
        slopes
    }

    /// For each sample, a typical entry's mean squared change in the curved terms when the scores
    /// move by `± deviations`. The delta method would give zero at the bottom of a bowl.
    pub fn curved_variance(&self, scores: &Array2<f64>, deviations: &Array2<f64>) -> Array1<f64> {
        let first = scores.ncols();
        let cores = |scores: Array2<f64>| {
            multiply(
                &self.regressors(scores).values.slice(s![.., first..]),
                &self.core.slice(s![first.., ..]),
            )
        };
        let centre = cores(scores.clone());
        let squares = (cores(scores + deviations) - &centre).pow2()
            + (cores(scores - deviations) - &centre).pow2();
        squares.sum_axis(Axis(1)) / (2 * self.mean.len()) as f64
    }
}

/// `exp(−½ ‖a_i − b_j‖²)` for the rows of `a` and of `b`.
pub(crate) fn kernel_matrix(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> Array2<f64> {
    let (mut values, lengths) = (multiply(a, &b.t()), row_products(b, b).to_vec());
    let rows = flat_mut(&mut values).chunks_exact_mut(lengths.len().max(1));
    for (values, a) in rows.zip(row_products(a, a)) {
        vectorised(
            #[inline(always)]
            || {
                for (value, b) in values.iter_mut().zip(&lengths) {
                    *value = decay((*value - (a + b) / 2.0).min(0.0));
                }
            },
        );
    }
    values
}
