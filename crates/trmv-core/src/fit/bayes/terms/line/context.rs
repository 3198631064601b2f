//! A standing effect for each label of a context column, and of each pair of columns: chuck 1 of one
//! tool is not chuck 1 of another. The labels share a variance, so rare ones shrink towards zero.

use super::{LineTerm, Role, Samples, Scope};
use crate::fit::bayes::terms::TERM_COST;

pub fn terms(samples: &Samples) -> Vec<LineTerm> {
    let count = samples.columns();
    let singles = Vec::from_iter((0..count).map(|column| samples.threads(&[column])));
    let role = Role::Optional(TERM_COST);
    let mut terms = Vec::new();
    for (a, threads) in singles.iter().enumerate() {
        if samples.are_shared(threads) {
            terms.push(samples.standing(
                Scope::Context(vec![a]),
                threads,
                1.0 / count as f64,
                role,
            ));
        }
        for (b, others) in singles[..a].iter().enumerate() {
            let both = samples.threads(&[b, a]);
            // Where one column's label implies the other's, the pair says nothing more.
            if samples.are_shared(&both) && both.len() > threads.len().max(others.len()) {
                let variance = 0.3 / count.pow(2) as f64;
                terms.push(samples.standing(Scope::Context(vec![b, a]), &both, variance, role));
            }
        }
    }
    terms
}
