//! The interface between a fit and its solver: the regression [`Problem`] that each method is
//! given, and the [`Estimate`] that it returns.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array2, Axis};

use super::diagnostics::Diagnostics;
use super::history::History;
use super::{FitError, Options};
use crate::data::Layout;
use crate::model::line::KalmanFilter;
use crate::model::process::Link;
use crate::model::{
    Factors, InputBasis, Model, NoiseFactors, Report, Side, Step, TermShare, Uncertainty,
};
use crate::tensor::{Measured, number_labels};

/// Watches a fit from another thread.
pub trait Monitor: Sync {
    /// Called after each iteration.
    fn step(&self, _step: &Step) {}

    /// Polled many times a second. Once it returns true, the fit stops with
    /// [`FitError::Cancelled`].
    fn cancelled(&self) -> bool {
        false
    }
}

/// A monitor that ignores the fit.
impl Monitor for () {}

impl dyn Monitor + '_ {
    pub(super) fn check_cancelled(&self) -> Result<(), FitError> {
        if self.cancelled() { Err(FitError::Cancelled) } else { Ok(()) }
    }
}

/// A regression of a response with missing entries on the inputs' principal component scores.
pub(super) struct Problem<'a> {
    /// The design matrix `Z`, samples × scores. It has no column of ones, and may have no columns.
    pub scores: Array2<f64>,
    /// The columns of `scores` that belong to each input, and then to each wear.
    pub inputs: &'a [Range<usize>],
    /// The parts of all inputs. The published methods ignore them.
    pub parts: &'a [Part],
    /// The latent values of the readings, minus the known effects. There is at least one reading.
    pub response: std::borrow::Cow<'a, Measured>,
    /// For each reading, the link to the user's units, in which errors are reported. Empty if those
    /// are the latent units, and in an auxiliary fit.
    pub links: &'a [Link],
    /// For each reading, a known `x` such that its noise variance is in proportion to `exp(θ x)`, where
    /// the solver finds `θ` from 0 to 1. Empty if there is none.
    pub noise_covariate: Vec<f64>,
    /// For each reading, the side of its gauge's range on which it is censored, if it is. The
    /// published methods ignore it.
    pub censoring: Vec<Option<Side>>,
    pub layout: &'a Layout,
    /// Each sample's group, numbered from 0, where there are at least two groups.
    pub groups: Option<Vec<usize>>,
    /// For each sample, a number below the count of samples that it shares with those that must be
    /// held out with it: its group, or without groups its repeats.
    pub units: Vec<usize>,
    pub history: History,
    pub options: &'a Options,
    pub monitor: &'a dyn Monitor,
    /// Whether this is an auxiliary fit, such as a fold's, whose steps the monitor is not shown.
    pub is_auxiliary: bool,
}

/// Features of one input that belong together, such as a sensor's trace or one setting.
pub(super) struct Part {
    /// The index of the input that the part belongs to.
    pub input: usize,
    /// Maps that input's scores to the part's principal components, in order of falling variance.
    pub loadings: Array2<f64>,
    /// Whether the part had near-zero variance in training, compared with the input's other parts.
    pub is_near_constant: bool,
}

/// The parameters that a method estimated, with their uncertainty and the fit's diagnostics.
#[derive(Clone)]
pub(super) struct Estimate {
    pub factors: Factors,
    pub uncertainty: Uncertainty,
    /// The state-space model of context, drift and events, if the data have a time or a context.
    pub filter: Option<KalmanFilter>,
    /// The terms of `filter`. Each `share` holds the term's variance per entry, not yet normalised.
    pub line_variances: Vec<TermShare>,
    /// For each input, its [`novelty`](crate::model::InputBasis::novelty).
    pub novelty: Vec<f64>,
    /// The between-group variance, averaged over entries. Without a `filter`, `uncertainty.sample`
    /// includes it.
    pub between_group_variance: f64,
    /// The factor by which the terms' prior variances were multiplied. See [`super::slope_scale`].
    pub slope_scale: f64,
    pub noise_factors: NoiseFactors,
    /// `θ` of [`Problem::noise_covariate`].
    pub noise_power: f64,
    pub diagnostics: Arc<Diagnostics>,
    pub history: Vec<Step>,
    pub converged: bool,
    pub warnings: Vec<String>,
}

impl Problem<'_> {
    /// The problem restricted to `samples`, for an auxiliary fit. At least one must have a reading.
    pub fn subset(&self, samples: &[usize]) -> Self {
        Self {
            scores: self.scores.select(Axis(0), samples).as_standard_layout().into_owned(),
            response: std::borrow::Cow::Owned(self.response.select(samples)),
            links: &[],
            noise_covariate: self.of_samples(&self.noise_covariate, samples),
            censoring: self.of_samples(&self.censoring, samples),
            units: number_labels(samples.iter().map(|&i| self.units[i])).0,
            groups: self
                .groups
                .as_ref()
                .and_then(|groups| number_groups(samples.iter().map(|&i| groups[i]))),
            history: self.history.select(samples),
            is_auxiliary: true,
            ..*self
        }
    }

    /// The elements for these `samples` of a list that has one for each reading, or is empty.
    fn of_samples<T: Copy>(&self, all: &[T], samples: &[usize]) -> Vec<T> {
        samples.iter().filter_map(|&i| all.get(self.response.range(i))).flatten().copied().collect()
    }

    pub fn link(&self, reading: usize) -> Link {
        self.links.get(reading).copied().unwrap_or(Link::IDENTITY)
    }

    /// The factor on a reading's noise variance, at this power `θ` of its covariate.
    pub fn noise_factor(&self, reading: usize, power: f64) -> f64 {
        self.noise_covariate.get(reading).map_or(1.0, |x| (power * x).exp())
    }

    pub fn check_cancelled(&self) -> Result<(), FitError> {
        self.monitor.check_cancelled()
    }

    /// Appends an iteration to `history` and tells the monitor. Fails if the fit was cancelled.
    pub fn record(
        &self,
        history: &mut Vec<Step>,
        error: f64,
        ranks: Vec<usize>,
        objective: Option<f64>,
    ) -> Result<(), FitError> {
        let step = Step { iteration: history.len() + 1, error, ranks, objective };
        if !self.is_auxiliary {
            self.monitor.step(&step);
        }
        history.push(step);
        self.check_cancelled()
    }
}

/// Numbers the labels in order of first appearance. Returns `None` if all are the same, since one
/// group cannot show a between-group variance.
pub(super) fn number_groups<T: Eq + std::hash::Hash>(
    labels: impl IntoIterator<Item = T>,
) -> Option<Vec<usize>> {
    let (groups, count) = number_labels(labels);
    (count > 1).then_some(groups)
}

impl Estimate {
    pub fn into_model(
        self,
        problem: &Problem,
        inputs: Vec<InputBasis>,
        mut report: Report,
    ) -> Model {
        report.noise_factors = self.noise_factors;
        let (method, layout) = (problem.options.method, problem.layout.clone());
        let mut model = Model::new(method, inputs, layout, self.factors, self.uncertainty, report);
        model.filter = self.filter;
        model
    }

    pub fn is_finite(&self) -> bool {
        let (Factors { mean, core, bases, .. }, uncertainty) = (&self.factors, &self.uncertainty);
        let matrices = bases.iter().chain([
            core,
            &uncertainty.sample,
            &uncertainty.coefficient,
            &uncertainty.leverage,
        ]);
        let vectors = [mean, &uncertainty.entry, &uncertainty.noise].into_iter();
        let numbers = matrices
            .flatten()
            .chain(vectors.flatten())
            .chain(&self.novelty)
            .chain(&self.diagnostics.residuals);
        let steps = self.history.iter().flat_map(|step| step.objective.iter().chain([&step.error]));
        let tracked = self.filter.iter().flat_map(|filter| {
            let means = filter.state.active.iter().flat_map(|effect| &effect.mean);
            filter.state.covariance.iter().chain(means)
        });
        numbers.chain(steps).chain(tracked).all(|number| number.is_finite())
    }
}
