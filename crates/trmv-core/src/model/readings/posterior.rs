//! Conditions a sample's core on its readings, for a Gaussian whose covariance may be singular.

use faer::Side;
use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, Zip, s};

use crate::tensor::linalg::{self, Breakdown, Eigen, gram, multiply, row_products, view, view_mut};

/// A root of the covariance of what some readings see of a core. It is the costly part of their [`Evidence`].
pub(super) struct Spread {
    /// A row for each independent element of unit variance: the change of the core that it stands for.
    to_core: Array2<f64>,
    /// A row for each reading, of what each of those gives it.
    design: Array2<f64>,
}

/// A sample's residuals as `r = F w + e`, scaled so that `w` and `e` are both standard normal.
pub(super) struct Evidence {
    /// `F`: a row for each reading.
    pub design: Array2<f64>,
    /// `r`
    pub residuals: Array1<f64>,
    /// What each residual was divided by.
    pub scales: Array1<f64>,
    /// A row for each element of `w`: the change of the core that it stands for.
    to_core: Array2<f64>,
}

/// What some of the readings say.
pub(crate) struct Posterior {
    /// `L`, where `L Lᵀ = I + FᵀF` is the precision of `w`.
    root: faer::Mat<f64>,
    /// `Lᵀ` times the mean of `w`.
    mean: Array1<f64>,
    /// For every reading, how far it lies from what the other kept readings imply.
    pub misses: Array1<f64>,
    pub miss_variances: Array1<f64>,
    /// The same, in standard deviations.
    pub deviations: Array1<f64>,
    /// `rᵀ (I + F Fᵀ)⁻¹ r`
    pub chi_square: f64,
    /// The squared norm of the mean of `w`, and what that should be: the degrees of freedom.
    pub energy: f64,
    pub freedom: f64,
    /// `ln det (I + F Fᵀ)`
    pub log_volume: f64,
}

impl Spread {
    /// `rows` map a core, which has the given covariance, to the readings.
    pub fn new(rows: &ArrayRef2<f64>, covariance: &ArrayRef2<f64>) -> Result<Self, Breakdown> {
        // It needs no more elements than there are readings, or entries of the core.
        let to_core = if rows.nrows() < rows.ncols() {
            let cross = multiply(rows, covariance);
            let (axes, sizes) = principal(&multiply(&cross, &rows.t()))?;
            multiply(&(axes / sizes).t(), &cross)
        } else {
            let (axes, sizes) = principal(covariance)?;
            (axes * sizes).reversed_axes()
        };
        Ok(Self { design: multiply(rows, &to_core.t()), to_core })
    }
}

impl Evidence {
    /// The core's covariance has the factor `inflation`, and each reading an independent error with
    /// its own variance.
    pub fn new(
        spread: &Spread,
        inflation: f64,
        variances: &ArrayRef1<f64>,
        residuals: &ArrayRef1<f64>,
    ) -> Self {
        /// No reading is trusted to more digits than the arithmetic below can keep.
        const LEAST_ERROR: f64 = 1e-11;
        let (design, to_core) =
            (&spread.design * inflation.sqrt(), &spread.to_core * inflation.sqrt());
        let scales = (row_products(&design, &design) * LEAST_ERROR + variances).sqrt();
        let design = design / scales.view().insert_axis(Axis(1));
        Self { design, residuals: &residuals.view() / &scales, scales, to_core }
    }

    pub fn condition(&self, kept: &[bool]) -> Result<Posterior, Breakdown> {
        let counted = Array1::from_iter(kept.iter().map(|&kept| f64::from(kept)));
        let mut precision = gram(&(&self.design * &counted.view().insert_axis(Axis(1))));
        precision.diag_mut().mapv_inplace(|diagonal| diagonal + 1.0);
        let factor = view(&precision).llt(Side::Lower).map_err(|_| Breakdown("Cholesky"))?;
        let root = factor.L().to_owned();

        let mut whitened = self.design.clone();
        root.solve_lower_triangular_in_place(view_mut(&mut whitened).transpose_mut());
        let mean = (&self.residuals * &counted).dot(&whitened);
        let mut misses = &self.residuals - whitened.dot(&mean);
        let mut effect = mean.clone().insert_axis(Axis(1));
        root.transpose().solve_upper_triangular_in_place(view_mut(&mut effect));
        let energy = linalg::sum_of_squares(&effect);
        let chi_square = (&misses * &counted).dot(&misses) + energy;

        // With the leverage h, a kept reading's residual has the variance 1 − h, and is 1 − h times
        // what it would be if it were left out. That of a reading left out has the variance 1 + h.
        let mut deviations = row_products(&whitened, &whitened);
        let freedom = deviations.dot(&counted);
        let miss_variances = Zip::from(&mut deviations)
            .and(&mut misses)
            .and(kept)
            .and(&self.scales)
            .map_collect(|deviation, miss, &kept, scale| {
                let variance = if kept { (1.0 - *deviation).max(1e-14) } else { 1.0 + *deviation };
                *deviation = *miss / variance.sqrt();
                *miss *= if kept { scale / variance } else { *scale };
                scale * scale * if kept { variance.recip() } else { variance }
            });
        let log_volume = linalg::log_determinant(root.as_ref());
        if !(chi_square + deviations.sum()).is_finite() {
            return Err(Breakdown("Cholesky"));
        }
        Ok(Posterior {
            root,
            mean,
            misses,
            miss_variances,
            deviations,
            chi_square,
            energy,
            freedom,
            log_volume,
        })
    }

    /// For each column `m` of `maps`, which has a row for each reading: `mᵀ K⁻¹ r` and `mᵀ K⁻¹ m`,
    /// where `K` is the covariance of the kept readings. They are the slope and the curvature of the
    /// log likelihood in a shift along `m`.
    pub fn pull(
        &self,
        posterior: &Posterior,
        kept: &[bool],
        maps: &ArrayRef2<f64>,
    ) -> (Array1<f64>, Array1<f64>) {
        let weights = Zip::from(kept).and(&self.scales).map_collect(|&kept, s| f64::from(kept) / s);
        let scaled = &maps.t() * &weights;
        let mut seen = multiply(&scaled, &self.design);
        posterior.root.solve_lower_triangular_in_place(view_mut(&mut seen).transpose_mut());
        (
            scaled.dot(&self.residuals) - seen.dot(&posterior.mean),
            row_products(&scaled, &scaled) - row_products(&seen, &seen),
        )
    }

    /// The expected change of the core.
    pub fn effect(&self, posterior: &Posterior) -> Array1<f64> {
        posterior.mean.dot(&self.remaining_root(posterior))
    }

    /// How much the readings lower the core's covariance.
    pub fn gain(&self, posterior: &Posterior) -> Array2<f64> {
        gram(&self.to_core) - gram(&self.remaining_root(posterior))
    }

    /// A root of the covariance that is left in what the readings see of the core.
    fn remaining_root(&self, posterior: &Posterior) -> Array2<f64> {
        let mut root = self.to_core.clone();
        posterior.root.solve_lower_triangular_in_place(view_mut(&mut root));
        root
    }
}

/// The axes along which a covariance is more than rounding, and its standard deviation along each.
pub(crate) fn principal(
    covariance: &ArrayRef2<f64>,
) -> Result<(Array2<f64>, Array1<f64>), Breakdown> {
    if covariance.is_empty() {
        return Ok((covariance.to_owned(), Array1::zeros(0)));
    }
    let Eigen { values, vectors } = linalg::eigen(covariance)?;
    let rank = values.iter().take_while(|&&value| value > (1e-13 * values[0]).max(0.0)).count();
    Ok((vectors.slice_move(s![.., ..rank]), values.slice(s![..rank]).sqrt()))
}
