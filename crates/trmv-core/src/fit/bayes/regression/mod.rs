//! The Bayesian linear mixed model that the samples' cores, each basis and the mean map all are.
//!
//! ```text
//! x_i = φ_i W + u_i        W[f, r] ~ N(0, a[block of f, r])        u_i[r] ~ N(0, s[r])
//! ```
//!
//! Each *unit* `i` has a vector `x_i`, which is seen through a Gaussian [`Likelihood`], features
//! `φ_i` and a random effect `u_i`. Each element `r` of `x_i` is a *pattern*. The variances `a` and
//! `s` are learnt by empirical Bayes.
//!
//! | Factor | Unit `i` | `x_i` | Blocks of `φ_i` | `u_i` |
//! |---|---|---|---|---|
//! | The cores | a sample | its core | the terms | what no term explains |
//! | A basis | an index of the mode | its row of the basis, before the loadings | bands of smooth functions | the nugget |
//! | The mean map | an entry | its mean | bands of smooth functions of all modes | the nugget |
//!
//! The variational posterior is `Π_r q(W[·, r]) · Π_i q(u_i | W)`. The last factors are exact, the
//! mean of `W` is found for all patterns together, and only its covariance is kept pattern by
//! pattern. The cores also have sparse features, in [`Chain`](crate::state_space::smoother::Chain)s, whose weights are *innovations*.

mod chain_covariance;
mod covariance;
mod level;
mod likelihood;
mod mixed_model;
mod posterior;
mod prior;
mod solve;
mod variance;
mod variance_shift;
mod weight_covariance;
mod whitened;

pub use self::chain_covariance::MAX_GAIN_VALUES;
pub use self::covariance::{Covariance, MAX_COVARIANCE_VALUES};
pub use self::level::Level;
pub use self::likelihood::Likelihood;
pub use self::mixed_model::Regression;
pub use self::posterior::Posterior;
pub use self::prior::{Block, Role};
pub use self::solve::{FULL_EFFORT, SWEEP_EFFORT};
#[cfg(test)]
pub use self::variance::Score;
pub use self::variance::Variance;
pub use self::variance_shift::{VarianceShift, WILD_PENALTY};
