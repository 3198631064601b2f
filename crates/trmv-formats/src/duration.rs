//! Durations, as people write them in flags and requests.

use std::time::Duration;

use jiff::{Span, SpanRelativeTo};

/// `30s`, `1h30m`, `90d`, `2 weeks`, `PT15M`, or a number of seconds.
pub fn parse(text: &str) -> Result<Duration, String> {
    const DAY: f64 = 86_400.0;
    let seconds = match split(text) {
        // jiff takes no bare number, no fraction of a day, and none without a digit before it.
        (Some(count), "ms") => Some(count / 1e3),
        (Some(count), "" | "s") => Some(count),
        (Some(count), "m") => Some(count * 60.0),
        (Some(count), "h") => Some(count * 3_600.0),
        (Some(count), "d") => Some(count * DAY),
        _ => {
            let days = SpanRelativeTo::days_are_24_hours();
            let span = text.trim().parse::<Span>().and_then(|span| span.to_duration(days));
            span.ok().map(|span| span.as_secs_f64())
        }
    };
    let seconds = seconds.filter(|seconds| (1e-3..=36_500.0 * DAY).contains(seconds));
    let expected = "expected a time such as 30s, 15m, 1h30m or 90d, with no months or years";
    Ok(Duration::from_secs_f64(seconds.ok_or(expected)?))
}

/// The number, and the unit after it.
pub fn split(text: &str) -> (Option<f64>, &str) {
    let text = text.trim();
    let (count, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    (count.trim().parse().ok(), unit)
}
