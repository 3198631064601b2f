//! From a fit's chains to the model's line: its dynamics, and its state after the last sample.

use std::collections::{BTreeMap, BTreeSet};

use ndarray::{Array1, Array2, Axis, concatenate};

use super::augmentation::Span;
use super::regression::{Regression, Variance};
use super::solution::Fit;
use super::terms::{Evolution, LineTerm};
use crate::model::line::{Component, Dynamics, Line, Scope, Weights};
use crate::model::{Factors, TermKind, TermShare};
use crate::tensor::linalg::{multiply, sum_of_squares};

/// The prior variance of the line's level, over that of a sample: so wide that it says nothing.
const DIFFUSE_PRIOR: f64 = 10.0;
/// A walk that gains this many times the variance of a level's estimate, over a whole history, is
/// seldom told from no walk. With none at all, the filter's gain would fall to zero for good.
const UNDETECTABLE_DRIFT: f64 = 10.0;

impl Fit<'_> {
    /// The features whose slopes go on being learnt: the best informed, but for the intercept, which
    /// is the line's level.
    pub(super) fn learnt_features(&self) -> Vec<usize> {
        let (cores, covariance) = (&self.state.cores, &self.cores.covariance);
        let blocks = cores.prior.blocks.iter().filter(|block| !cores.is_constant(block));
        let signals =
            blocks.flat_map(|block| block.features.clone().zip(covariance.signal_to_noise(block)));
        let mut signals = Vec::from_iter(signals.filter(|&(_, signal)| signal > 0.0));
        signals.sort_by(|a, b| b.1.total_cmp(&a.1));
        signals.truncate(Weights::most_slopes(cores.patterns()));
        let mut features = Vec::from_iter(signals.into_iter().map(|(feature, _)| feature));
        features.sort_unstable();
        features
    }

    /// `directions` map the model's regressors to the `learnt` features. The covariances
    /// come from running the filter over the samples.
    pub(super) fn line(
        &self,
        cores: &Regression,
        factors: &Factors,
        (learnt, directions): (&[usize], Array2<f64>),
        span: &Span,
        mean_variances: Array1<f64>,
    ) -> Line {
        let (data, fitted) = (self.state.data, &self.cores.likelihood.diagonals);
        let precisions = concatenate![Axis(0), *fitted, self.added_precisions(span)];
        let patterns = concatenate![Axis(0), span.fitted, span.added];
        let (problem, history) = (data.problem, &data.problem.history);
        let (origin, length) = history.extent().unwrap_or((history.times(1)[0], 1.0));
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
        let mut line = Line::new(dynamics, &slope_variances, mean_variances);

        let places = line.places(&history.covariates, problem.scores.nrows());
        let places = places.expect("the line has the samples' clock");
        let regressors = factors.regressors(problem.scores.clone()).values;
        let measured = || data.order.iter().filter(|&&i| !problem.response.range(i).is_empty());
        let mut events = history.events.iter().peekable();
        line.replay(|line| {
            for &i in measured() {
                while let Some(event) = events.next_if(|event| event.time.value() <= places[i].time)
                {
                    line.announce(event);
                }
                line.assume(&places[i], &regressors.row(i), &precisions.column(i));
            }
            events.for_each(|event| line.announce(event));
        });

        let dynamics = line.dynamics.clone();
        for (at, component) in dynamics.components.iter().enumerate() {
            let values = self.values(cores, |term| is_part_of(term, component));
            let keys = measured().filter_map(|&i| Some((places[i].key(&dynamics, at)?, i)));
            for (key, last) in keys.collect::<BTreeMap<_, _>>() {
                line.weights.set_mean(&key, values.row(last).dot(&span.fitted));
            }
        }
        line
    }

    /// Each sample's core from the chosen terms.
    fn values(&self, cores: &Regression, is_chosen: impl Fn(&LineTerm) -> bool) -> Array2<f64> {
        let mut values = Array2::zeros(cores.random_effects.dim());
        for (term, innovations) in self.state.data.line_terms.iter().zip(&cores.innovations) {
            if is_chosen(term) && !innovations.is_empty() {
                term.chain.add_values(innovations, &mut values);
            }
        }
        values
    }

    /// A level for the whole line, for each column, and for each other scope that has a term; and each
    /// process that fades.
    fn components(&self, cores: &Regression, precisions: &Array2<f64>) -> Vec<Component> {
        let (data, patterns) = (self.state.data, precisions.nrows());
        // No term moved the patterns in reserve.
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

        // The variance with which a typical sample shows each pattern, and all that cores vary.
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
            let mut spread = sum(&|evolution| evolution == Evolution::Static);
            let mut step =
                sum(&|evolution| !matches!(evolution, Evolution::Steps(_))) + &sampling_variance;
            let static_term = in_scope().find(|(term, _)| term.evolution == Evolution::Static);
            match (&scope, static_term) {
                (Scope::Context(columns), _) if columns.is_empty() => {
                    let has_level = data.problem.options.has_intercept();
                    spread = (&total_variance + cores.total_variance())
                        * (DIFFUSE_PRIOR * f64::from(has_level));
                    step = total_variance.clone();
                }
                // Nothing showed how its labels differ, so they may differ as samples do.
                (Scope::Context(columns), None) if columns.len() == 1 => {
                    (spread, step) = (total_variance.clone(), total_variance.clone());
                }
                // Labels that seemed alike may differ by as much as the samples could have missed.
                (Scope::Context(columns), Some((term, _))) if columns.len() == 1 => {
                    let floor =
                        &sampling_variance * (term.chain.labels() as f64 / data.order.len() as f64);
                    spread.zip_mut_with(&floor, |spread, floor| *spread = spread.max(*floor));
                }
                _ => {}
            }
            // The size of past events, with the spread between labels counted as one more.
            for (term, process) in in_scope() {
                if let Evolution::Steps(seen) = term.evolution {
                    step =
                        (by_pattern(&process.variance) * seen as f64 + &step) / (seen + 1) as f64;
                }
            }
            let mut diffusion = sum(&|evolution| evolution == Evolution::RandomWalk);
            // A line that seemed steady may drift by as much as the samples could have missed.
            if let Some((term, _)) =
                in_scope().find(|(term, _)| term.evolution == Evolution::RandomWalk)
            {
                let samples_per_label = data.order.len() as f64 / term.chain.labels() as f64;
                let floor = (&sampling_variance + &by_pattern(&cores.prior.random_effect))
                    * (UNDETECTABLE_DRIFT / samples_per_label);
                diffusion
                    .zip_mut_with(&floor, |diffusion, floor| *diffusion = diffusion.max(*floor));
            }
            Component { scope: scope.clone(), memory: None, spread, diffusion, step }
        };
        let stationary = on().filter_map(|(term, process)| {
            let Evolution::Stationary(memory) = term.evolution else { return None };
            let (spread, none) = (by_pattern(&process.variance), Array1::zeros(patterns));
            let (scope, memory) = (term.scope.clone(), Some(memory));
            Some(Component { scope, memory, spread, diffusion: none.clone(), step: none })
        });
        scopes.into_iter().map(level).chain(stationary).collect()
    }

    /// The variance over the samples that each kind of term on each scope gives a typical entry.
    pub(super) fn line_variations(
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

/// A level holds a scope's standing effect, walk and steps, since only their sum is ever asked for.
fn is_part_of(term: &LineTerm, component: &Component) -> bool {
    let memory =
        if let Evolution::Stationary(memory) = term.evolution { Some(memory) } else { None };
    term.scope == component.scope && memory == component.memory
}
