//! The prior of a running line: the processes that were fitted, with their variances.
//!
//! The static effect, the random walk and the steps of one scope add up to one *level*. Each
//! Ornstein–Uhlenbeck process is a component of its own, and so are a scope's renewals. A fitted variance of zero says only that the
//! history showed none, and a Kalman filter that believed it would never learn. So each variance of a
//! level is at least what the history could have hidden.

use std::collections::BTreeSet;

use ndarray::{Array1, Array2, Axis, concatenate};

use super::data::Data;
use super::regression::{Regression, Variance};
use super::terms::LineTerm;
use crate::state_space::{Evolution, Scope, VarianceComponent};

/// The prior variance of the whole line's level, over the variance of a sample's core. It is wide
/// enough to be uninformative.
const DIFFUSE_PRIOR: f64 = 10.0;
/// The least variance that a level's random walk adds over the whole history, as a multiple of the
/// variance of the level's estimate. A test seldom tells so slow a walk from none.
const UNDETECTABLE_DRIFT: f64 = 10.0;

/// A level for the whole line, for each context column and for each other scope that needs one, and
/// its renewals if they are on, and then each Ornstein–Uhlenbeck process that is on. `precisions` has a row for each pattern, with the
/// precision with which each sample measured it.
pub(super) fn components(
    data: &Data,
    cores: &Regression,
    precisions: &Array2<f64>,
) -> Vec<VarianceComponent> {
    let fitted = Fitted::new(data, cores, precisions);
    let columns = data.problem.history.covariates.context.len();
    let always = [Vec::new()].into_iter().chain((0..columns).map(|column| vec![column]));
    let needed = fitted
        .terms
        .iter()
        .filter(|(term, variance)| is_on(variance) || term.evolution == Evolution::Steps);
    let scopes: BTreeSet<Scope> =
        always.map(Scope::Context).chain(needed.map(|(term, _)| term.scope.clone())).collect();
    let stationary = fitted.terms.iter().filter_map(|(term, variance)| {
        let Evolution::Stationary(time_constant) = term.evolution else { return None };
        is_on(variance).then(|| VarianceComponent {
            time_constant: Some(time_constant),
            prior_variance: variance.clone(),
            ..VarianceComponent::idle(term.scope.clone(), variance.len())
        })
    });
    scopes
        .into_iter()
        .flat_map(|scope| fitted.level_and_renewals(scope))
        .chain(stationary)
        .collect()
}

fn is_on(variance: &Array1<f64>) -> bool {
    variance.iter().any(|&variance| variance > 0.0)
}

/// What a fit found. Each array has a variance for each pattern.
struct Fitted<'a> {
    terms: Vec<(&'a LineTerm, Array1<f64>)>,
    samples: f64,
    /// That of a sample's random effect.
    of_sample: Array1<f64>,
    /// That with which a typical sample's readings estimate the pattern.
    of_readings: Array1<f64>,
    /// `of_readings`, plus the variance that all terms give a typical sample.
    total: Array1<f64>,
    /// The prior variance of the whole line's level.
    diffuse: Array1<f64>,
}

impl<'a> Fitted<'a> {
    fn new(data: &'a Data, cores: &Regression, precisions: &Array2<f64>) -> Self {
        // The patterns that were added for known effects have no fitted variance.
        let added = Array1::zeros(precisions.nrows() - cores.patterns());
        let by_pattern = |variance: &Variance| concatenate![Axis(0), variance.by_pattern(), added];
        let variances = cores.prior.processes.iter().map(|process| by_pattern(&process.variance));
        let terms = Vec::from_iter(data.line_terms.iter().zip(variances));
        let precisions = precisions.mean_axis(Axis(1)).expect("there are samples");
        let of_readings =
            precisions.mapv(|precision| precision.recip().min(cores.total_variance().max(1.0)));
        let total = terms.iter().fold(of_readings.clone(), |sum, (term, variance)| {
            sum + variance * term.chain.mean_variance()
        });
        let has_level = f64::from(data.problem.options.has_intercept());
        Self {
            terms,
            samples: data.order.len() as f64,
            of_sample: by_pattern(&cores.prior.random_effect),
            of_readings,
            diffuse: (&total + cores.total_variance()) * (DIFFUSE_PRIOR * has_level),
            total,
        }
    }

    /// A scope's term that evolves in this way: its variance, and the term if there is one.
    fn term(&self, scope: &Scope, evolution: Evolution) -> (Array1<f64>, Option<&LineTerm>) {
        let found =
            self.terms.iter().find(|(term, _)| term.scope == *scope && term.evolution == evolution);
        found.map_or((Array1::zeros(self.total.len()), None), |(term, variance)| {
            (variance.clone(), Some(term))
        })
    }

    /// The `variance` of a `term`, or if that is less, the variance of a label's mean of samples
    /// that each have the variance `of_each`.
    fn at_least(
        &self,
        mut variance: Array1<f64>,
        term: &LineTerm,
        of_each: &Array1<f64>,
    ) -> Array1<f64> {
        let share = term.chain.labels() as f64 / self.samples;
        variance
            .zip_mut_with(of_each, |variance, of_each| *variance = variance.max(of_each * share));
        variance
    }

    fn level_and_renewals(&self, scope: Scope) -> Vec<VarianceComponent> {
        let (fitted, static_term) = self.term(&scope, Evolution::Static);
        // An event is expected to change a level by as much as the scope's labels differ and drift.
        let others = self.terms.iter().filter(|(term, _)| {
            term.scope == scope && !matches!(term.evolution, Evolution::Steps | Evolution::Renewals)
        });
        let spread = others.fold(self.of_readings.clone(), |sum, (_, variance)| sum + variance);
        let columns = if let Scope::Context(columns) = &scope { Some(columns.len()) } else { None };
        let (prior_variance, spread) = match (columns, static_term) {
            (Some(0), _) => (self.diffuse.clone(), self.total.clone()),
            // No term estimates how this column's labels differ. Let them differ as samples do.
            (Some(1), None) => (self.total.clone(), self.total.clone()),
            (Some(1), Some(term)) => (self.at_least(fitted, term, &self.of_readings), spread),
            _ => (fitted, spread),
        };
        // That expectation counts as one more of the history's events. It is a renewal as far as those were,
        // with the chance of Laplace's rule of succession left for a lasting step.
        let ((of_steps, steps), of_renewals) =
            (self.term(&scope, Evolution::Steps), self.term(&scope, Evolution::Renewals).0);
        let events = steps.map_or(0, |term| term.chain.transitions()) as f64;
        let share = &of_renewals / (&of_renewals + &of_steps + f64::MIN_POSITIVE)
            * ((events + 1.0) / (events + 2.0));
        let event_variance = (of_steps * events + &spread * (1.0 - &share)) / (events + 1.0);
        // The change at a renewal is the difference of two effects, and so has twice their variance.
        let of_renewals = of_renewals + spread * share / (2.0 * (events + 1.0));
        let renewals = is_on(&of_renewals).then(|| VarianceComponent {
            is_renewed: true,
            event_variance: &of_renewals * 2.0,
            prior_variance: of_renewals,
            ..VarianceComponent::idle(scope.clone(), self.total.len())
        });
        let diffusion = match self.term(&scope, Evolution::RandomWalk) {
            (fitted, Some(walk)) => self.at_least(
                fitted,
                walk,
                &((&self.of_readings + &self.of_sample) * UNDETECTABLE_DRIFT),
            ),
            (zeros, None) => zeros,
        };
        let level = VarianceComponent {
            prior_variance,
            diffusion,
            event_variance,
            ..VarianceComponent::idle(scope, self.total.len())
        };
        [level].into_iter().chain(renewals).collect()
    }
}
