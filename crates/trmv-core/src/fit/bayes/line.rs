//! Starts a model's Kalman filter at the end of the training history, from the fitted terms of context,
//! drift and events. [`super::line_prior`] gives its variances.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Axis, concatenate};

use super::augmentation::Span;
use super::line_prior;
use super::regression::Regression;
use super::solution::Fit;
use super::terms::LineTerm;
use crate::model::line::KalmanFilter;
use crate::model::{Factors, TermKind, TermShare};
use crate::state_space::filter::FilterState;
use crate::state_space::{Dynamics, Evolution, Scope, VarianceComponent};
use crate::tensor::linalg::{multiply, sum_of_squares};

impl Fit<'_> {
    /// The features whose slopes the line's filter goes on learning: those with the highest
    /// signal-to-noise ratios. The intercept is left out, as it is the line's level.
    pub(super) fn learnt_features(&self) -> Vec<usize> {
        let (cores, covariance) = (&self.state.cores, &self.cores.covariance);
        let blocks = cores.prior.blocks.iter().filter(|block| !cores.is_constant(block));
        let signals =
            blocks.flat_map(|block| block.features.clone().zip(covariance.signal_to_noise(block)));
        let mut signals = Vec::from_iter(signals.filter(|&(_, signal)| signal > 0.0));
        signals.sort_by(|a, b| b.1.total_cmp(&a.1));
        signals.truncate(FilterState::max_slopes(cores.patterns()));
        let mut features = Vec::from_iter(signals.into_iter().map(|(feature, _)| feature));
        features.sort_unstable();
        features
    }

    /// The line's Kalman filter. `directions` map the model's regressors to the `learnt` features. The
    /// state's covariances come from running the Kalman filter over the samples, and the means of
    /// its components from the fitted chains.
    pub(super) fn filter(
        &self,
        cores: &Regression,
        factors: &Factors,
        (learnt, directions): (&[usize], Array2<f64>),
        span: &Span,
        mean_variances: Array1<f64>,
    ) -> KalmanFilter {
        let (data, fitted) = (self.state.data, &self.cores.likelihood.diagonals);
        let precisions = concatenate![Axis(0), *fitted, self.added_precisions(span)];
        let patterns = concatenate![Axis(0), span.fitted, span.added];
        let (problem, history) = (data.problem, &data.problem.history);
        let (origin, length) = history.origin_and_span();
        let dynamics = Dynamics {
            clock: history.covariates.time.as_ref().map(|times| times[0].clock()),
            is_local_time: history.covariates.is_local_time,
            columns: history.covariates.context.keys().cloned().collect(),
            origin,
            span: length,
            patterns: patterns.as_standard_layout().into_owned(),
            directions,
            components: line_prior::components(data, cores, &precisions),
        };
        let prior_variance = |(r, at): (usize, usize)| {
            let block =
                cores.prior.blocks.iter().find(|block| block.features.contains(&learnt[at]));
            block.map_or(0.0, |block| {
                block.variance.relative.get(r).map_or(0.0, |rho| rho * block.variance.shared)
            })
        };
        let slope_variances =
            Array2::from_shape_fn((patterns.nrows(), learnt.len()), prior_variance);
        let mut filter = KalmanFilter::new(dynamics, &slope_variances, mean_variances);

        let by_sample = filter.sample_covariates(&history.covariates, problem.scores.nrows());
        let by_sample = by_sample.expect("the line has the samples' clock");
        let regressors = factors.regressors(problem.scores.clone()).values;
        let measured = || data.order.iter().filter(|&&i| !problem.response.range(i).is_empty());
        let mut events = history.events.iter().peekable();
        filter.replay(|filter| {
            for &i in measured() {
                while let Some(event) =
                    events.next_if(|event| event.time.value() <= by_sample[i].time)
                {
                    filter.announce(event);
                }
                filter.update_covariances(&by_sample[i], &regressors.row(i), &precisions.column(i));
            }
            events.for_each(|event| filter.announce(event));
        });

        let dynamics = filter.dynamics.clone();
        for (at, component) in dynamics.components.iter().enumerate() {
            let values = self.values(cores, |term| is_part_of(term, component));
            let keys = measured().filter_map(|&i| Some((by_sample[i].key(&dynamics, at)?, i)));
            for (key, last) in keys.collect::<BTreeMap<_, _>>() {
                let has_ended =
                    component.is_renewed && filter.state.time_of(&key) > Some(by_sample[last].time);
                if !has_ended {
                    filter.state.set_mean(&key, values.row(last).dot(&span.fitted));
                }
            }
        }
        filter
    }

    /// The sum of the chosen terms' effects on each sample's core.
    fn values(&self, cores: &Regression, is_chosen: impl Fn(&LineTerm) -> bool) -> Array2<f64> {
        let mut values = Array2::zeros(cores.random_effects.dim());
        for (term, innovations) in self.state.data.line_terms.iter().zip(&cores.innovations) {
            if is_chosen(term) && !innovations.is_empty() {
                term.chain.add_values(innovations, &mut values);
            }
        }
        values
    }

    /// The variance over the samples that each scope and kind of term gives a typical entry.
    pub(super) fn line_variances(
        &self,
        cores: &Regression,
        patterns: &Array2<f64>,
    ) -> Vec<TermShare> {
        let data = self.state.data;
        let names = Vec::from_iter(data.problem.history.covariates.context.keys());
        let mut variations: Vec<(&Scope, TermShare)> = Vec::new();
        for term in &data.line_terms {
            let (Scope::Context(columns), kind) = (&term.scope, kind_of(term)) else { continue };
            if variations.iter().any(|(scope, listed)| **scope == term.scope && listed.kind == kind)
            {
                continue;
            }
            let mut values =
                self.values(cores, |other| other.scope == term.scope && kind_of(other) == kind);
            values -= &values.mean_axis(Axis(0)).expect("there are samples");
            let share = sum_of_squares(&multiply(&values, patterns))
                / (values.nrows() * data.size()) as f64;
            let name = match (&columns[..], kind) {
                ([], TermKind::Events) => "events".to_owned(),
                ([], _) => "drift".to_owned(),
                _ => Vec::from_iter(columns.iter().map(|&at| names[at].as_str())).join(" × "),
            };
            variations.push((&term.scope, TermShare { name, kind, share }));
        }
        variations.into_iter().map(|(_, variation)| variation).collect()
    }
}

fn kind_of(term: &LineTerm) -> TermKind {
    match term.evolution {
        Evolution::Static => TermKind::Context,
        Evolution::RandomWalk | Evolution::Stationary(_) => TermKind::Drift,
        Evolution::Steps | Evolution::Renewals => TermKind::Events,
    }
}

/// Whether a term belongs to a component of the state. A level holds its scope's static effect,
/// random walk and steps together, since only their sum is ever needed.
fn is_part_of(term: &LineTerm, component: &VarianceComponent) -> bool {
    let time_constant = match term.evolution {
        Evolution::Stationary(time_constant) => Some(time_constant),
        _ => None,
    };
    term.scope == component.scope
        && time_constant == component.time_constant
        && (term.evolution == Evolution::Renewals) == component.is_renewed
}
