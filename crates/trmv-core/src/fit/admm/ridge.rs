//! Ridge regression on the inputs' scores, through their SVD, with the penalty chosen by
//! generalised cross-validation (GCV).
//!
//! The paper truncates each input's basis at a share of its variance. No one share suits both exact
//! and noisy data, so the weak directions are shrunk here instead.

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use crate::tensor::linalg::{Breakdown, Svd, multiply, sum_of_squares, truncated_svd};

/// The hat matrix `U diag(shrinkage) Uᵀ`, where `U diag(s) Wᵀ` is the SVD of the scores, centred if
/// there is an intercept.
pub(super) struct Ridge {
    /// `U`: a row for each sample. With an intercept, its first column is constant.
    pub directions: Array2<f64>,
    /// The shrinkage factors `s² / (s² + penalty)`. The intercept's is 1.
    pub shrinkage: Array1<f64>,
    /// Maps coefficients on the columns of `U` to those of `[1, z]`, for a sample's scores `z`.
    pub to_coefficients: Array2<f64>,
    /// `s²`: the eigenvalues of `ZᵀZ`, for the scores `Z`. The unpenalised intercept's is infinite.
    eigenvalues: Array1<f64>,
    pub has_intercept: bool,
}

impl Ridge {
    pub fn new(scores: &ArrayRef2<f64>, has_intercept: bool) -> Result<Self, Breakdown> {
        let ((samples, count), first) = (scores.dim(), usize::from(has_intercept));
        let mean = scores.sum_axis(Axis(0)) * (first as f64 / samples as f64);
        let rounding = 1e-9 * sum_of_squares(scores.iter()).sqrt();
        let Svd { left, values, right } = truncated_svd(&(&scores.view() - &mean), rounding)?;
        let rank = values.len();

        let level = (samples as f64).sqrt().recip();
        let mut directions = Array2::from_elem((samples, first + rank), level);
        directions.slice_mut(s![.., first..]).assign(&left);
        let slopes = &right / &values;
        let mut to_coefficients = Array2::zeros((1 + count, first + rank));
        to_coefficients.slice_mut(s![0, ..first]).fill(level);
        to_coefficients.slice_mut(s![0, first..]).assign(&-slopes.t().dot(&mean));
        to_coefficients.slice_mut(s![1.., first..]).assign(&slopes);
        let squares = values.iter().map(|value| value * value);
        let eigenvalues = std::iter::repeat_n(f64::INFINITY, first).chain(squares).collect();
        Ok(Self {
            directions,
            shrinkage: Array1::ones(first + rank),
            to_coefficients,
            eigenvalues,
            has_intercept,
        })
    }

    /// The effective degrees of freedom: the trace of the hat matrix.
    pub fn df(&self) -> f64 {
        self.shrinkage.sum()
    }

    /// Chooses the penalty by GCV. `targets` is response variables × samples.
    ///
    /// The hat matrix is later applied to an imputed response, which moves only `observed_share` of
    /// the way from the last fit to `targets`. The penalty is scaled by that share to compensate.
    pub fn tune(&mut self, targets: &ArrayRef2<f64>, observed_share: f64) {
        let coordinates = multiply(targets, &self.directions);
        let outside_squares =
            sum_of_squares(&(&targets.view() - &multiply(&coordinates, &self.directions.t())));
        let explained = coordinates.map_axis(Axis(0), |weights| weights.dot(&weights));
        let shrinkage =
            |penalty: f64| self.eigenvalues.mapv(|eigenvalue| 1.0 / (1.0 + penalty / eigenvalue));
        let gcv = |penalty: f64| {
            let shrinkage = shrinkage(penalty);
            let bias_squares: f64 = shrinkage
                .iter()
                .zip(&explained)
                .map(|(factor, squares)| (1.0 - factor).powi(2) * squares)
                .sum();
            // Plain GCV sometimes picks a fit that nearly interpolates. The usual cure is to
            // inflate the degrees of freedom, here by a tenth.
            let residual_df = targets.ncols() as f64 - shrinkage.sum();
            let adjusted_df = (residual_df - 0.1 * shrinkage.sum()).max(0.1 * residual_df);
            if residual_df < 0.5 {
                f64::INFINITY
            } else {
                (outside_squares + bias_squares) / (adjusted_df * adjusted_df)
            }
        };
        let largest = self
            .eigenvalues
            .iter()
            .copied()
            .find(|eigenvalue| eigenvalue.is_finite())
            .unwrap_or(1.0);
        let penalties = (-44..=4).rev().map(|step| largest * 10f64.powf(f64::from(step) / 2.0));
        let best =
            penalties.map(|penalty| (gcv(penalty), penalty)).min_by(|a, b| a.0.total_cmp(&b.0));
        self.shrinkage = shrinkage(observed_share * best.expect("there are penalties").1);
    }

    /// `(ZᵀZ + penalty · I)⁻¹`: the posterior covariance of the coefficients, at noise variance 1.
    pub fn covariance(&self) -> Array2<f64> {
        multiply(&(&self.to_coefficients * &self.shrinkage), &self.to_coefficients.t())
    }
}
