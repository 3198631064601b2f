//! Builds Markov chains of random effects from the samples' labels and times.
//!
//! A term's *scope* is the group, or a set of context columns such as the tool and the chuck.
//! Samples that agree on the scope have the same *label*, and follow the same chain.

use std::sync::Arc;

use crate::fit::Problem;
use crate::fit::bayes::regression::Role;
use crate::state_space::smoother::Chain;
use crate::state_space::{Evolution, Lapse, Scope};
use crate::tensor::group_by_label;

pub struct LineTerm {
    pub scope: Scope,
    pub evolution: Evolution,
    pub chain: Arc<Chain>,
    /// The initial prior variance of the chain's innovations. At 0 the term starts switched off.
    pub variance: f64,
    pub role: Role,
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

    /// [`Chain::new`] on the samples' times. `events` counts those that a sample has come after.
    pub(super) fn chain(
        &self,
        evolution: Evolution,
        by_label: &SamplesByLabel,
        resolution: f64,
        events: impl Fn(usize) -> usize,
    ) -> Arc<Chain> {
        let (origin, span) = self.problem.history.origin_and_span();
        let lapse = |last: Option<usize>, sample: usize| Lapse {
            time: self.times[sample] - last.map_or(origin, |last| self.times[last]),
            span,
            events: events(sample) - last.map_or(0, &events),
        };
        Arc::new(Chain::new(evolution, by_label, lapse, resolution))
    }

    pub(super) fn intercepts(
        &self,
        scope: Scope,
        by_label: &SamplesByLabel,
        variance: f64,
        role: Role,
    ) -> LineTerm {
        let chain = self.chain(Evolution::Static, by_label, 0.0, |_| 0);
        LineTerm { scope, evolution: Evolution::Static, chain, variance, role }
    }

    /// Whether there are several labels, and enough samples share them for their effects to be told
    /// from the samples' own random effects.
    pub(super) fn are_shared(&self, by_label: &SamplesByLabel) -> bool {
        by_label.len() > 1 && 4 * by_label.len() <= 3 * self.times.len()
    }
}
