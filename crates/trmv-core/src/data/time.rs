//! When something happened.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use crate::tensor::Invalid;

/// The largest size of a time. Nanoseconds since 1970 are far below it.
const FARTHEST: f64 = 1e30;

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
    Number,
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

    pub fn clock(self) -> Clock {
        match self {
            Self::Number(_) => Clock::Number,
            Self::Unix(_) => Clock::Calendar,
        }
    }

    /// Refuses a time that is not finite, or not by the `clock`. `whose` is such as "sample 3".
    pub fn check(
        self,
        field: &str,
        clock: Clock,
        whose: impl Fn() -> String,
    ) -> Result<(), Invalid> {
        let problem = if self.clock() != clock {
            format!("expected {clock}, got {} for {}", self.clock(), whose())
        } else if self.value().is_nan() || self.value().abs() > FARTHEST {
            format!("expected a time within ±{FARTHEST:e}, got {:e} for {}", self.value(), whose())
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
