//! Withholds advice for a context whose latest readings lie far beyond anything in the history. The
//! model has not followed them, and cannot tell whether it should.

use super::{Case, Finding, in_sample};
use crate::model::line::Excursion;

pub(super) fn check(case: &Case) -> Vec<Finding> {
    let Some((filter, by_sample)) = &case.filter else { return Vec::new() };
    let finding = |alarm: &Excursion| {
        let sample = by_sample.iter().position(|covariates| alarm.may_cover(&covariates.labels))?;
        let (context, sample) = (filter.context_of(alarm), in_sample(case.inputs, sample));
        let (since, event) = match filter.dynamics.clock {
            Some(clock) => (format!(" since {}", clock.at(alarm.since)), "with that `time`"),
            None => (String::new(), "and the readings of a send-ahead wafer"),
        };
        let detail = format!(
            "a step alarm is open for {context}{sample}: {} wafers{since} lie far beyond anything in the \
             history. If their readings are wrong, retract or replace them. If the step is real, post an \
             event for that context {event}. After a repair, accept this for a send-ahead wafer",
            alarm.samples
        );
        Some(Finding { field: "context".to_owned(), detail })
    };
    filter.open_alarms().filter_map(finding).collect()
}
