//! The state-space model of a production line, for both the fit and the running model.
//!
//! An *effect* is what one label, such as a tool, adds to one *pattern* of the response. It is a sum of
//! Gauss–Markov processes, which [`evolution`] defines. The same processes are used in two ways:
//!
//! | Module | Sees | Gives |
//! |---|---|---|
//! | [`smoother`] | The whole history, many times over while the variances are learnt | The likelihood, and each effect at every time |
//! | [`filter`] | One sample at a time, with the variances fixed in [`Dynamics`] | The present effects and slopes |
//!
//! Their Kalman steps are the same equations, laid out for different work: the smoother has a
//! pattern in each vector lane, and the filter a wide state that it must not read more often than it
//! has to. The tests compare both with one dense Gaussian process.

mod dynamics;
mod evolution;
pub mod filter;
pub mod smoother;
#[cfg(test)]
mod tests;

pub use self::dynamics::{Dynamics, EffectKey, SampleCovariates, Scope, VarianceComponent};
pub use self::evolution::{Evolution, Lapse};
