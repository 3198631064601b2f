//! The one Bayesian regression that both halves of a sweep solve.
//!
//! ```text
//! x_i = z_i C + u_i        C[f, ·] ~ N(0, a_f I)        u_i ~ N(0, own · I)
//! ```
//!
//! | For | Unit `i` | `x_i` | `z_i` | `u_i` |
//! |---|---|---|---|---|
//! | the core | a sample | its core | its inputs' scores | what no input explains |
//! | a basis | an index of the mode | its row of `V` | smooth functions there | the nugget |
//!
//! With `u` integrated out and `C = √a W`, the posterior precision of `W` is
//! `I + Σ z̃_i z̃_iᵀ ⊗ G_i`. It is never formed. Taking `G_i ≈ ω_i Ḡ` makes it a Kronecker product
//! plus `I`, which two small eigendecompositions invert. That preconditions conjugate gradients,
//! which give the exact mean, and it stands in for the covariance.

use ndarray::{Array1, Array2, Axis};

use super::evidence::Evidence;
use crate::tensor::iterative::{Effort, conjugate_gradients};
use crate::tensor::linalg::{Breakdown, Eigen, eigen, gram, multiply, multiply_into};

pub struct Regression {
    /// The columns of the design whose variance is not zero.
    pub active: Vec<usize>,
    /// `√a` for those columns.
    pub deviations: Array1<f64>,
    /// `z̃_i = √a z_i`, on those columns.
    pub design: Array2<f64>,
    /// `ω_i = trace G_i`
    pub weights: Array1<f64>,
    /// Of `Σ ω_i z̃_i z̃_iᵀ`.
    pub features: Eigen,
    /// Of `Ḡ`, whose trace is 1.
    pub axes: Eigen,
    /// The posterior variance of `W` along each pair of eigenvectors.
    pub variances: Array2<f64>,
}

impl Regression {
    /// `evidence` has `u` integrated out already.
    pub fn new(
        design: &Array2<f64>,
        prior_variances: &Array1<f64>,
        evidence: &Evidence,
    ) -> Result<Self, Breakdown> {
        let active: Vec<usize> =
            (0..prior_variances.len()).filter(|&column| prior_variances[column] > 0.0).collect();
        let deviations: Array1<f64> =
            active.iter().map(|&column| prior_variances[column].sqrt()).collect();
        let design = Array2::from_shape_fn((design.nrows(), active.len()), |(i, f)| {
            design[(i, active[f])] * deviations[f]
        });
        let weights = evidence.diagonals().sum_axis(Axis(1)).mapv(|weight| weight.max(0.0));
        let features = spectrum(&gram(&(&design * &weights.sqrt().insert_axis(Axis(1)))))?;
        let axes = spectrum(&(evidence.total() / weights.sum().max(f64::MIN_POSITIVE)))?;
        let variances = Array2::from_shape_fn((active.len(), evidence.width()), |(f, r)| {
            1.0 / (1.0 + features.values[f] * axes.values[r])
        });
        Ok(Self { active, deviations, design, weights, features, axes, variances })
    }

    /// Moves the coefficients `C` towards their posterior mean.
    pub fn solve(&self, evidence: &Evidence, coefficients: &mut Array2<f64>, effort: Effort) {
        let mut whitened = self.whiten(coefficients);
        let (mut fitted, mut pulled) =
            (Array2::zeros(evidence.shift.dim()), Array2::zeros(evidence.shift.dim()));
        let mut half = Array2::zeros(whitened.dim());
        let (left, right) = (&self.features.vectors, &self.axes.vectors);
        conjugate_gradients(
            &mut whitened,
            &multiply(&self.design.t(), &evidence.shift),
            effort,
            |w, out| {
                multiply_into(&mut fitted, &self.design, w);
                evidence.times(&fitted, &mut pulled);
                multiply_into(out, &self.design.t(), &pulled);
                *out += w;
            },
            |residual, out| {
                multiply_into(&mut half, &left.t(), residual);
                multiply_into(out, &half, right);
                *out *= &*self.variances;
                multiply_into(&mut half, left, out);
                multiply_into(out, &half, &right.t());
            },
        );
        coefficients.fill(0.0);
        for ((&column, deviation), row) in
            self.active.iter().zip(&self.deviations).zip(whitened.rows())
        {
            coefficients.row_mut(column).scaled_add(*deviation, &row);
        }
    }

    /// `W`, from `C`.
    pub fn whiten(&self, coefficients: &Array2<f64>) -> Array2<f64> {
        let shape = (self.active.len(), coefficients.ncols());
        Array2::from_shape_fn(shape, |(f, r)| {
            coefficients[(self.active[f], r)] / self.deviations[f]
        })
    }

    /// For each unit, the posterior variance of `z_i C` along each of the axes.
    pub fn unit_variances(&self) -> Array2<f64> {
        multiply(&multiply(&self.design, &self.features.vectors).pow2(), &self.variances)
    }
}

/// The eigendecomposition of a matrix that only rounding could make indefinite.
fn spectrum(matrix: &Array2<f64>) -> Result<Eigen, Breakdown> {
    let mut spectrum = eigen(matrix)?;
    spectrum.values.mapv_inplace(|value| value.max(0.0));
    Ok(spectrum)
}
