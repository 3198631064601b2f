//! The parameters of the state-space model: the prior and the transition of each effect. A fit
//! estimates them, and observations leave them unchanged.
//!
//! An effect `x` is a *level*, which is a random walk with steps at events, or a stationary
//! Ornstein–Uhlenbeck process with the time constant `τ` and the variance `σ²`. Over a time `Δ`,
//!
//! ```text
//! x(t + Δ) = a x(t) + N(0, q)
//! level:               a = 1,             q = diffusion · |Δ| / span
//! Ornstein–Uhlenbeck:  a = exp(−|Δ| / τ), q = σ² (1 − a²)
//! ```

use ndarray::{Array1, Array2, ArrayRef1, Axis, s};
use serde::{Deserialize, Serialize};

use crate::data::Clock;
use crate::tensor::linalg::{gram, row_products};

/// A random walk's variance grows for at most this many spans, which keeps it finite.
const MAX_SPANS: f64 = 1e9;

#[derive(Debug, Clone, PartialEq)]
pub struct Dynamics {
    /// Whether times are dates or numbers. With no clock, every sample has the time 0.
    pub clock: Option<Clock>,
    /// Whether the training dates had no offset from UTC.
    pub is_local_time: bool,
    /// The context columns, in order of name.
    pub columns: Vec<String>,
    /// The first time in training.
    pub origin: f64,
    /// The length of the training history. Positive.
    pub span: f64,
    /// A row for each pattern: a direction of the flattened core. Every prior here is independent
    /// between patterns.
    pub patterns: Array2<f64>,
    /// From `[1, regressors]` to the features whose slopes go on being learnt.
    pub directions: Array2<f64>,
    /// The first component is the level of the whole line.
    pub components: Vec<VarianceComponent>,
}

/// A variance component: an effect for each label of a scope. Each array has a variance for each
/// pattern.
#[derive(Debug, Clone, PartialEq)]
pub struct VarianceComponent {
    pub scope: Scope,
    /// The time constant `τ` of an Ornstein–Uhlenbeck process. `None` for a level.
    pub time_constant: Option<f64>,
    /// The prior variance of an effect: a level's at the origin, or the stationary `σ²`.
    pub prior_variance: Array1<f64>,
    /// The variance that a level's random walk gains in one span.
    pub diffusion: Array1<f64>,
    /// The variance of a level's step at an event.
    pub event_variance: Array1<f64>,
}

/// Which samples share an effect.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    /// Samples with the same labels in these context columns. With no columns, all samples.
    Context(Vec<usize>),
    /// Samples of the same group.
    Group,
}

impl Dynamics {
    /// A sample's features whose slopes are in the state.
    pub fn features(&self, regressors: &ArrayRef1<f64>) -> Array1<f64> {
        regressors.dot(&self.directions.slice(s![1.., ..])) + self.directions.row(0)
    }

    /// The covariance of a core whose coefficients on the patterns have these `variances`.
    pub fn core_covariance(&self, variances: &ArrayRef1<f64>) -> Array2<f64> {
        gram(&(&self.patterns * &variances.sqrt().insert_axis(Axis(1))))
    }

    /// The trace of [`Self::core_covariance`], which is the sum of the variances of all entries.
    pub fn total_variance(&self, variances: &ArrayRef1<f64>) -> f64 {
        variances.dot(&row_products(&self.patterns, &self.patterns))
    }

    /// The transition coefficient `a`, which is the same forwards and backwards in time.
    pub fn transition(&self, component: usize, elapsed: f64) -> f64 {
        self.components[component]
            .time_constant
            .map_or(1.0, |time_constant| (-elapsed.abs() / time_constant).exp())
    }

    /// The process variance `q`, for each pattern.
    pub fn process_variance(&self, component: usize, elapsed: f64) -> Array1<f64> {
        let VarianceComponent { time_constant, prior_variance, diffusion, .. } =
            &self.components[component];
        match time_constant {
            Some(time_constant) => {
                prior_variance * -(-2.0 * elapsed.abs() / time_constant).exp_m1()
            }
            None => diffusion * (elapsed.abs() / self.span).min(MAX_SPANS),
        }
    }

    /// The prior variance at a given time of an effect that no sample has measured.
    pub fn prior(&self, component: usize, time: f64) -> Array1<f64> {
        let VarianceComponent { time_constant, prior_variance, .. } = &self.components[component];
        match time_constant {
            Some(_) => prior_variance.clone(),
            None => self.process_variance(component, time - self.origin) + prior_variance,
        }
    }

    /// The components whose effects depend on a column's label.
    pub fn components_of(&self, column: usize) -> impl Iterator<Item = usize> {
        (0..self.components.len()).filter(move |&at| {
            matches!(&self.components[at].scope, Scope::Context(columns) if columns.contains(&column))
        })
    }

    /// The index of the component that is the level of exactly these columns.
    pub fn level_of(&self, columns: &[usize]) -> Option<usize> {
        self.components.iter().position(|component| {
            component.time_constant.is_none()
                && matches!(&component.scope, Scope::Context(scope) if scope == columns)
        })
    }
}
