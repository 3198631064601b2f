//! The Gaussian posterior of one sample's core given its readings, as a Bayesian linear regression.
//!
//! The core (the response's coordinates in the model's bases) differs from its prediction by
//! `Bᵀ w`, where `BᵀB` is its prior covariance, which may be singular. With each residual divided
//! by the standard deviation of its independent error,
//!
//! ```text
//! r = F w + e,   w ~ N(0, I),   e ~ N(0, I)
//! ```
//!
//! so `w` has the posterior precision `I + FᵀF`. Leave-one-out residuals follow from the leverages.

use faer::Side;
use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, Zip, s};

use crate::tensor::linalg::{self, Breakdown, Eigen, gram, multiply, row_products, view, view_mut};

/// A square root of the core's prior covariance, in the directions that the readings can see. It is
/// the costly part of a [`Regression`], so regressions that differ only in their scales share one.
pub(super) struct PriorRoot {
    /// `B`: a row for each element of `w`, with the change of the core for one unit of that element.
    to_core: Array2<f64>,
    /// `F` before its rows are scaled: a row for each reading, and a column for each element of `w`.
    design: Array2<f64>,
}

pub(super) struct Regression {
    /// `F`: a row for each reading.
    pub design: Array2<f64>,
    /// `r`
    pub residuals: Array1<f64>,
    /// The standard deviation of each reading's independent error, by which its row was divided.
    pub scales: Array1<f64>,
    /// `B`: a row for each element of `w`.
    to_core: Array2<f64>,
}

/// The posterior of `w` given the kept readings, and the diagnostics of that fit.
pub(crate) struct RegressionFit {
    /// `L`, where `L Lᵀ = I + FᵀF` is the precision of `w`.
    root: faer::Mat<f64>,
    /// `Lᵀ` times the mean of `w`.
    mean: Array1<f64>,
    /// For every reading, kept or not, the leave-one-out residual in the response's units: the
    /// reading less its prediction from the other kept readings.
    pub loo_residuals: Array1<f64>,
    pub loo_variances: Array1<f64>,
    /// Each leave-one-out residual over its standard deviation.
    pub studentised: Array1<f64>,
    /// `rᵀ (I + F Fᵀ)⁻¹ r`, over the kept readings.
    pub chi_square: f64,
    /// The squared norm of the posterior mean of `w`.
    pub squared_norm: f64,
    /// The trace of the hat matrix, which is the expectation of `squared_norm` under the model.
    pub degrees_of_freedom: f64,
    /// `ln det (I + F Fᵀ)`
    pub log_determinant: f64,
}

impl PriorRoot {
    /// `rows` map a core, which has the given covariance, to the readings.
    pub fn new(rows: &ArrayRef2<f64>, covariance: &ArrayRef2<f64>) -> Result<Self, Breakdown> {
        // `w` needs no more elements than there are readings, or entries of the core.
        let to_core = if rows.nrows() < rows.ncols() {
            let cross = multiply(rows, covariance);
            let (axes, deviations) = principal_components(&multiply(&cross, &rows.t()))?;
            multiply(&(axes / deviations).t(), &cross)
        } else {
            let (axes, deviations) = principal_components(covariance)?;
            (axes * deviations).reversed_axes()
        };
        Ok(Self { design: multiply(rows, &to_core.t()), to_core })
    }
}

impl Regression {
    /// The core's covariance is multiplied by `inflation`. `variances` are those of the readings'
    /// independent errors.
    pub fn new(
        prior: &PriorRoot,
        inflation: f64,
        variances: &ArrayRef1<f64>,
        residuals: &ArrayRef1<f64>,
    ) -> Self {
        /// Each error variance gains this share of the variance that the core gives the reading,
        /// which keeps `I + FᵀF` well enough conditioned for a Cholesky decomposition.
        const JITTER: f64 = 1e-11;
        let (design, to_core) =
            (&prior.design * inflation.sqrt(), &prior.to_core * inflation.sqrt());
        let scales = (row_products(&design, &design) * JITTER + variances).sqrt();
        let design = design / scales.view().insert_axis(Axis(1));
        Self { design, residuals: &residuals.view() / &scales, scales, to_core }
    }

    /// Conditions `w` on the readings that are `kept`.
    pub fn condition(&self, kept: &[bool]) -> Result<RegressionFit, Breakdown> {
        let indicator = Array1::from_iter(kept.iter().map(|&kept| f64::from(kept)));
        let mut precision = gram(&(&self.design * &indicator.view().insert_axis(Axis(1))));
        precision.diag_mut().mapv_inplace(|diagonal| diagonal + 1.0);
        let factor = view(&precision).llt(Side::Lower).map_err(|_| Breakdown("Cholesky"))?;
        let root = factor.L().to_owned();

        let mut whitened = self.design.clone();
        root.solve_lower_triangular_in_place(view_mut(&mut whitened).transpose_mut());
        let mean = (&self.residuals * &indicator).dot(&whitened);
        let mut loo_residuals = &self.residuals - whitened.dot(&mean);
        let mut coefficients = mean.clone().insert_axis(Axis(1));
        root.transpose().solve_upper_triangular_in_place(view_mut(&mut coefficients));
        let squared_norm = linalg::sum_of_squares(&coefficients);
        let chi_square = (&loo_residuals * &indicator).dot(&loo_residuals) + squared_norm;

        // With the leverage h, a kept reading's residual has the variance 1 − h, and is 1 − h times
        // its leave-one-out residual. The residual of a reading that is not kept has the variance 1
        // + h. `studentised` holds the leverages until the loop overwrites them.
        let mut studentised = row_products(&whitened, &whitened);
        let degrees_of_freedom = studentised.dot(&indicator);
        let loo_variances = Zip::from(&mut studentised)
            .and(&mut loo_residuals)
            .and(kept)
            .and(&self.scales)
            .map_collect(|value, residual, &kept, scale| {
                let variance = if kept { (1.0 - *value).max(1e-14) } else { 1.0 + *value };
                *value = *residual / variance.sqrt();
                *residual *= if kept { scale / variance } else { *scale };
                scale * scale * if kept { variance.recip() } else { variance }
            });
        let log_determinant = linalg::log_determinant(root.as_ref());
        if !(chi_square + studentised.sum()).is_finite() {
            return Err(Breakdown("Cholesky"));
        }
        Ok(RegressionFit {
            root,
            mean,
            loo_residuals,
            loo_variances,
            studentised,
            chi_square,
            squared_norm,
            degrees_of_freedom,
            log_determinant,
        })
    }

    /// For each column `m` of `maps`, which has a row for each reading: the score `mᵀ K⁻¹ r` and
    /// the Fisher information `mᵀ K⁻¹ m` for a shift of the readings along `m`. Here `r` and `K`
    /// are the kept residuals and their covariance, in the response's units.
    pub fn score_and_information(
        &self,
        fit: &RegressionFit,
        kept: &[bool],
        maps: &ArrayRef2<f64>,
    ) -> (Array1<f64>, Array1<f64>) {
        let weights = Zip::from(kept).and(&self.scales).map_collect(|&kept, s| f64::from(kept) / s);
        let scaled = &maps.t() * &weights;
        let mut projected = multiply(&scaled, &self.design);
        fit.root.solve_lower_triangular_in_place(view_mut(&mut projected).transpose_mut());
        (
            scaled.dot(&self.residuals) - projected.dot(&fit.mean),
            row_products(&scaled, &scaled) - row_products(&projected, &projected),
        )
    }

    /// The posterior mean of the core, less its prior mean.
    pub fn core_shift(&self, fit: &RegressionFit) -> Array1<f64> {
        fit.mean.dot(&self.posterior_root(fit))
    }

    /// The core's prior covariance less its posterior covariance.
    pub fn covariance_reduction(&self, fit: &RegressionFit) -> Array2<f64> {
        gram(&self.to_core) - gram(&self.posterior_root(fit))
    }

    /// `L⁻¹ B`: a root of the core's posterior covariance, in the directions that the readings see.
    fn posterior_root(&self, fit: &RegressionFit) -> Array2<f64> {
        let mut root = self.to_core.clone();
        fit.root.solve_lower_triangular_in_place(view_mut(&mut root));
        root
    }
}

/// The principal axes of a covariance, as columns, and the standard deviation along each, largest
/// first. Axes whose variance is mere rounding are left out.
pub(crate) fn principal_components(
    covariance: &ArrayRef2<f64>,
) -> Result<(Array2<f64>, Array1<f64>), Breakdown> {
    if covariance.is_empty() {
        return Ok((covariance.to_owned(), Array1::zeros(0)));
    }
    let Eigen { values, vectors } = linalg::eigen(covariance)?;
    let rank = values.iter().take_while(|&&value| value > (1e-13 * values[0]).max(0.0)).count();
    Ok((vectors.slice_move(s![.., ..rank]), values.slice(s![..rank]).sqrt()))
}
