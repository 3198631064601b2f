//! Builds Markov chains of random effects from the samples' labels and times.
//!
//! A term's *scope* is the group, or a set of context columns such as the tool and the chuck.
//! Samples that agree on the scope have the same *label*, and follow the same chain.

use std::sync::Arc;

use crate::fit::Problem;
use crate::fit::bayes::regression::{Chain, Node, Role};
use crate::model::line::Scope;
use crate::tensor::group_by_label;

pub struct LineTerm {
    pub scope: Scope,
    pub evolution: Evolution,
    pub chain: Arc<Chain>,
    /// The initial prior variance of the chain's innovations. At 0 the term starts switched off.
    pub variance: f64,
    pub role: Role,
}

/// How a label's effect changes with time.
#[derive(Clone, Copy, PartialEq)]
pub enum Evolution {
    Static,
    /// A random walk, whose variance is what it gains over the span of the history.
    RandomWalk,
    /// An Ornstein–Uhlenbeck process with this correlation time.
    Stationary(f64),
    /// A step at each event. Holds the number of steps that lie between two samples of one label.
    Steps(usize),
}

/// The samples of a production line, with their labels and times.
pub struct Samples<'a> {
    pub(super) problem: &'a Problem<'a>,
    /// The samples, sorted by time and then by group.
    pub order: Vec<usize>,
    pub(super) times: Vec<f64>,
}

/// The samples of each label of a scope, in order of time.
pub(super) type SamplesByLabel = Vec<Vec<usize>>;

impl<'a> Samples<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let times = problem.history.times(problem.scores.nrows());
        let group = |sample: usize| problem.groups.as_ref().map(|groups| groups[sample]);
        let mut order = Vec::from_iter(0..times.len());
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]).then(group(a).cmp(&group(b))));
        Self { problem, order, times }
    }

    pub(super) fn columns(&self) -> usize {
        self.problem.history.covariates.context.len()
    }

    /// Groups the samples by their labels in these `columns`. A sample whose label is unknown
    /// shares it with no other.
    pub(super) fn by_label(&self, columns: &[usize]) -> SamplesByLabel {
        group_by_label(&self.order, |sample| {
            self.problem.history.labels(columns, sample).ok_or(sample)
        })
    }

    /// Builds a chain. `step(last, sample)` gives the persistence and the innovation variance with
    /// which a sample begins a new node, or `None` if it shares the node that the sample `last`
    /// began. A label's first sample has no `last`.
    pub(super) fn chain(
        &self,
        by_label: &SamplesByLabel,
        step: impl Fn(Option<usize>, usize) -> Option<(f64, f64)>,
    ) -> Arc<Chain> {
        let mut chain = Chain { nodes: Vec::new(), node_of: vec![0; self.times.len()] };
        for (label, series) in by_label.iter().enumerate() {
            let mut last = None;
            for &sample in series {
                if let Some((persistence, variance)) = step(last, sample) {
                    let persistence = if last.is_some() { persistence } else { 0.0 };
                    chain.nodes.push(Node { label, persistence, std_dev: variance.sqrt() });
                    last = Some(sample);
                }
                chain.node_of[sample] = chain.nodes.len() - 1;
            }
        }
        Arc::new(chain)
    }

    pub(super) fn intercepts(
        &self,
        scope: Scope,
        by_label: &SamplesByLabel,
        variance: f64,
        role: Role,
    ) -> LineTerm {
        let chain = self.chain(by_label, |last, _| last.is_none().then_some((0.0, 1.0)));
        LineTerm { scope, evolution: Evolution::Static, chain, variance, role }
    }

    /// Whether there are several labels, and enough samples share them for their effects to be told
    /// from the samples' own random effects.
    pub(super) fn are_shared(&self, by_label: &SamplesByLabel) -> bool {
        by_label.len() > 1 && 4 * by_label.len() <= 3 * self.times.len()
    }
}
