//! Withholds advice if the request's time lies far from the last reading of the line, or of a label
//! that matters.
//!
//! The time elapsed must be far longer than any gap between samples in the history. That rule alone
//! would stop a busy line whose readings take a few hours to come, or one that meets its first
//! weekend. So the elapsed time must also exceed the lags at which the history shows the drift, or
//! the expected drift must be far larger than the usual error of a reading.

use super::{Case, Finding, in_sample};
use crate::data::{Clock, context_field};
use crate::model::line::{KalmanFilter, SampleHistory};

/// The elapsed time must exceed this many times the longest gap.
const GAP_FACTOR: f64 = 10.0;
/// A history shows how a process drifts over lags of up to this share of its length, which is the
/// usual limit of an empirical variogram.
const MAX_LAG_SHARE: f64 = 0.5;
/// The expected drift is too large beyond this many times the usual error.
const MAX_DRIFT: f64 = 4.0;

pub(super) fn check(case: &Case) -> Vec<Finding> {
    let Some((filter, by_sample)) = &case.filter else { return Vec::new() };
    let Some(clock) = filter.dynamics.clock else { return Vec::new() };
    let finding = |field, subject: &str, (sample, lag, gap): (usize, f64, f64)| {
        let (length, gap) = (duration(clock, lag.abs()), duration(clock, gap));
        let sample = in_sample(case.inputs, sample);
        let detail = match lag > 0.0 {
            true => format!(
                "{subject} has not been measured for {length}{sample}, and the longest gap so far \
                 was {gap}. Check `time`, and post any readings that are waiting. Otherwise accept \
                 this for a send-ahead wafer"
            ),
            false => format!(
                "the time{sample} is {length} before the last reading of {subject}, and the model \
                 holds only the present state. Check `time` and its unit"
            ),
        };
        Finding { field, detail }
    };

    let all = Vec::from_iter(0..filter.dynamics.components.len());
    let gap = longest_gap([&filter.history]);
    let mut lags = by_sample.iter().map(|(sample, it)| (*sample, it.time - filter.history.time));
    if let Some((sample, lag)) = lags.find(|&(_, lag)| is_stale(case, filter, &all, lag, gap)) {
        return vec![finding("time".to_owned(), "the line", (sample, lag, gap))];
    }
    let check_column = |(column, name): (usize, &String)| {
        let histories = &filter.label_histories[column];
        let components = Vec::from_iter(filter.dynamics.components_of(column));
        let gap = longest_gap(histories.values()).max(gap);
        let (sample, label, lag) = by_sample.iter().find_map(|&(sample, ref covariates)| {
            let label = covariates.labels[column]?;
            let lag = covariates.time - histories.get(label)?.time;
            is_stale(case, filter, &components, lag, gap).then_some((sample, label, lag))
        })?;
        let subject = format!("{label:?}");
        case.matters(filter, column)
            .then(|| finding(context_field(name), &subject, (sample, lag, gap)))
    };
    filter.dynamics.columns.iter().enumerate().filter_map(check_column).collect()
}

fn longest_gap<'a>(histories: impl IntoIterator<Item = &'a SampleHistory>) -> f64 {
    histories.into_iter().filter_map(|history| history.longest_gap).fold(0.0, f64::max)
}

/// Whether `lag`, the time since the last reading, is too long by the rule above. It may be
/// negative. `components` are those of the line's state that drift unobserved meanwhile.
fn is_stale(case: &Case, filter: &KalmanFilter, components: &[usize], lag: f64, gap: f64) -> bool {
    let drift =
        |&at: &usize| case.variances.pattern_variance(&filter.dynamics.process_variance(at, lag));
    let (length, max_lag) = (lag.abs(), MAX_LAG_SHARE * filter.dynamics.span);
    let is_drift_large = || {
        components.iter().map(drift).sum::<f64>()
            > MAX_DRIFT.powi(2) * case.variances.reading_variance
    };
    // The drift test caps the gap, so that one long shutdown does not excuse every later pause.
    length > max_lag.max(GAP_FACTOR * gap)
        || length > GAP_FACTOR * gap.min(max_lag) && is_drift_large()
}

/// A length of time, to three digits.
fn duration(clock: Clock, length: f64) -> String {
    const UNITS: [(f64, &str); 3] = [(86_400.0, " days"), (3600.0, " hours"), (60.0, " minutes")];
    let (unit, name) = match clock {
        Clock::Number => (1.0, ""),
        Clock::Calendar => {
            UNITS.into_iter().find(|(unit, _)| length >= 2.0 * unit).unwrap_or((1.0, " seconds"))
        }
    };
    format!("{}{name}", crate::model::rounded(length / unit, 3))
}
