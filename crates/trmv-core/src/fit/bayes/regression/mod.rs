//! The one Bayesian regression that every factor of the model is.
//!
//! ```text
//! x_i = φ_i W + u_i        W[f, r] ~ N(0, a[block of f, r])        u_i[r] ~ N(0, own[r])
//! ```
//!
//! | Factor | Unit `i` | `x_i` | Blocks of `φ_i` | `u_i` |
//! |---|---|---|---|---|
//! | The cores | a sample | its core | the terms | what no term explains |
//! | A basis | an index of the mode | its row of `V` | bands of smooth functions | the nugget |
//! | The mean | an entry | its mean | the same, over all modes | the nugget |
//!
//! The posterior is `Π_r q(W[·, r]) · Π_i q(u_i | W)`. The last factors are exact, the mean of `W`
//! is found for all patterns `r` together, and only its covariance is kept pattern by pattern.
//!
//! The cores also have sparse features, in [`Chain`]s. Their weights are the `innovations`.

mod chain;
mod chain_covariance;
mod covariance;
mod cumulant;
mod filter;
mod level;
mod likelihood;
mod mixed_model;
mod pattern_filter;
mod posterior;
mod prior;
mod schedule;
mod solve;
mod variance;
mod weight_covariance;
mod whitened;

pub use self::chain::{Chain, Node};
pub use self::chain_covariance::MAX_GAIN_VALUES;
pub use self::covariance::Covariance;
pub use self::level::Level;
pub use self::likelihood::Likelihood;
pub use self::mixed_model::Regression;
pub use self::posterior::Posterior;
pub use self::prior::{Block, Role};
pub use self::solve::{FULL_EFFORT, SWEEP_EFFORT};
#[cfg(test)]
pub use self::variance::Score;
pub use self::variance::Variance;
