//! Moving averages of a label's squared one-step error, and of what training would lead one to expect.

use serde::{Deserialize, Serialize};

/// The averages span about this many samples.
pub(super) const WINDOW: usize = 30;
/// A sample's squared error counts as at most this many times the larger average. One wild sample then raises
/// the recent error by an eighth at most, while a lasting rise still shows in full after a few samples.
const MAX_RATIO: f64 = 9.0;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct RecentErrors {
    /// The number of samples since training.
    pub samples: usize,
    pub mean_square: f64,
    pub usual_mean_square: f64,
}

impl RecentErrors {
    pub(super) fn add(&mut self, square: f64, usual: f64) {
        // After a step, the variance of one forecast may be of any size.
        let usual =
            if self.samples == 0 { usual } else { usual.min(MAX_RATIO * self.usual_mean_square) };
        self.samples = self.samples.saturating_add(1);
        let weight = (self.samples.min(WINDOW) as f64).recip();
        self.usual_mean_square += weight * (usual - self.usual_mean_square);
        let limit = MAX_RATIO * self.mean_square.max(self.usual_mean_square).max(usual);
        self.mean_square += weight * (square.min(limit) - self.mean_square);
    }
}
