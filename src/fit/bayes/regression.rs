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
use super::prior::Prior;
use crate::tensor::iterative::{Effort, conjugate_gradients};
use crate::tensor::linalg::{Breakdown, Eigen, eigen, gram, multiply, multiply_into};

/// Within a sweep, a rough solve is enough: the next sweep starts from it.
pub const SWEEP_EFFORT: Effort = Effort { steps: 40, reduction: 0.03 };
pub const FINAL_EFFORT: Effort = Effort { steps: 100, reduction: 1e-4 };

pub struct Regression<'a> {
    /// `Z`: a row for each unit.
    pub design: &'a Array2<f64>,
    pub own: f64,
    pub covariance: Covariance,
}

/// The Kronecker approximation to the posterior covariance of `W`.
pub struct Covariance {
    /// The columns of the design whose variance is not zero.
    pub active: Vec<usize>,
    /// `√a` for those columns.
    pub deviations: Array1<f64>,
    /// Of `Σ ω_i z̃_i z̃_iᵀ`, where `z̃_i = √a z_i` and `ω_i = trace G_i`.
    pub features: Eigen,
    /// Each `z̃_i`, along those eigenvectors.
    rotated: Array2<f64>,
    /// Of `Ḡ`, whose trace is 1.
    pub axes: Eigen,
    /// The variance of `W` along each pair of eigenvectors.
    pub variances: Array2<f64>,
}

impl<'a> Regression<'a> {
    /// `evidence` has the prior's `u` integrated out already.
    pub fn new(
        design: &'a Array2<f64>,
        prior: &Prior,
        evidence: &Evidence,
    ) -> Result<Self, Breakdown> {
        let prior_variances = prior.variances();
        let active: Vec<usize> =
            (0..prior_variances.len()).filter(|&column| prior_variances[column] > 0.0).collect();
        let deviations: Array1<f64> =
            active.iter().map(|&column| prior_variances[column].sqrt()).collect();
        let mut scaled = Array2::zeros((design.nrows(), active.len()));
        for (mut scaled, row) in scaled.rows_mut().into_iter().zip(design.rows()) {
            scaled
                .iter_mut()
                .zip(&active)
                .zip(&deviations)
                .for_each(|((scaled, &column), deviation)| *scaled = row[column] * deviation);
        }
        let features = spectrum(&gram(&(&scaled * &evidence.traces.sqrt().insert_axis(Axis(1)))))?;
        let axes = spectrum(&(&evidence.total / evidence.traces.sum().max(f64::MIN_POSITIVE)))?;
        let variances = Array2::from_shape_fn((active.len(), evidence.width()), |(f, r)| {
            1.0 / (1.0 + features.values[f] * axes.values[r])
        });
        let rotated = multiply(&scaled, &features.vectors);
        Ok(Self {
            design,
            own: prior.own,
            covariance: Covariance { active, deviations, features, rotated, axes, variances },
        })
    }

    /// Moves the coefficients `C` towards their posterior mean.
    pub fn solve(&self, evidence: &Evidence, coefficients: &mut Array2<f64>, effort: Effort) {
        let Covariance { active, deviations, features, rotated, axes, variances } =
            &self.covariance;
        let deviations = deviations.view().insert_axis(Axis(1));
        // `W` is solved for along the features' eigenvectors, where half the preconditioner is diagonal.
        let mut whitened =
            multiply(&features.vectors.t(), &(coefficients.select(Axis(0), active) / deviations));
        let (mut fitted, mut pulled) =
            (Array2::zeros(evidence.shift.dim()), Array2::zeros(evidence.shift.dim()));
        let mut along_axes = Array2::zeros(whitened.dim());
        conjugate_gradients(
            &mut whitened,
            &multiply(&rotated.t(), &evidence.shift),
            effort,
            |w, out| {
                multiply_into(&mut fitted, rotated, w);
                evidence.times(&fitted, &mut pulled);
                multiply_into(out, &rotated.t(), &pulled);
                *out += w;
            },
            |residual, out| {
                multiply_into(&mut along_axes, residual, &axes.vectors);
                along_axes *= variances;
                multiply_into(out, &along_axes, &axes.vectors.t());
            },
        );
        coefficients.fill(0.0);
        for (&column, solved) in
            active.iter().zip((multiply(&features.vectors, &whitened) * deviations).rows())
        {
            coefficients.row_mut(column).assign(&solved);
        }
    }
}

impl Covariance {
    /// For each unit, the variance of `z_i C` along each of the axes.
    pub fn unit_variances(&self) -> Array2<f64> {
        multiply(&self.rotated.pow2(), &self.variances)
    }

    /// The precision that the coefficients of further `columns` would have along each of the axes,
    /// beyond what the active columns can already explain.
    pub fn precision_left(&self, columns: &Array2<f64>, traces: &Array1<f64>) -> Array2<f64> {
        let weighted = columns * &traces.view().insert_axis(Axis(1));
        let alone =
            (&weighted * columns).sum_axis(Axis(0)).insert_axis(Axis(1)) * &self.axes.values;
        let mut left = &alone
            - multiply(&multiply(&weighted.t(), &self.rotated).pow2(), &self.variances)
                * self.axes.values.pow2();
        left.zip_mut_with(&alone, |left, alone| *left = left.max(1e-4 * alone));
        left
    }
}

/// The eigendecomposition of a matrix that only rounding could make indefinite.
fn spectrum(matrix: &Array2<f64>) -> Result<Eigen, Breakdown> {
    let mut spectrum = eigen(matrix)?;
    spectrum.values.mapv_inplace(|value| value.max(0.0));
    Ok(spectrum)
}
