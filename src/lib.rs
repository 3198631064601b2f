//! Tensor regression with missing values: the numerics behind the `trmv` service.
//!
//! From several tensor inputs, [`fit()`] learns a tensor response of which most entries were never
//! measured. Samples come first in every array, and NaN marks a gap.
//!
//! ```
//! use trmv::ndarray::{Array1, Array2, arr1};
//! use trmv::{Dataset, Inputs, Measured, Options};
//!
//! // 40 wafers, each measured at a quarter of 20 sites. The dose tilts the profile.
//! let dose = Array1::linspace(28.0, 32.0, 40);
//! let profile = Array2::from_shape_fn((40, 20), |(wafer, site)| match (wafer + site) % 4 {
//!     0 => 100.0 + (dose[wafer] - 30.0) * site as f64,
//!     _ => f64::NAN,
//! });
//! let inputs = Inputs::new().with("dose", dose.into_dyn())?;
//! let data = Dataset::new(inputs, Measured::from_dense(&profile.into_dyn())?)?;
//! let model = trmv::fit(&data, &Options::default())?;
//!
//! let prediction = model.predict(&Inputs::new().with("dose", arr1(&[31.0]).into_dyn())?)?;
//! assert!((prediction.values[[0, 19]] - 119.0).abs() < 1e-3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Model::save`] and [`Model::load`] exchange models with the service. A program that does not
//! want the service's dependencies can depend on `trmv-core`, which has all of this but [`studies`].

pub use trmv_core::*;
pub use trmv_studies as studies;
