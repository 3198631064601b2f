//! Least squares on the scores, with their weak directions faded out.
//!
//! The paper truncates each input's basis at a share of its energy. No one share suits both exact
//! and noisy data, so the truncation here is a soft one, and is chosen from the data.

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use crate::tensor::linalg::{self, Breakdown, Svd, multiply, sum_of_squares};

/// The hat matrix `U diag(kept) Uᵀ`, where `U diag(s) Wᵀ` is the SVD of the scores.
pub(super) struct Ridge {
    /// `U`: a row for each sample. With an intercept, its first column is constant.
    pub directions: Array2<f64>,
    /// `s² / (s² + penalty)`. It is 1 for the intercept.
    pub kept: Array1<f64>,
    /// From weights on the directions to the coefficients of `[1, z]`.
    pub to_coefficients: Array2<f64>,
    /// `s²`. It is infinite for the intercept.
    energies: Array1<f64>,
    pub has_intercept: bool,
}

impl Ridge {
    pub fn new(scores: &ArrayRef2<f64>, has_intercept: bool) -> Result<Self, Breakdown> {
        let ((samples, count), first) = (scores.dim(), usize::from(has_intercept));
        let mean = scores.sum_axis(Axis(0)) * (first as f64 / samples as f64);
        let Svd { left, values, right } = match count {
            0 => Svd { left: scores.to_owned(), values: Array1::zeros(0), right: Array2::eye(0) },
            _ => linalg::svd(&(&scores.view() - &mean))?,
        };
        let rounding = 1e-9 * sum_of_squares(scores.iter()).sqrt();
        let rank = values.iter().take_while(|&&value| value > rounding).count();
        let values = values.slice(s![..rank]);

        let level = (samples as f64).sqrt().recip();
        let mut directions = Array2::from_elem((samples, first + rank), level);
        directions.slice_mut(s![.., first..]).assign(&left.slice(s![.., ..rank]));
        let slopes = &right.slice(s![.., ..rank]) / &values;
        let mut to_coefficients = Array2::zeros((1 + count, first + rank));
        to_coefficients.slice_mut(s![0, ..first]).fill(level);
        to_coefficients.slice_mut(s![0, first..]).assign(&-slopes.t().dot(&mean));
        to_coefficients.slice_mut(s![1.., first..]).assign(&slopes);
        let squares = values.iter().map(|value| value * value);
        let energies = std::iter::repeat_n(f64::INFINITY, first).chain(squares).collect();
        Ok(Self {
            directions,
            kept: Array1::ones(first + rank),
            to_coefficients,
            energies,
            has_intercept,
        })
    }

    /// The number of coefficients that one series of targets effectively gets.
    pub fn freedom(&self) -> f64 {
        self.kept.sum()
    }

    /// Chooses the penalty by generalised cross-validation, for a row of `targets` for each series.
    /// The targets that [`Self::kept`] is then applied to move only the share `reach` of the way
    /// from the last fit to these, so the penalty is scaled by it.
    pub fn tune(&mut self, targets: &ArrayRef2<f64>, reach: f64) {
        let along = multiply(targets, &self.directions);
        let across = sum_of_squares(&(&targets.view() - &multiply(&along, &self.directions.t())));
        let along = along.map_axis(Axis(0), |weights| weights.dot(&weights));
        let kept = |penalty: f64| self.energies.mapv(|energy| 1.0 / (1.0 + penalty / energy));
        let loss = |penalty: f64| {
            let kept = kept(penalty);
            let left: f64 =
                kept.iter().zip(&along).map(|(kept, along)| (1.0 - kept).powi(2) * along).sum();
            // Plain GCV now and then picks a fit that all but interpolates. The usual cure is to
            // count each coefficient a little more than once.
            let spare = targets.ncols() as f64 - kept.sum();
            let counted = (spare - 0.1 * kept.sum()).max(0.1 * spare);
            if spare < 0.5 { f64::INFINITY } else { (across + left) / (counted * counted) }
        };
        let largest =
            self.energies.iter().copied().find(|energy| energy.is_finite()).unwrap_or(1.0);
        let penalties = (-44..=4).rev().map(|step| largest * 10f64.powf(f64::from(step) / 2.0));
        let best =
            penalties.map(|penalty| (loss(penalty), penalty)).min_by(|a, b| a.0.total_cmp(&b.0));
        self.kept = kept(reach * best.expect("there are penalties").1);
    }

    /// The covariance of the coefficients of `[1, z]`, for targets whose noise has variance 1.
    pub fn covariance(&self) -> Array2<f64> {
        multiply(&(&self.to_coefficients * &self.kept), &self.to_coefficients.t())
    }
}
