//! Tensor regression with missing values.

#![warn(missing_docs)]

#[doc(hidden)]
pub mod cli;
mod data;
mod fit;
mod formats;
mod http;
mod jobs;
mod model;
mod registry;
mod store;
pub mod studies;
mod tensor;

pub use data::{Dataset, Inputs};
pub use fit::{FitError, Lambda, LambdaSearch, Monitor, Options, fit, fit_monitored};
#[doc(hidden)]
pub use formats::bench;
pub use model::*;
pub use ndarray;
pub use tensor::{Invalid, Measured};
