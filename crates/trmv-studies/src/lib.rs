//! Seeded simulations: the three studies of the TRMV paper, a more realistic overlay study
//! ([`fab()`]), a whole lithography [`Line`] under run-to-run control, and a [`polisher`].
//!
//! ```
//! use trmv_studies::{self as studies, Sampling};
//! use trmv_core::{Method, Options};
//!
//! let study = studies::overlay(Sampling::new(7).missing(0.8))?;
//! let model = trmv_core::fit(&study.train, &Options::new(Method::TrmvAdmm))?;
//! let prediction = model.predict(&study.test_inputs)?;
//! assert!(studies::spe(&study.test_clean, &prediction.values) < 1e-3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod fab;
#[doc(hidden)]
pub mod furnace;
mod line;
mod paper;
pub mod polisher;
#[doc(hidden)]
pub mod sampling;
#[cfg(test)]
mod tests;

use ndarray::{ArrayD, ArrayRefD};
use trmv_core::{Dataset, Inputs};

pub use self::fab::{Fab, demo, fab};
#[doc(hidden)]
pub use self::line::{DemoLine, demo_line};
pub use self::line::{Line, Plant, Run, ThreadedEwma, Wafer};
pub use self::paper::{Surfaces, curves, overlay, surfaces};
#[doc(inline)]
pub use self::sampling::Sampling;

/// Training data with gaps, and test samples that are known in full.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Study {
    /// What a model may learn from.
    pub train: Dataset,
    /// The sample and the row-major entry of each training reading that was made an outlier.
    pub flyers: Vec<(usize, usize)>,
    /// The inputs of the test samples.
    pub test_inputs: Inputs,
    /// The test samples' responses as a gauge would report them, with noise.
    pub test_noisy: ArrayD<f64>,
    /// The test samples' responses without noise.
    pub test_clean: ArrayD<f64>,
}

/// The standardised prediction error `‖truth − estimate‖ / ‖truth‖`, for arrays of one shape.
/// Entries where `truth` is NaN do not count.
pub fn spe(truth: &ArrayRefD<f64>, estimate: &ArrayRefD<f64>) -> f64 {
    let known = truth.iter().zip(estimate).filter(|(truth, _)| !truth.is_nan());
    let (error, total) = known.fold((0.0, 0.0), |(error, total), (truth, estimate)| {
        (error + (truth - estimate).powi(2), total + truth * truth)
    });
    f64::sqrt(error / total)
}

/// The paper's transformed error, `−1 / log₁₀ SPE`. It is infinite from an SPE of 1 upwards.
pub fn tspe(spe: f64) -> f64 {
    if spe < 1.0 { -1.0 / spe.log10() } else { f64::INFINITY }
}
