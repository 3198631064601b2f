//! Follows a site whose mean has moved for good, which the patterns cannot express.
//!
//! The errors of two readings are independent, so the product of an entry's last two leave-one-out
//! residuals estimates the square of a shift that they share. One flyer does not make that large. If
//! it is, it becomes the variance of the entry's mean, and the next reading moves that mean.

use ndarray::ArrayRef1;

use crate::model::Model;
use crate::model::readings::RegressionFit;
use crate::tensor::Readings;

/// The product must exceed this many times the residuals' variance. Chance does that three times in a
/// thousand, and the mean's gain is then too high for a few readings.
const CRITICAL: f64 = 4.0;

impl Model {
    /// Tests the site of each reading that `is_usable`. A residual whose square exceeds its limit is a
    /// fault of the gauge, however often it comes.
    pub(super) fn watch_sites(
        &mut self,
        readings: Readings,
        fit: &RegressionFit,
        limits: &ArrayRef1<f64>,
        is_usable: impl Fn(usize) -> bool,
    ) {
        // The calibration widens all variances for any misfit, which would hide that of one site.
        let (scale, filter) = (self.variance_scale(), self.running_filter_mut());
        for (at, (entry, _)) in readings.iter().enumerate() {
            let residual = fit.loo_residuals[at];
            if is_usable(at) && residual * residual <= limits[at] {
                let square =
                    residual * std::mem::replace(&mut filter.last_residuals[entry], residual);
                if square > CRITICAL * fit.loo_variances[at] / scale {
                    let variance = &mut filter.mean_variances[entry];
                    *variance = variance.max(square / scale);
                }
            }
        }
    }
}
