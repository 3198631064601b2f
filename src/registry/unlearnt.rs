//! The part of a model's log that a version was not trained on, as one data set for a back-test.

use std::collections::BTreeSet;

use trmv_core::data::Observed;
use trmv_core::{Dataset, Invalid, Model, Policy};
use trmv_formats::Spellings;
use trmv_formats::observation_file::Naming;

use super::is_trained_on;
use crate::store::Entry;

/// The observations and events among a log's `entries` that are new to a `trained` model, and a warning of those that
/// do not fit it. The data set has the context columns that the model or the `policy` uses.
pub(crate) fn unlearnt_history(
    trained: &Model,
    entries: Vec<Entry>,
    policy: &Policy,
) -> Result<(Dataset, Vec<String>), Invalid> {
    let (naming, mut spellings) = (Naming::of(trained), Spellings::default());
    let (mut observed, mut events, mut misfits) = (Vec::new(), Vec::new(), Vec::new());
    for mut entry in entries.into_iter().filter(|it| !is_trained_on(trained, it.kind, &it.id)) {
        spellings.unify(trained, &mut entry.context);
        if let Some(event) = entry.to_event() {
            events.push(event);
            continue;
        }
        let read = super::read_observation(&entry, &entry.context, &naming);
        let fitting = read.and_then(|(inputs, response)| {
            trained.check_layout(&inputs, &response).map(|()| (inputs, response))
        });
        match fitting {
            Ok((inputs, response)) => observed.push(Observed { id: entry.id, inputs, response }),
            Err(problem) => misfits.push(format!("{:?}: {problem}", entry.id)),
        }
    }
    let warning = misfits.last().map(|last| {
        format!(
            "{} observations were left out, since they do not fit this version; the last is {last}",
            misfits.len()
        )
    });
    if observed.is_empty() {
        let cause = warning.unwrap_or_else(|| "Post some, or train with `hold_out`".to_owned());
        let problem =
            format!("expected some that this version was not trained on, got none. {cause}");
        return Err(Invalid::new("observations", problem));
    }
    let columns =
        BTreeSet::from_iter(trained.context_columns().iter().chain(policy.rule_columns()));
    let history = Dataset::of_observed(&observed, &Vec::from_iter(columns))?;
    events.retain(|event| history.accepts_event(event));
    Ok((history.with_events(events)?, Vec::from_iter(warning)))
}
