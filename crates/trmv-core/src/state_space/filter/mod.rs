//! The Gaussian state of a running line, and the Kalman filter's updates of it.

mod batch;
mod covariance;
mod state;

pub use self::batch::CovarianceUpdate;
pub use self::state::{ActiveEffect, FilterState, InactiveEffect, LocatedEffect};
