//! Prior variances that are learnt from the data, by maximising the evidence.

use std::ops::{Add, Range};

use ndarray::Array1;

/// Columns of a design whose coefficients share one prior variance. At zero they are switched off.
#[derive(Clone)]
pub struct Band {
    pub columns: Range<usize>,
    pub variance: f64,
}

/// The prior of `x_i = z_i C + u_i`: a variance for each band of rows of `C`, and one for `u`.
#[derive(Clone)]
pub struct Prior {
    pub bands: Vec<Band>,
    pub own: f64,
}

/// What the data say about one variance `v`: `∂ log evidence / ∂v = (observed − expected) / 2`.
#[derive(Clone, Copy, Default)]
pub struct Verdict {
    /// The squared pull of the residuals on the coefficients.
    pub observed: f64,
    /// Its expectation. Times `v`, it is the number of coefficients that the data determine.
    pub expected: f64,
    /// Twice the Fisher information about `v`.
    pub information: f64,
}

/// A [`Verdict`] on each column of the design, and on `u`.
pub struct Verdicts {
    pub columns: Vec<Verdict>,
    pub own: Verdict,
}

impl Prior {
    /// The prior variance of each column's coefficients.
    pub fn variances(&self) -> Array1<f64> {
        self.bands.iter().flat_map(|band| band.columns.clone().map(|_| band.variance)).collect()
    }

    pub fn learn(&mut self, verdicts: &Verdicts) {
        self.learn_in_order(verdicts, usize::MAX);
    }

    /// For bands of functions on so many `sites`, smoothest first.
    ///
    /// On few sites, bands can stand in for each other. Each would take on all that is unexplained,
    /// and in the next sweep each would leave it to the others. So there they wake one at a time.
    pub fn learn_in_order(&mut self, verdicts: &Verdicts, sites: usize) {
        let mut has_woken = false;
        for band in &mut self.bands {
            let was_off = band.variance == 0.0;
            if !(was_off && has_woken && band.columns.end > sites / 2) {
                band.variance = verdicts.on(band).revise(band.variance);
                has_woken |= was_off && band.variance > 0.0;
            }
        }
        self.own = verdicts.own.revise(self.own);
    }

    pub fn scale(&mut self, by: f64) {
        self.bands.iter_mut().for_each(|band| band.variance *= by);
        self.own *= by;
    }
}

impl Verdicts {
    pub fn on(&self, band: &Band) -> Verdict {
        self.columns[band.columns.clone()]
            .iter()
            .fold(Verdict::default(), |sum, &verdict| sum + verdict)
    }
}

impl Verdict {
    /// The standard errors by which a variance must exceed zero to be switched on again.
    const SIGNIFICANT: f64 = 2.5;

    /// The next value of a variance.
    ///
    /// MacKay's fixed point `v · observed / expected` is stable, but never reaches zero and never
    /// leaves it. Fisher's scoring step does both, so it decides when to switch off and on.
    pub fn revise(self, variance: f64) -> f64 {
        if self.information.is_nan() || self.information <= 0.0 || self.expected <= 0.0 {
            return variance;
        }
        let excess = self.observed - self.expected;
        let scored = variance + excess / self.information;
        if variance == 0.0 {
            return if excess > Self::SIGNIFICANT * (2.0 * self.information).sqrt() {
                scored
            } else {
                0.0
            };
        }
        let determined = variance * self.information / self.expected;
        if scored <= 0.0 && determined < 0.5 {
            return 0.0;
        }
        // MacKay's step falls short by the factor `determined`, so weak variances take a longer one.
        let ratio = (self.observed / self.expected).clamp(1e-4, 1e4);
        variance * ratio * ratio.powf((0.7 / determined).clamp(1.0, 4.0) - 1.0).clamp(0.5, 2.0)
    }

    /// The number of equally well determined coefficients that would give this verdict.
    pub fn coefficients(self) -> f64 {
        self.expected.powi(2) / self.information
    }

    /// The log evidence at `variance`, less that at zero, if its coefficients are equally well
    /// determined.
    pub fn log_evidence_gain(self, variance: f64) -> f64 {
        let determined = (variance * self.information / self.expected).min(1.0 - 1e-12);
        let gain = variance * self.observed / (1.0 - determined)
            + self.coefficients() * (1.0 - determined).ln();
        if gain.is_nan() { 0.0 } else { gain / 2.0 }
    }
}

impl Add for Verdict {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            observed: self.observed + other.observed,
            expected: self.expected + other.expected,
            information: self.information + other.information,
        }
    }
}
