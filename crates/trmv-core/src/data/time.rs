//! The time of a sample or an event: a plain number, or a calendar time.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use crate::tensor::Invalid;

/// The largest size of a time. Nanoseconds since 1970 are far below it.
const MAX_MAGNITUDE: f64 = 1e30;

/// A date may lie this many seconds ahead, which is more than any time zone does.
const MAX_LEAD: f64 = 86_400.0;
/// A time is absurd only if it lies this many times the others' range away from them. A slip of the
/// unit, as from seconds to milliseconds, takes it a thousand times as far.
const MAX_RANGES: f64 = 200.0;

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

    /// Refuses a date that lies more than a day after `now`.
    #[doc(hidden)]
    pub fn check_not_ahead(self, now: Self, owner: impl Fn() -> String) -> Result<(), Invalid> {
        if self.clock() == now.clock() && self.value() > now.value() + MAX_LEAD {
            let problem =
                format!("expected a date no more than a day ahead, got {self} for {}", owner());
            return Err(Invalid::new("time", problem));
        }
        Ok(())
    }

    /// Refuses a time that lies absurdly far from a range of others. It must also differ from them by
    /// half of their size, or a short history could not be followed by a long pause.
    pub(crate) fn check_near(
        self,
        [first, last]: [f64; 2],
        owner: impl Fn() -> String,
    ) -> Result<(), Invalid> {
        let nearest = self.value().max(first).min(last);
        if first < last
            && (self.value() - nearest).abs()
                > (MAX_RANGES * (last - first)).max(nearest.abs() / 2.0)
        {
            let [first, last] = [first, last].map(|value| self.clock().at(value));
            let problem = format!(
                "expected a time near the others, which lie from {first} to {last}, got {self} for {}. Check its unit",
                owner()
            );
            return Err(Invalid::new("time", problem));
        }
        Ok(())
    }
}

/// Refuses the times of training samples if one cannot be true. The middle half of them, widened to the
/// length that all would have if they were evenly spread, stands for the others.
pub(crate) fn check_history(times: &[Time]) -> Result<(), Invalid> {
    let mut sorted = Vec::from_iter(times.iter().map(|time| time.value()));
    sorted.sort_by(f64::total_cmp);
    let (lower, upper) = (sorted[sorted.len() / 4], sorted[sorted.len() - 1 - sorted.len() / 4]);
    let (now, margin) = (Time::now(), (upper - lower) / 2.0);
    times.iter().enumerate().try_for_each(|(sample, time)| {
        let owner = || format!("sample {sample}");
        time.check_not_ahead(now, owner)
            .and(time.check_near([lower - margin, upper + margin], owner))
    })
}

impl std::fmt::Display for Time {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        // Round down, so that an event with the time that is shown comes before the sample.
        let date = jiff::Timestamp::from_millisecond((self.value() * 1e3).floor() as i64);
        match date.ok().filter(|_| self.clock() == Clock::Calendar) {
            Some(date) => date.fmt(f),
            None => self.value().fmt(f),
        }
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
