//! Withholds advice for a context whose latest readings lie far beyond anything in the history. The
//! model has not followed them, and cannot tell whether it should.

use std::collections::BTreeMap;

use super::{Case, Finding, in_sample};
use crate::model::line::Excursion;

pub(super) fn check(case: &Case) -> Vec<Finding> {
    let Some((filter, by_sample)) = &case.filter else { return Vec::new() };
    let alarms = by_sample.iter().flat_map(|&(sample, ref covariates)| {
        let alarms =
            filter.alarms_at(covariates.time).filter(|alarm| alarm.may_cover(&covariates.labels));
        alarms.map(move |alarm| (filter.context_of(alarm), (sample, alarm)))
    });
    // Each context is named once, with the first sample that is in it.
    let alarms = BTreeMap::from_iter(Vec::from_iter(alarms).into_iter().rev());
    let finding = |(context, (sample, alarm)): (String, (usize, &Excursion))| {
        let sample = in_sample(case.inputs, sample);
        let (since, event) = match filter.dynamics.clock {
            Some(clock) => (format!(" since {}", clock.at(alarm.since)), "with that `time`"),
            None => (
                String::new(),
                "and then a send-ahead wafer, giving it and all that follow a later `time`",
            ),
        };
        let detail = format!(
            "a step alarm is open for {context}{sample}: the readings{since} lie far beyond anything in the \
             history, in {} of its wafers. If their readings are wrong, retract or replace them. If the step is real, post an \
             event for that context {event}. After a repair, accept this for a send-ahead wafer",
            alarm.samples()
        );
        Finding { field: "context".to_owned(), detail }
    };
    alarms.into_iter().map(finding).collect()
}
