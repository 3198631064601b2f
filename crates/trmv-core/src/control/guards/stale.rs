//! The request's time lies far from the last reading of the line, or of a label that matters.
//!
//! The silence must be far longer than any gap in the history. That alone would stop a busy line
//! whose readings take a few hours to come, or one that meets its first weekend. So the silence must
//! also be too long for the history to vouch for, or let the expected drift swamp the usual error.

use super::{Case, Finding};
use crate::data::{Clock, context_field};
use crate::model::line::{Line, Seen};

/// A silence of this many times the longest gap is far longer than it.
const GAPS: f64 = 10.0;
/// A history shows how a process drifts over lags of up to this share of its length, which is the
/// usual limit of an empirical variogram.
const VOUCHED: f64 = 0.5;
/// Drift swamps the usual error once it is this many times as large.
const SWAMPED: f64 = 4.0;

pub(super) fn check(case: &Case) -> Vec<Finding> {
    let Some((line, places)) = &case.line else { return Vec::new() };
    let Some(clock) = line.dynamics.clock else { return Vec::new() };
    let finding = |field, subject: &str, (sample, silence, gap): (usize, f64, f64)| {
        let (length, gap) = (duration(clock, silence.abs()), duration(clock, gap));
        let sample = case.in_sample(sample);
        let detail = match silence > 0.0 {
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

    let all = Vec::from_iter(0..line.dynamics.components.len());
    let gap = longest_gap([&line.seen]);
    let silences = places.iter().map(|place| place.time - line.seen.time);
    let mut silences = silences.enumerate();
    if let Some((sample, silence)) = silences.find(|own| is_long(case, line, &all, own.1, gap)) {
        return vec![finding("time".to_owned(), "the line", (sample, silence, gap))];
    }
    let of_column = |(column, name): (usize, &String)| {
        let seen = &line.labels[column];
        let components = Vec::from_iter(line.dynamics.components_of(column));
        let gap = longest_gap(seen.values()).max(gap);
        let (sample, label, silence) = places.iter().enumerate().find_map(|(sample, place)| {
            let label = place.labels[column]?;
            let silence = place.time - seen.get(label)?.time;
            is_long(case, line, &components, silence, gap).then_some((sample, label, silence))
        })?;
        let subject = format!("{label:?}");
        case.matters(line, column)
            .then(|| finding(context_field(name), &subject, (sample, silence, gap)))
    };
    line.dynamics.columns.iter().enumerate().filter_map(of_column).collect()
}

fn longest_gap<'a>(seen: impl IntoIterator<Item = &'a Seen>) -> f64 {
    seen.into_iter().filter_map(|seen| seen.longest_gap).fold(0.0, f64::max)
}

/// `components` are those that drift unseen during the silence.
fn is_long(case: &Case, line: &Line, components: &[usize], silence: f64, gap: f64) -> bool {
    let drift = |&at: &usize| case.variances.of_patterns(&line.dynamics.innovation(at, silence));
    let (length, vouched) = (silence.abs(), VOUCHED * line.dynamics.span);
    let is_swamped =
        || components.iter().map(drift).sum::<f64>() > SWAMPED.powi(2) * case.variances.of_reading;
    // One long shutdown must not excuse the drift of every later silence.
    length > vouched.max(GAPS * gap) || length > GAPS * gap.min(vouched) && is_swamped()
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
