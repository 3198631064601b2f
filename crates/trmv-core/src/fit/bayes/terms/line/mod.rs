//! The terms of a production line: random effects that samples share because of where and when they
//! were made. Each is a Markov chain for each label, and they differ only in how the chains evolve.

mod context;
mod drift;
mod events;
mod group;
mod samples;

pub use self::samples::{LineTerm, Samples};

impl Samples<'_> {
    pub fn terms(&self) -> Vec<LineTerm> {
        let terms = group::term(self).into_iter().chain(context::terms(self));
        terms.chain(drift::terms(self)).chain(events::terms(self)).collect()
    }
}
