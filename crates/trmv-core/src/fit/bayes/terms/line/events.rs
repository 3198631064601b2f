//! What an event does to the later samples in its context. A repair makes a random *step*, which stays.
//! A new pad or a clean is a *renewal*: it replaces the effect of the last one. Both are fitted, and
//! events on the same context columns share their variances.

use std::collections::{BTreeMap, HashMap};

use super::samples::{LineTerm, Samples};
use crate::fit::bayes::regression::Role;
use crate::state_space::{Evolution, Scope};

const MIN_RENEWALS: usize = 3;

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
        let by_label = samples.by_label(&columns);
        // Only an event between two samples shows how large its effect is. Steps and renewals differ
        // only in that successive renewals cancel, which it takes several events to see.
        [(Evolution::Steps, 1), (Evolution::Renewals, MIN_RENEWALS)].map(|(evolution, least)| {
            let chain = samples.chain(evolution, &by_label, 0.0, so_far);
            let (scope, role) = (Scope::Context(columns.clone()), Role::Learnt);
            (chain.transitions() >= least).then_some(LineTerm {
                scope,
                evolution,
                chain,
                variance: 0.3,
                role,
            })
        })
    };
    scopes.into_iter().flat_map(term).flatten().collect()
}
