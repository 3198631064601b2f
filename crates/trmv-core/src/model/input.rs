//! Reduces one input tensor to its principal component scores, and imputes its missing values.
//!
//! ```text
//! scores = vec(((x − centre) / scale) ×_1 U_1ᵀ … ×_l U_lᵀ) · rotation
//! ```
//!
//! `x` is one sample of the input, whose elements are called *features*, and `U_k` is a Tucker basis of
//! its mode `k`. A missing value (a *gap*) gets its conditional mean under probabilistic PCA.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Zip};

use crate::tensor::algebra::{expand, project};
use crate::tensor::iterative::{Effort, conjugate_gradients};
use crate::tensor::linalg::{multiply, multiply_into};

/// The index of a feature's input, and the feature's row-major index within that input.
pub(crate) type FeatureId = (usize, usize);

/// The standardisation and the projection of one input, as they were fitted in training.
///
/// Vectors with an element for each feature are flattened samples. Matrices are row-major.
#[derive(Debug, Clone, PartialEq)]
pub struct InputBasis {
    /// The name by which requests give the input.
    pub name: String,
    /// The shape of one sample.
    pub shape: Vec<usize>,
    /// The features' names in row-major order, if they have any.
    pub features: Option<Vec<String>>,
    /// What is subtracted from each feature.
    pub centre: Array1<f64>,
    /// What each centred feature is divided by. Positive.
    pub scale: Array1<f64>,
    /// The least value of each feature in training.
    pub low: Array1<f64>,
    /// The greatest value of each feature in training.
    pub high: Array1<f64>,
    /// `U_k`, orthonormal, for every mode; or none, and then `rotation` acts on the features.
    pub bases: Vec<Array2<f64>>,
    /// Orthonormal columns, one for each score. An input that never varied has none.
    pub rotation: Array2<f64>,
    /// The root mean square of each score in training.
    pub score_rms: Array1<f64>,
    /// The variance that a response entry gains for each unit of squared distance between a
    /// standardised sample and the span of the scores.
    pub novelty: f64,
    /// For the features that had wild values in training, the range outside which a value is taken
    /// for a gap, as those were.
    pub gap_limits: BTreeMap<usize, [f64; 2]>,
}

impl InputBasis {
    /// The residual variance of probabilistic PCA: what each standardised feature is taken to vary
    /// by, apart from the scores.
    pub const GAP_RIDGE: f64 = 1e-3;

    /// The number of scores.
    pub fn score_count(&self) -> usize {
        self.rotation.ncols()
    }

    /// The number of features.
    pub fn size(&self) -> usize {
        self.centre.len()
    }

    /// Whether a feature's training values differed in their last few digits at most.
    pub fn is_constant(&self, feature: usize) -> bool {
        self.high[feature] - self.low[feature] <= 1e-12 * self.high[feature].abs()
    }

    /// `(x − centre) / scale` for each row. Gaps stay NaN.
    pub fn standardise(&self, values: &ArrayRef2<f64>) -> Array2<f64> {
        Zip::from(values)
            .and_broadcast(&self.centre)
            .and_broadcast(&self.scale)
            .map_collect(|x, centre, scale| (x - centre) / scale)
    }

    /// The scores of standardised samples that have no gaps.
    pub fn score(&self, standard: &ArrayRef2<f64>) -> Array2<f64> {
        if self.bases.is_empty() {
            return multiply(standard, &self.rotation);
        }
        multiply(&project(standard, &self.bases), &self.rotation)
    }

    /// A row for each score: its weight on each standardised feature. The rows are orthonormal.
    pub fn loadings(&self) -> Array2<f64> {
        expand(&self.rotation.t(), &self.bases)
    }

    /// An imputer that takes the standardised features for Gaussian, with the covariance of the
    /// scores in training plus `ridge · I`.
    pub fn imputer(&self, ridge: f64) -> Imputer {
        let shrinkage = self.score_rms.mapv(|rms| rms / (rms * rms + ridge).sqrt());
        Imputer { smoother: self.loadings() * shrinkage.insert_axis(ndarray::Axis(1)), ridge }
    }
}

/// Imputes by the conditional mean. With `S` the `smoother`, the standardised features have the
/// precision `(I − SᵀS) / ridge`.
pub struct Imputer {
    smoother: Array2<f64>,
    ridge: f64,
}

impl Imputer {
    /// Moves the standardised values at `gaps` to their mean given the sample's other values.
    pub fn fill(&self, sample: &mut ArrayRef1<f64>, gaps: &[usize]) {
        let at_gaps = self.smoother.select(ndarray::Axis(1), gaps);
        let mut imputed =
            Array2::from_shape_fn((gaps.len(), 1), |(k, _)| std::mem::take(&mut sample[gaps[k]]));
        let observed = multiply(&self.smoother, &sample.view().insert_axis(ndarray::Axis(1)));
        let mut scores = observed.clone();
        conjugate_gradients(
            &mut imputed,
            &multiply(&at_gaps.t(), &observed),
            Effort::new(100, 1e-8),
            |x, out| {
                multiply_into(&mut scores, &at_gaps, x);
                multiply_into(out, &at_gaps.t(), &scores);
                out.zip_mut_with(x, |smooth, x| *smooth = x - *smooth);
            },
            |residual, out| out.assign(residual),
        );
        for (&gap, &value) in gaps.iter().zip(&imputed) {
            sample[gap] = value;
        }
    }

    /// The variance of a standardised feature given all the others.
    pub fn variance(&self, feature: usize) -> f64 {
        let column = self.smoother.column(feature);
        self.ridge / (1.0 - column.dot(&column)).max(self.ridge)
    }
}
