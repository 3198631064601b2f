//! The processes that an effect `x` is a sum of. Each is Gauss–Markov, with a variance parameter `σ²`:
//!
//! ```text
//! x(t + Δ) = a x(t) + N(0, σ² q)
//! ```
//!
//! | Process | `a` | `q` | Variance at the origin |
//! |---|---|---|---|
//! | Static | 1 | 0 | `σ²` |
//! | Random walk | 1 | `Δ / span` | 0 |
//! | Steps | 1 | The number of events within `Δ` | 0 |
//! | Renewals | 0 after an event, and otherwise 1 | `1 − a` | `σ²` |
//! | Ornstein–Uhlenbeck | `exp(−Δ / τ)` | `1 − a²` | `σ²` |
//!
//! Each looks the same backwards in time, so only the size of `Δ` counts.

/// A random walk's variance grows for at most this many spans, which keeps it finite.
const MAX_SPANS: f64 = 1e9;
/// After this many time constants nothing is left, and tiny numbers would slow the arithmetic.
const MAX_TIME_CONSTANTS: f64 = 30.0;

/// How a process changes with time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Evolution {
    Static,
    /// `σ²` is what it gains over the span of the training history.
    RandomWalk,
    /// `σ²` is that of the step at one event.
    Steps,
    /// A new value of variance `σ²` after each event, as when a part is replaced.
    Renewals,
    /// An Ornstein–Uhlenbeck process with the time constant `τ`.
    Stationary(f64),
}

/// What lies between two times.
#[derive(Debug, Clone, Copy)]
pub struct Lapse {
    /// `Δ`
    pub time: f64,
    /// The length of the training history.
    pub span: f64,
    pub events: usize,
}

impl Evolution {
    /// `a`
    pub fn persistence(self, lapse: Lapse) -> f64 {
        match self {
            Self::Stationary(tau) if lapse.time.abs() > MAX_TIME_CONSTANTS * tau => 0.0,
            Self::Stationary(tau) => (-lapse.time.abs() / tau).exp(),
            Self::Renewals if lapse.events > 0 => 0.0,
            _ => 1.0,
        }
    }

    /// `q`
    pub fn innovation_variance(self, lapse: Lapse) -> f64 {
        match self {
            Self::Static => 0.0,
            Self::RandomWalk => (lapse.time.abs() / lapse.span).min(MAX_SPANS),
            Self::Steps => lapse.events as f64,
            Self::Renewals => f64::from(lapse.events > 0),
            Self::Stationary(tau) => -(-2.0 * lapse.time.abs() / tau).exp_m1(),
        }
    }

    /// The variance over `σ²` of a process that nothing has measured, so long after the origin.
    pub fn prior_variance(self, since_origin: Lapse) -> f64 {
        match self {
            Self::Static | Self::Renewals | Self::Stationary(_) => 1.0,
            Self::RandomWalk | Self::Steps => self.innovation_variance(since_origin),
        }
    }
}
