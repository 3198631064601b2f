//! A random step at each event, such as a repair, for the later samples in the event's context.
//! Events on the same context columns share a variance.

use std::collections::{BTreeMap, HashMap};

use super::samples::{LineTerm, Samples};
use crate::fit::bayes::regression::Role;
use crate::state_space::{Evolution, Scope};

pub fn terms(samples: &Samples) -> Vec<LineTerm> {
    let history = &samples.problem.history;
    // For each scope and its labels, the times of the events in order.
    let mut scopes: BTreeMap<Vec<usize>, HashMap<Vec<&str>, Vec<f64>>> = BTreeMap::new();
    for event in history.events.iter() {
        let names = history.covariates.context.keys().enumerate();
        let columns =
            names.filter(|(_, name)| event.context.contains_key(*name)).map(|(column, _)| column);
        let labels = event.context.values().map(String::as_str).collect();
        scopes
            .entry(columns.collect())
            .or_default()
            .entry(labels)
            .or_default()
            .push(event.time.value());
    }
    let term = |(columns, events): (Vec<usize>, HashMap<Vec<&str>, Vec<f64>>)| {
        let so_far = |sample: usize| {
            let times = history.labels(&columns, sample).and_then(|labels| events.get(&labels));
            times.map_or(0, |times| times.partition_point(|&time| time <= samples.times[sample]))
        };
        let (evolution, role) = (Evolution::Steps, Role::Learnt);
        let chain = samples.chain(evolution, &samples.by_label(&columns), 0.0, so_far);
        let scope = Scope::Context(columns.clone());
        // Only a step between two samples shows how large steps are.
        (chain.transitions() > 0).then_some(LineTerm {
            scope,
            evolution,
            chain,
            variance: 0.3,
            role,
        })
    };
    scopes.into_iter().filter_map(term).collect()
}
