//! Turns the fitted terms of context, drift and events into the state-space model of a production
//! line, with its filtered state after the last training sample.
//!
//! Each term is a Markov chain of effects on the samples' cores, with a variance for each
//! *pattern*, or element of the core. Its *scope* says which samples share an effect. In the line's
//! model, the static effect, the random walk and the steps of one scope add up to one *level*. Each
//! Ornstein–Uhlenbeck process is a component of its own.

use std::collections::{BTreeMap, BTreeSet};

use ndarray::{Array1, Array2, Axis, concatenate};

use super::augmentation::Span;
use super::regression::{Regression, Variance};
use super::solution::Fit;
use super::terms::{Evolution, LineTerm};
use crate::model::line::{Dynamics, FilterState, KalmanFilter, Scope, VarianceComponent};
use crate::model::{Factors, TermKind, TermShare};
use crate::tensor::linalg::{multiply, sum_of_squares};

/// The prior variance of the whole line's level, over the variance of a sample's core. It is wide
/// enough to be uninformative.
const DIFFUSE_PRIOR: f64 = 10.0;
/// The least variance that a level's random walk adds over the whole history, as a multiple of the
/// variance of the level's estimate. A test seldom tells so slow a walk from none, and with none
/// the Kalman gain would fall to zero for good.
const UNDETECTABLE_DRIFT: f64 = 10.0;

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
        let (origin, length) = history.start_and_duration().unwrap_or((history.times(1)[0], 1.0));
        let dynamics = Dynamics {
            clock: history.covariates.time.as_ref().map(|times| times[0].clock()),
            is_local_time: history.covariates.is_local_time,
            columns: history.covariates.context.keys().cloned().collect(),
            origin,
            span: length,
            patterns: patterns.as_standard_layout().into_owned(),
            directions,
            components: self.components(cores, &precisions),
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
                filter.state.set_mean(&key, values.row(last).dot(&span.fitted));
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

    /// The components of the state, with their variances: a level for the whole line, for each
    /// context column and for each other scope that needs one, and then each active
    /// Ornstein–Uhlenbeck process.
    fn components(&self, cores: &Regression, precisions: &Array2<f64>) -> Vec<VarianceComponent> {
        let (data, patterns) = (self.state.data, precisions.nrows());
        // The patterns that were added for known effects have no fitted variance.
        let by_pattern = |variance: &Variance| {
            concatenate![Axis(0), variance.by_pattern(), Array1::zeros(patterns - cores.patterns())]
        };
        let terms = || data.line_terms.iter().zip(&cores.prior.processes);
        let on = || terms().filter(|(_, process)| process.variance.is_on());
        let columns = data.problem.history.covariates.context.len();
        let fixed = [Vec::new()].into_iter().chain((0..columns).map(|column| vec![column]));
        let needed = terms().filter(|(term, process)| {
            process.variance.is_on() || matches!(term.evolution, Evolution::Steps(_))
        });
        let scopes: BTreeSet<Scope> =
            fixed.map(Scope::Context).chain(needed.map(|(term, _)| term.scope.clone())).collect();

        // For each pattern: the variance with which a typical sample's readings estimate it, and
        // the sum of that and the variances of all active chains.
        let precisions = precisions.mean_axis(Axis(1)).expect("there are samples");
        let sampling_variance =
            precisions.mapv(|precision| precision.recip().min(cores.total_variance().max(1.0)));
        let total_variance = on().fold(sampling_variance.clone(), |sum, (_, process)| {
            sum + by_pattern(&process.variance) * process.chain.mean_variance()
        });
        let level = |scope: Scope| {
            let in_scope = || terms().filter(|(term, _)| term.scope == scope);
            let sum = |is_chosen: &dyn Fn(Evolution) -> bool| {
                let chosen = in_scope().filter(|(term, _)| is_chosen(term.evolution));
                chosen.fold(Array1::zeros(patterns), |sum, (_, process)| {
                    sum + by_pattern(&process.variance)
                })
            };
            let mut prior_variance = sum(&|evolution| evolution == Evolution::Static);
            let mut event_variance =
                sum(&|evolution| !matches!(evolution, Evolution::Steps(_))) + &sampling_variance;
            let static_term = in_scope().find(|(term, _)| term.evolution == Evolution::Static);
            match (&scope, static_term) {
                (Scope::Context(columns), _) if columns.is_empty() => {
                    let has_level = data.problem.options.has_intercept();
                    prior_variance = (&total_variance + cores.total_variance())
                        * (DIFFUSE_PRIOR * f64::from(has_level));
                    event_variance = total_variance.clone();
                }
                // No term estimates how this column's labels differ. Let them differ as samples do.
                (Scope::Context(columns), None) if columns.len() == 1 => {
                    (prior_variance, event_variance) =
                        (total_variance.clone(), total_variance.clone());
                }
                // Labels that seemed alike may differ by the sampling variance of a label's mean.
                (Scope::Context(columns), Some((term, _))) if columns.len() == 1 => {
                    let floor =
                        &sampling_variance * (term.chain.labels() as f64 / data.order.len() as f64);
                    prior_variance.zip_mut_with(&floor, |v, floor| *v = v.max(*floor));
                }
                _ => {}
            }
            // A step's variance is that of past events, with the default above counted as one more.
            for (term, process) in in_scope() {
                if let Evolution::Steps(steps) = term.evolution {
                    let total = by_pattern(&process.variance) * steps as f64 + &event_variance;
                    event_variance = total / (steps + 1) as f64;
                }
            }
            let mut diffusion = sum(&|evolution| evolution == Evolution::RandomWalk);
            // A line that seemed steady may drift by as much as the history could not detect.
            if let Some((term, _)) =
                in_scope().find(|(term, _)| term.evolution == Evolution::RandomWalk)
            {
                let samples_per_label = data.order.len() as f64 / term.chain.labels() as f64;
                let floor = (&sampling_variance + &by_pattern(&cores.prior.random_effect))
                    * (UNDETECTABLE_DRIFT / samples_per_label);
                diffusion
                    .zip_mut_with(&floor, |diffusion, floor| *diffusion = diffusion.max(*floor));
            }
            VarianceComponent {
                scope: scope.clone(),
                time_constant: None,
                prior_variance,
                diffusion,
                event_variance,
            }
        };
        let stationary = on().filter_map(|(term, process)| {
            let Evolution::Stationary(time_constant) = term.evolution else { return None };
            Some(VarianceComponent {
                scope: term.scope.clone(),
                time_constant: Some(time_constant),
                prior_variance: by_pattern(&process.variance),
                diffusion: Array1::zeros(patterns),
                event_variance: Array1::zeros(patterns),
            })
        });
        scopes.into_iter().map(level).chain(stationary).collect()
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
        Evolution::Steps(_) => TermKind::Events,
    }
}

/// Whether a term belongs to a component of the state. A level holds its scope's static effect,
/// random walk and steps together, since only their sum is ever needed.
fn is_part_of(term: &LineTerm, component: &VarianceComponent) -> bool {
    let time_constant = match term.evolution {
        Evolution::Stationary(time_constant) => Some(time_constant),
        _ => None,
    };
    term.scope == component.scope && time_constant == component.time_constant
}
