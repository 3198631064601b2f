//! What the samples of a group, such as the wafers of a lot, have in common.

use super::{LineTerm, Role, Samples, Scope};

pub fn term(samples: &Samples) -> Option<LineTerm> {
    let groups = samples.problem.groups.as_ref()?;
    let mut threads = vec![Vec::new(); groups.iter().max()? + 1];
    samples.order.iter().for_each(|&sample| threads[groups[sample]].push(sample));
    samples
        .are_shared(&threads)
        .then(|| samples.standing(Scope::Group, &threads, 1.0, Role::Learnt))
}
