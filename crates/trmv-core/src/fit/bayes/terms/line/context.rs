//! A random intercept for each label of a context column, and of each pair of columns: chuck 1 of
//! one tool is not chuck 1 of another. The labels share a variance, so rare ones shrink most.

use super::samples::{LineTerm, Samples};
use crate::fit::bayes::regression::Role;
use crate::fit::bayes::terms::term::TERM_PENALTY;
use crate::state_space::Scope;

pub fn terms(samples: &Samples) -> Vec<LineTerm> {
    let count = samples.columns();
    let singles = Vec::from_iter((0..count).map(|column| samples.by_label(&[column])));
    let role = Role::Optional(TERM_PENALTY);
    let mut terms = Vec::new();
    for (a, by_label) in singles.iter().enumerate() {
        if samples.are_shared(by_label) {
            let scope = Scope::Context(vec![a]);
            terms.push(samples.intercepts(scope, by_label, 1.0 / count as f64, role));
        }
        for (b, others) in singles[..a].iter().enumerate() {
            let both = samples.by_label(&[b, a]);
            // Where one column is nested in the other, their interaction adds nothing.
            if samples.are_shared(&both) && both.len() > by_label.len().max(others.len()) {
                // It starts switched off, or it would hold what belongs to a single column.
                terms.push(samples.intercepts(Scope::Context(vec![b, a]), &both, 0.0, role));
            }
        }
    }
    terms
}
