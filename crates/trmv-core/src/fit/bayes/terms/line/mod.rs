//! The terms of a line: what samples share because of where and when they were made.
//!
//! Each is a [`Chain`] for each label of a scope. They differ only in how the chains move.

mod context;
mod drift;
mod events;
mod group;

use std::collections::HashMap;
use std::sync::Arc;

use crate::fit::Problem;
use crate::fit::bayes::regression::{Chain, Node, Role};
use crate::model::line::Scope;

pub struct LineTerm {
    pub scope: Scope,
    pub motion: Motion,
    pub chain: Arc<Chain>,
    /// The prior variance of its innovations, to begin with. At 0 it waits for evidence.
    pub variance: f64,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Motion {
    Standing,
    /// A random walk, whose variance is what it gains over the span of the history.
    Walk,
    /// An Ornstein–Uhlenbeck process with this memory.
    Fading(f64),
    /// A step at each of so many events.
    Steps(usize),
}

/// The samples of a line, as its terms see them.
pub struct Samples<'a> {
    problem: &'a Problem<'a>,
    /// By time, and then by group.
    pub order: Vec<usize>,
    times: Vec<f64>,
}

/// The samples of each label of a scope, in order of time.
type Threads = Vec<Vec<usize>>;

impl<'a> Samples<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let times = problem.history.times(problem.scores.nrows());
        let group = |sample: usize| problem.groups.as_ref().map(|groups| groups[sample]);
        let mut order = Vec::from_iter(0..times.len());
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]).then(group(a).cmp(&group(b))));
        Self { problem, order, times }
    }

    pub fn terms(&self) -> Vec<LineTerm> {
        let terms = group::term(self).into_iter().chain(context::terms(self));
        terms.chain(drift::terms(self)).chain(events::terms(self)).collect()
    }

    fn columns(&self) -> usize {
        self.problem.history.covariates.context.len()
    }

    /// A sample whose label is unknown shares it with no other.
    fn threads(&self, columns: &[usize]) -> Threads {
        let history = &self.problem.history;
        let (mut numbers, mut threads) = (HashMap::new(), Threads::new());
        for &sample in &self.order {
            let labels = history.labels(columns, sample);
            let next = threads.len();
            let number = labels.map_or(next, |labels| *numbers.entry(labels).or_insert(next));
            if number == next {
                threads.push(Vec::new());
            }
            threads[number].push(sample);
        }
        threads
    }

    /// `step(last, sample)` gives the persistence and the variance with which a sample begins a new
    /// node, or `None` if it shares the node that `last` began. A thread's first has no `last`.
    fn chain(
        &self,
        threads: &Threads,
        step: impl Fn(Option<usize>, usize) -> Option<(f64, f64)>,
    ) -> Arc<Chain> {
        let mut chain = Chain { nodes: Vec::new(), node_of: vec![0; self.times.len()] };
        for (label, thread) in threads.iter().enumerate() {
            let mut last = None;
            for &sample in thread {
                if let Some((persistence, variance)) = step(last, sample) {
                    let persistence = if last.is_some() { persistence } else { 0.0 };
                    chain.nodes.push(Node { label, persistence, deviation: variance.sqrt() });
                    last = Some(sample);
                }
                chain.node_of[sample] = chain.nodes.len() - 1;
            }
        }
        Arc::new(chain)
    }

    fn standing(&self, scope: Scope, threads: &Threads, variance: f64, role: Role) -> LineTerm {
        let chain = self.chain(threads, |last, _| last.is_none().then_some((0.0, 1.0)));
        LineTerm { scope, motion: Motion::Standing, chain, variance, role }
    }

    /// Whether enough samples share labels for the labels' effects to differ from `u`.
    fn are_shared(&self, threads: &Threads) -> bool {
        threads.len() > 1 && 4 * threads.len() <= 3 * self.times.len()
    }
}
