//! The time of a sample or an event: a plain number, or a calendar time.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use crate::tensor::Invalid;

/// The largest size of a time. Nanoseconds since 1970 are far below it.
const MAX_MAGNITUDE: f64 = 1e30;

/// When a sample was made, or an event took place.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Time {
    /// A number in any unit, such as hours or a run count.
    Number(f64),
    /// A date and time, as seconds since 1970-01-01T00:00:00Z.
    Unix(f64),
}

/// What kind of time a model counts in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Clock {
    /// Plain numbers, as in [`Time::Number`].
    Number,
    /// Dates and times, as in [`Time::Unix`].
    Calendar,
}

impl Time {
    /// The present date and time.
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// The number, or the seconds since 1970.
    pub fn value(self) -> f64 {
        match self {
            Self::Number(value) | Self::Unix(value) => value,
        }
    }

    /// The kind of this time.
    #[doc(hidden)]
    pub fn clock(self) -> Clock {
        match self {
            Self::Number(_) => Clock::Number,
            Self::Unix(_) => Clock::Calendar,
        }
    }

    /// Refuses a time that is NaN, too large, or not on the `clock`. `owner` is as in "sample 3".
    #[doc(hidden)]
    pub fn check(
        self,
        field: &str,
        clock: Clock,
        owner: impl Fn() -> String,
    ) -> Result<(), Invalid> {
        let problem = if self.clock() != clock {
            format!("expected {clock}, got {} for {}", self.clock(), owner())
        } else if self.value().is_nan() || self.value().abs() > MAX_MAGNITUDE {
            format!(
                "expected a time within ±{MAX_MAGNITUDE:e}, got {:e} for {}",
                self.value(),
                owner()
            )
        } else {
            return Ok(());
        };
        Err(Invalid::new(field, problem))
    }
}

impl From<f64> for Time {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<SystemTime> for Time {
    fn from(time: SystemTime) -> Self {
        Self::Unix(match time.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_secs_f64(),
            Err(before) => -before.duration().as_secs_f64(),
        })
    }
}

impl Clock {
    /// The time with this value on this clock.
    pub fn at(self, value: f64) -> Time {
        match self {
            Self::Number => Time::Number(value),
            Self::Calendar => Time::Unix(value),
        }
    }
}

impl std::fmt::Display for Clock {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Number => "a number",
            Self::Calendar => "an RFC 3339 time",
        })
    }
}
