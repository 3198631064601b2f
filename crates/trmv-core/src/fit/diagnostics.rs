//! How far each training reading lies from a fit, and which readings and samples are wild.

use crate::tensor::Measured;

/// Gaussian noise puts one reading in 1.7 million beyond this many standard deviations.
const OUTLIER_THRESHOLD: f64 = 5.0;

#[derive(Clone)]
pub(super) struct Diagnostics {
    /// Each reading minus its fitted value, which includes its sample's random effect `u`.
    pub residuals: Vec<f64>,
    /// Each residual over the standard deviation of its noise.
    pub z_scores: Vec<f64>,
    /// The samples that are wild as a whole, in order.
    pub wild_samples: Vec<usize>,
}

impl Diagnostics {
    pub fn is_outlier(&self, reading: usize) -> bool {
        self.z_scores[reading].abs() > OUTLIER_THRESHOLD
    }

    /// For each reading, whether nothing could predict it: it is an outlier, or its sample is wild.
    pub fn wild_mask(&self, response: &Measured) -> Vec<bool> {
        let mut is_wild = Vec::from_iter((0..response.count()).map(|at| self.is_outlier(at)));
        self.wild_samples.iter().for_each(|&sample| is_wild[response.range(sample)].fill(true));
        is_wild
    }
}
