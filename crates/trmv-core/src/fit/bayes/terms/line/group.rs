//! A random intercept for each group of samples, such as the wafers of a lot.

use super::samples::{LineTerm, Samples};
use crate::fit::bayes::regression::Role;
use crate::state_space::Scope;

pub fn term(samples: &Samples) -> Option<LineTerm> {
    let groups = samples.problem.groups.as_ref()?;
    let mut by_label = vec![Vec::new(); groups.iter().max()? + 1];
    samples.order.iter().for_each(|&sample| by_label[groups[sample]].push(sample));
    samples
        .are_shared(&by_label)
        .then(|| samples.intercepts(Scope::Group, &by_label, 1.0, Role::Learnt))
}
