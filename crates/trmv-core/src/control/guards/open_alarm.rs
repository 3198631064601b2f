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
        alarms.map(move |alarm| (&alarm.labels, (sample, alarm)))
    });
    // Each context is named once, with the first sample that is in it.
    let alarms = BTreeMap::from_iter(Vec::from_iter(alarms).into_iter().rev());
    let finding = |(sample, alarm): (usize, &Excursion)| Finding {
        field: "context".to_owned(),
        detail: filter.describe_step(alarm, &in_sample(case.inputs, sample)),
    };
    alarms.into_values().map(finding).collect()
}
