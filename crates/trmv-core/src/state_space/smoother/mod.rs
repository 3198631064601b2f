//! Integrates the effects out of a fit, by a Kalman filter and smoother over the whole history.

mod chain;
mod cumulant;
mod filter;
mod pattern_filter;
mod schedule;

pub use self::chain::Chain;
pub use self::filter::{Diagonals, Filter};
pub use self::pattern_filter::PatternFilter;
pub use self::schedule::{Schedule, arrange};
